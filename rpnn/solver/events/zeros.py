"""Sampling a function on an interval so that none of its zeros is missed."""

from collections.abc import Callable
from itertools import groupby

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from rpnn.arrays import EPSILON, Floats

DEGREE = 16
MAX_SPLITS = 8
RESOLVED = 1e-6
MAX_ITERATIONS = 5000
TINY = 1e-150  # stands in for an exact zero, at which the search would stop
ROUNDING = 4 * EPSILON

_POINTS = chebyshev.chebpts2(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE))

Sample = tuple[float, float]
Function = Callable[[Floats], Floats]
Noise = Callable[[float], float]  # how far off the function may be at a time


def samples_of(function: Function, noise: Noise, start: float, end: float) -> list[Sample]:
    """Sample the function, leaving out NaNs and any dip across zero that is only noise."""
    samples = [s for s in _samples(function, noise, start, end, MAX_SPLITS) if not np.isnan(s[1])]
    runs = [list(run) for _, run in groupby(samples, key=lambda sample: np.sign(sample[1]))]
    kept = []
    for k, run in enumerate(runs):
        t, peak = max(run, key=lambda sample: abs(sample[1]))
        if k in (0, len(runs) - 1) or abs(peak) > noise(t):
            kept += run
    return kept


def zero_between(function: Function, first: Sample, t1: float) -> float:
    """Where the function loses its first sign. It may stay at zero, before or afterwards."""
    t0, side = first[0], np.sign(first[1])

    def still_on_side(t: float) -> float:
        value = function(np.array([t]))[0]
        return (abs(value) or TINY) * (1 if np.sign(value) == side else -1)

    precision = max(EPSILON * abs(t1 - t0), 1e-308)
    found = brentq(still_on_side, t0, t1, xtol=precision, maxiter=MAX_ITERATIONS)
    return t1 if abs(t1 - found) <= ROUNDING * max(abs(t0), abs(t1)) else found


def _samples(
    function: Function, noise: Noise, start: float, end: float, splits: int
) -> list[Sample]:
    """Values that include every turning point, so that no pair of zeros hides between two."""
    times = _times(_POINTS, start, end)
    times[-1] = end
    values = function(times)
    samples = list(zip(times.tolist(), values.tolist(), strict=True))
    series = _TO_SERIES @ values
    sizes = np.abs(series)
    variation, tail = sizes[1:].sum(), sizes[-3:].sum()
    if not 0 < variation + 10 * tail >= sizes[0]:
        return samples
    middle = start + (end - start) / 2
    if splits > 0 and tail > RESOLVED * variation and tail > noise(middle):
        halves = (start, middle), (middle, end)
        return [s for half in halves for s in _samples(function, noise, *half, splits - 1)]
    turns = chebyshev.chebroots(chebyshev.chebder(chebyshev.chebtrim(series, 1e-13 * variation)))
    times = _times(turns.real[(np.abs(turns.real) < 1) & (np.abs(turns.imag) < 1e-3)], start, end)
    samples += zip(times.tolist(), function(times).tolist(), strict=True)
    return sorted(samples, key=lambda sample: sample[0], reverse=end < start)


def _times(x: Floats, start: float, end: float) -> Floats:
    return (start + (end - start) * (x + 1) / 2).clip(min(start, end), max(start, end))
