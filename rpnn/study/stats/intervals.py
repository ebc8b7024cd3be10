"""Confidence intervals, for many samples at once, and the seeds that a claim needs."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from rpnn.errors import InputError

CONFIDENCE = 0.95
TAIL = (1 - CONFIDENCE) / 2
POWER = 0.8


def binomial_interval(
    events: ArrayLike, trials: ArrayLike, doubtful: ArrayLike = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The Clopper-Pearson interval of a rate, which covers it at every sample size.

    `doubtful` trials may or may not have been events. They raise only the upper end.
    """
    k, n = np.asarray(events, dtype=float), np.asarray(trials, dtype=float)
    low = np.where(k > 0, stats.beta.ppf(TAIL, k, n - k + 1), 0.0)
    k = k + np.asarray(doubtful)
    high = np.where(k < n, stats.beta.isf(TAIL, k + 1, n - k), 1.0)
    return low, high


class SortedSamples:
    """Samples of any sizes, held end to end in one array. Values may be infinite."""

    def __init__(self, values: np.ndarray, sample: np.ndarray, count: int) -> None:
        """`sample` numbers each value's sample from 0 to `count` - 1. NaN values are left out."""
        known = ~np.isnan(values)
        values, sample = values[known], sample[known]
        self.sizes = np.bincount(sample, minlength=count)
        self._starts = np.cumsum(self.sizes) - self.sizes
        self._values = np.append(values[np.lexsort((values, sample))], np.nan)

    def at_rank(self, rank: np.ndarray) -> np.ndarray:
        """Each sample's value of that rank, counted from 1; NaN where it has no such rank."""
        exists = (rank >= 1) & (rank <= self.sizes)
        return self._values[np.where(exists, self._starts + rank - 1, -1).astype(int)]

    def quantile(self, q: float) -> np.ndarray:
        """NumPy's default quantile, which here also interpolates towards infinity."""
        position = 1 + q * (self.sizes - 1)
        below, above = self.at_rank(np.floor(position)), self.at_rank(np.ceil(position))
        with np.errstate(invalid="ignore"):
            between = below + position % 1 * (above - below)
        return np.where(below == above, below, between)

    def quantile_interval(self, q: float) -> tuple[np.ndarray, np.ndarray]:
        """A bootstrap interval of the quantile. An end is NaN if the sample is too small."""
        sizes, which = np.unique(np.maximum(self.sizes, 1), return_inverse=True)
        low, high = _interval_ranks(sizes, q)
        return self.at_rank(low[which]), self.at_rank(high[which])


def _interval_ranks(n: np.ndarray, q: float) -> tuple[np.ndarray, np.ndarray]:
    # The k-th smallest of a resample is the value of rank ceil(n B), with B ~ Beta(k, n - k + 1),
    # so the percentile bootstrap has a closed form and needs no random draws.
    k = np.ceil(q * n)
    low, high = np.ceil(n * np.array(stats.beta.interval(CONFIDENCE, k, n - k + 1)))
    # Alone it covers too seldom in the tails and at small n. The number of values below the true
    # quantile is binomial, and its ranks keep the promise for any distribution.
    fewest, most = stats.binom.interval(CONFIDENCE, n, q)
    return np.minimum(low, fewest), np.maximum(high, most + 1)


def seeds_for_rate(rate: float) -> int:
    """How many seeds must all succeed to show, at 95%, that failures are rarer than `rate`."""
    _require_fraction("rate", rate)
    return math.ceil(math.log(TAIL) / math.log1p(-rate))


def seeds_for_correlation(rho: float, tests: int = 1) -> int:
    """How many seeds detect a rank correlation `rho` with 80% power, among `tests` tests."""
    _require_fraction("the size of rho", abs(rho))
    if tests < 1:
        raise InputError(f"tests must be at least 1, not {tests}")
    return math.ceil(((stats.norm.isf(TAIL / tests) + stats.norm.ppf(POWER)) / rho) ** 2) + 1


def seeds_for_median(spread_decades: np.ndarray) -> np.ndarray:
    """How many seeds give the median of a log-normal error to within a factor of two."""
    sigma = spread_decades / (2 * stats.norm.ppf(0.95))
    needed = math.pi / 2 * (stats.norm.isf(TAIL) * sigma / math.log10(2)) ** 2
    return np.maximum(np.ceil(needed), seeds_for_rate(0.5))


def _require_fraction(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value}")
