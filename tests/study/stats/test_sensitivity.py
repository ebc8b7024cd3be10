"""Planted sensitivities are found, and absent ones are not."""

import itertools

import numpy as np
import pytest
from scipy import stats

from rpnn.study import correlations, seeds_for_correlation, variance_shares
from rpnn.study.report.details import details
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.sensitivity import SOURCES, holm
from tests.study.synthetic import configuration, random_basis, table


def replicates(count, seeds, rho):
    """Configurations whose error has the rank correlation `rho` with the condition number."""
    pearson = 2 * np.sin(np.pi * rho / 6)
    drawn, noise = np.random.default_rng(0).normal(size=(2, count * seeds))
    errors = 1e-7 * np.exp(pearson * drawn + np.sqrt(1 - pearson**2) * noise)
    config_id = np.repeat(np.arange(count), seeds).astype(str)
    return configuration(errors, condition=np.exp(drawn), config_id=config_id)


def test_a_planted_feature_is_found_and_no_other():
    rng = np.random.default_rng(0)
    basis = random_basis(rng, 100)
    errors = 10 ** (-6 - 2 * basis["shape_max"] + rng.normal(0, 0.4, 100))
    found = correlations(configuration(errors, **basis)).set_index("feature")
    assert found.index[found["significant"]].tolist() == ["shape_max"]
    for feature, drawn in basis.items():
        assert found["rho"][feature] == pytest.approx(stats.spearmanr(drawn, errors).statistic)


def test_failures_rank_worst_and_unresolved_errors_tie():
    drawn = np.arange(40.0)
    errors = np.r_[np.logspace(-13, -14, 10), np.logspace(-9, -6, 25), [np.nan] * 5]
    [rho] = correlations(configuration(errors, uncertainty=1e-10, condition=drawn))["rho"]
    ranked = np.r_[[0] * 10, errors[10:35], [1] * 5]
    assert rho == pytest.approx(stats.spearmanr(drawn, ranked).statistic)


@pytest.mark.parametrize(("seeds", "rho"), [(20, 0), (20, 0.5), (100, 0.3), (100, 0.9)])
def test_correlation_intervals_cover(seeds, rho):
    found = correlations(replicates(1000, seeds, rho))
    assert 0.93 <= ((found["rho_low"] <= rho) & (rho <= found["rho_high"])).mean() <= 0.98


def test_many_tests_on_noise_announce_nothing():
    trials = replicates(500, 30, rho=0)
    found = correlations(trials)
    assert (found["p_value"] < 0.05).sum() > 10
    assert not found["significant"].any()
    assert "No correlation" in details(Analysis(trials))["What drives the error?"][-1]


def test_a_basis_shared_by_many_problems_adds_no_evidence():
    """Pooled, these 30 seeds would pass for 600 and their chance correlation for a real one."""
    one = configuration(np.logspace(-8, -7, 30), condition=np.roll(np.arange(30), 4))  # rho 0.31
    copies = table(*(one.assign(config_id=str(k), case_id=str(k)) for k in range(20)))
    assert stats.spearmanr(copies["condition"], copies["error"]).pvalue < 1e-4
    assert not correlations(copies)["significant"].any()


def test_holm_on_a_worked_example():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


@pytest.mark.parametrize(("rho", "tests"), [(0.3, 1), (0.5, 100)])
def test_the_advised_seeds_find_the_correlation(rho, tests):
    found = correlations(replicates(600, seeds_for_correlation(rho, tests), rho))
    assert 0.77 <= (found["p_value"] < 0.05 / tests).mean() <= 0.92


@pytest.mark.parametrize(
    ("errors", "uncertainty"), [([1e-7], 0), ([np.nan] * 30, 0), (np.logspace(-9, -8, 30), 1e-7)]
)
def test_one_seed_all_failed_or_all_unresolved_show_no_sensitivity(errors, uncertainty):
    trials = configuration(errors, uncertainty=uncertainty, condition=np.arange(len(errors)))
    assert correlations(trials).empty
    assert variance_shares(trials)["seed"].isna().all()


def planted_grid():
    """Effects of sizes 3, 2, 1, 1 and 1, so variances of 9, 4, 1, 1 and 1 out of 16."""
    return table(
        *(
            configuration(
                10.0 ** (3 * a + 2 * b + c + a * b + np.array([-1, 1] * 5)),
                mu=2.0 + a,
                tol=10.0 ** (b - 5),
                shape_scale=2.0 + c,
            )
            for a, b, c in itertools.product((-1, 1), repeat=3)
        )
    )


def test_planted_variance_is_recovered():
    row = variance_shares(planted_grid()).iloc[0]
    assert row[list(SOURCES)].tolist() == pytest.approx(np.array([9, 4, 1, 1, 1]) / 16)
    assert row["std_decades"] == pytest.approx(4)


def test_shares_of_a_grid_with_gaps_add_up_and_count_what_they_leave_out():
    trials = planted_grid().iloc[15:].copy()
    trials.loc[trials.index[::7], ["status", "error"]] = ["failed", np.nan]
    trials.loc[trials.index[1], "span_unresolved"] = True
    row = variance_shares(trials).iloc[0]
    assert (row["used"], row["left_out"]) == (54, 11)
    assert row[list(SOURCES)].sum() == pytest.approx(1)
    assert (row[list(SOURCES)] >= 0).all()


def test_problems_and_schemes_are_split_separately():
    other = configuration([1e-9, 1e-3], problem="hires", solver="rpnn-paper")
    shares = variance_shares(table(planted_grid(), other, configuration(1e-7, solver="bdf")))
    expected = {"rpnn-paper": 1, "rpnn": 1 / 16}
    assert shares.set_index("solver")["seed"].to_dict() == pytest.approx(expected)
