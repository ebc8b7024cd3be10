"""Intervals against SciPy's own, and their coverage on data with known answers."""

import numpy as np
import pytest
from scipy import stats

from rpnn.errors import InputError
from rpnn.study import seeds_for_correlation, seeds_for_rate
from rpnn.study.stats.intervals import SortedSamples, binomial_interval, seeds_for_median


def samples_of(matrix):
    count, size = matrix.shape
    return SortedSamples(matrix.ravel(), np.repeat(np.arange(count), size), count)


@pytest.mark.parametrize(("events", "trials"), [(0, 1), (1, 1), (0, 100), (7, 100), (20, 20)])
def test_binomial_interval_is_scipys_exact_one(events, trials):
    expected = stats.binomtest(events, trials).proportion_ci(method="exact")
    assert np.allclose(binomial_interval(events, trials), expected)


@pytest.mark.parametrize("trials", [1, 5, 20, 100])
def test_binomial_interval_covers_every_rate(trials):
    events = np.arange(trials + 1)
    low, high = binomial_interval(events, trials)
    rates = np.linspace(0, 1, 201)[:, None]
    coverage = (stats.binom.pmf(events, trials, rates) * ((low <= rates) & (rates <= high))).sum(1)
    assert coverage.min() >= 0.95


def test_quantiles_of_ragged_shuffled_samples_are_numpys():
    rng = np.random.default_rng(0)
    sample = rng.permutation(np.repeat([0, 1, 3], [1, 7, 40]))
    values = rng.normal(size=len(sample))
    for q in (0.05, 0.5, 0.95, 1):
        expected = [np.quantile(values[sample == k], q) if k != 2 else np.nan for k in range(4)]
        np.testing.assert_allclose(SortedSamples(values, sample, 4).quantile(q), expected)


@pytest.mark.parametrize("q", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("size", [72, 100, 300])
def test_quantile_interval_covers_the_true_quantile(q, size):
    errors = stats.lognorm(3, scale=1e-6)
    draws = errors.rvs((2000, size), random_state=1)
    low, high = samples_of(draws).quantile_interval(q)
    coverage = np.mean((low <= errors.ppf(q)) & (errors.ppf(q) <= high))
    assert 0.945 <= coverage <= 0.995


@pytest.mark.parametrize("q", [0.05, 0.5, 0.95])
def test_quantile_interval_holds_a_resampled_bootstrap_and_little_more(q):
    ranks = np.arange(1.0, 201)
    resampled = stats.bootstrap(
        [ranks],
        lambda x, axis: np.quantile(x, q, axis=axis, method="inverted_cdf"),
        method="percentile",
        rng=0,
    ).confidence_interval
    [low], [high] = samples_of(ranks[None]).quantile_interval(q)
    assert resampled.low - 2 <= low <= resampled.low
    assert resampled.high <= high <= resampled.high + 2


@pytest.mark.parametrize(("q", "enough"), [(0.05, 72), (0.5, 6), (0.95, 72)])
def test_an_end_stays_open_until_there_are_enough_seeds(q, enough):
    assert np.isnan(samples_of(np.ones((1, enough - 1))).quantile_interval(q)).any()
    assert not np.isnan(samples_of(np.ones((1, enough))).quantile_interval(q)).any()


@pytest.mark.parametrize("rate", [0.5, 0.05, 0.01, 0.001])
def test_seeds_for_rate_is_the_least_that_bounds_it(rate):
    seeds = seeds_for_rate(rate)
    assert binomial_interval(0, seeds)[1] <= rate < binomial_interval(0, seeds - 1)[1]


def test_seeds_for_median_fix_it_within_a_factor_of_two():
    seeds = int(seeds_for_median(np.array(2 * stats.norm.ppf(0.95))))  # a sigma of one decade
    medians = np.median(np.random.default_rng(0).normal(size=(4000, seeds)), axis=1)
    assert np.mean(np.abs(medians) < np.log10(2)) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    "claim",
    [
        lambda: seeds_for_rate(0),
        lambda: seeds_for_rate(5),
        lambda: seeds_for_correlation(0),
        lambda: seeds_for_correlation(0.5, tests=0),
    ],
)
def test_impossible_claims_are_refused(claim):
    with pytest.raises(InputError, match="must"):
        claim()
