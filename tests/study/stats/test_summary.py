"""Statistics of one configuration, and its duels with classical solvers."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rpnn.errors import InputError
from rpnn.study import summarize, win_rates
from tests.study.synthetic import as_stored_before, configuration, sweep, table

FAILED = np.nan


def summary_of(*args, **kwargs):
    return summarize(configuration(*args, **kwargs)).iloc[0]


def duel(errors, rival, rival_time=1.0, **shared):
    radau = configuration(rival, solver="radau", time_s=rival_time, **shared)
    [row] = win_rates(table(configuration(errors, **shared), radau)).to_dict("records")
    return row


def test_quantiles_spread_and_worst_seeds():
    errors = np.logspace(-9, -5, 101)
    row = summary_of(errors, time_s=np.arange(101.0))
    assert row[["error_q05", "error_median", "error_q95", "error_worst"]].tolist() == pytest.approx(
        [10**-8.8, 1e-7, 10**-5.2, 1e-5], rel=1e-9, abs=0
    )
    assert row[["time_q05", "time_median", "time_q95", "time_worst"]].tolist() == [5, 50, 95, 100]
    assert row["error_median_low"] < 1e-7 < row["error_median_high"]
    assert row["spread_decades"] == pytest.approx(3.6)
    assert row["worst_seeds"] == [100, 99, 98]
    assert row["worst_trial_id"].endswith("-100")
    assert not row["too_few_seeds"]


def test_each_kind_of_trouble_is_a_share_of_all_seeds():
    status = ["ok"] * 14 + ["failed", "failed", "crashed"] + ["timeout"] * 3
    row = summary_of([1e-7] * 10 + [2e-4] * 4 + [FAILED] * 6, status=status)
    rates = row[["failure_rate", "timeout_rate", "miss_rate", "unreliable_rate"]]
    assert rates.tolist() == [0.15, 0.15, 0.2, 0.5]
    interval = row[["miss_rate_low", "miss_rate_high"]].tolist()
    assert interval == pytest.approx(stats.binomtest(4, 20).proportion_ci())


def test_the_miss_factor_is_the_users_to_state():
    trials = configuration([5e-6, 5e-5, 5e-4])
    assert [summarize(trials, miss_factor=k)["misses"][0] for k in (1, 10, 100)] == [3, 2, 1]
    with pytest.raises(InputError, match="miss factor"):
        summarize(trials, miss_factor=0)


def test_failures_rank_as_the_worst_errors_and_times():
    row = summary_of([1e-9, FAILED, 1e-8, FAILED, 1e-7], time_s=[1, 0.1, 2, 0.1, 3])
    assert (row["error_median"], row["time_median"]) == (1e-7, 3)
    assert row["error_q95"] == row["error_worst"] == row["time_worst"] == np.inf
    assert row["worst_seeds"] == [1, 3, 4]


def test_all_seeds_failed():
    row = summary_of([FAILED] * 20)
    assert row["failure_rate"] == row["failure_rate_high"] == 1
    assert row["failure_rate_low"] == pytest.approx(0.025 ** (1 / 20))
    assert row["error_q05"] == row["error_median"] == row["time_median"] == np.inf
    assert np.isnan(row["spread_decades"])


def test_one_seed_claims_nothing():
    row = summary_of([1e-7])
    assert row["error_median"] == row["error_worst"] == 1e-7
    assert row[["error_median_low", "error_median_high", "spread_decades"]].isna().all()
    assert row["failure_rate_high"] == pytest.approx(0.975)
    assert row["too_few_seeds"]


def test_a_solver_without_a_seed_has_no_intervals():
    row = summary_of([1e-7], solver="radau")
    assert row.filter(regex="_(low|high)$").isna().all()
    assert not row["too_few_seeds"]
    assert row["worst_seeds"] == []


def test_unresolved_errors_are_not_ranked():
    row = summary_of(np.logspace(-15, -11, 20), uncertainty=1e-10)
    assert row["unresolved"] == 20
    assert row["error_q05"] == row["error_worst"] == 1e-10
    assert row["worst_seeds"] == []
    assert pd.isna(row["worst_seed"])
    assert np.isnan(row["spread_decades"])


def test_a_reference_too_coarse_for_the_tolerance_neither_convicts_nor_acquits():
    row = summary_of([1e-9] * 50, tol=1e-12, uncertainty=1e-8)
    assert (row["misses"], row["unjudged"], row["miss_rate_high"]) == (0, 50, 1)


def test_agreeing_with_a_useless_reference_acquits_nobody():
    assert summary_of([1e-14] * 5, tol=1e-6, uncertainty=1.0)["unjudged"] == 5
    assert summary_of([1e-14] * 5, tol=1e-6, uncertainty=1e-12)["unjudged"] == 0


def test_without_a_reference_only_the_rates_are_known():
    row = summary_of([np.nan] * 4, status=["ok"] * 3 + ["failed"], unresolved=True)
    assert (row["failure_rate"], row["misses"], row["unjudged"]) == (0.25, 0, 3)
    assert np.isnan(row["error_median"])


def test_a_large_seed_keeps_every_digit():
    seeds = pd.array([2**62 + 1, 2**62 + 3], dtype="Int64")
    trials = table(configuration([1e-8, 1e-7], seed=seeds), configuration(1e-7, solver="bdf"))
    assert summarize(trials)["worst_seed"][0] == 2**62 + 3


def test_the_order_and_index_of_the_rows_do_not_matter():
    trials = sweep()
    shuffled = trials.sample(frac=1, random_state=0).set_axis([7] * len(trials))
    pd.testing.assert_frame_equal(summarize(shuffled), summarize(trials))
    pd.testing.assert_frame_equal(win_rates(shuffled), win_rates(trials))


def test_labels_name_what_varies_and_tell_namesakes_apart():
    summary = summarize(
        table(
            configuration(1e-7, mu=1e6, shape_scale=10.0),
            configuration(1e-7, mu=20.0, shape_scale=2.0),
            configuration(1e-7, problem="hires", solver="bdf"),
            configuration(1e-7, problem="hires", solver="bdf", case_id="fine", config_id="fine"),
        )
    )
    cases = ["hires #1", "hires #2", "van_der_pol mu=20", "van_der_pol mu=1e6"]
    assert summary["case"].tolist() == cases
    assert summary["method"].tolist() == ["bdf", "bdf", "rpnn shape_scale=2", "rpnn shape_scale=10"]


def test_methods_and_cases_are_named_by_what_only_some_of_them_set():
    def method(solver, **options):
        text = json.dumps(options)
        return configuration(1e-7, solver=solver, options=text, config_id=solver + text)

    radau = method("radau"), method("radau", max_step=0.628)
    rpnn = method("rpnn", neurons=40, verify=True), method("rpnn", neurons=40)
    names = summarize(table(*radau, *rpnn))["method"].tolist()
    assert names == ["rpnn", "rpnn verify=true", "radau", "radau max_step=0.628"]
    fine = configuration(1e-7, case_id="fine", config_id="fine", grid_points=5000)
    cases = summarize(table(configuration(1e-7), fine))["case"].tolist()
    assert cases == ["van_der_pol grid=1001", "van_der_pol grid=5000"]


@pytest.mark.parametrize(
    ("role", "name", "values"),
    [("equations", "mu", [2, 3]), ("initial", "stiffness ratio", [4, 9])],
)
def test_only_a_parameter_of_the_equations_can_stand_for_stiffness(role, name, values):
    roles = json.dumps({"mu": [role]})
    summary = summarize(
        table(*(configuration(1e-7, mu=mu, parameter_roles=roles) for mu in (2, 3)))
    )
    assert (set(summary["stiffness_name"]), summary["stiffness"].tolist()) == ({name}, values)


def test_the_span_gives_the_verdict_and_the_grid_does_so_only_in_older_tables():
    """The first seed is wrong between grid times, and two have a jump shifted onto one."""
    span = np.array([1e-2, 1e-7, 1e-7])
    trials = configuration([1e-8, 1, 1], span_error=span, span_error_in_tolerances=span / 1e-6)
    columns = ["misses", "error_median", "error_worst", "tolerances_worst", "worst_seed"]
    assert summarize(trials).loc[0, columns].tolist() == [1, 1e-7, 1e-2, 1e4, 0]
    for old in (as_stored_before(trials), as_stored_before(trials).reindex(columns=trials.columns)):
        assert summarize(old).loc[0, columns].tolist() == [2, 1, 1, 1e6, 1]


def test_older_tables_tell_from_the_solver_which_times_include_python():
    trials = table(*(configuration(1e-7, solver=s) for s in ("rpnn", "rpnn-paper", "cvode")))
    assert summarize(trials)["time_includes_python"].tolist() == [False, True, False]
    assert summarize(as_stored_before(trials))["time_includes_python"].tolist() == [
        False,
        True,
        True,
    ]


def test_tolerances_that_share_their_smallest_atol_are_not_mixed_up():
    by_state = {"atol_by_state": json.dumps({"y1": 1e-6, "y2": 1e-3}), "config_id": "by state"}
    rival = configuration(1e-9, solver="bdf", **by_state)
    assert win_rates(table(configuration([1e-7] * 3), rival)).empty


def test_no_trials_is_an_input_error():
    with pytest.raises(InputError, match="no trials"):
        summarize(sweep().head(0))


def test_a_failed_seed_loses_and_a_miss_is_not_faster():
    row = duel([1e-8] * 5 + [1e-5] * 2 + [1e-2] + [FAILED] * 2, rival=1e-6)
    assert (row["trials"], row["more_accurate"], row["faster"]) == (10, 0.5, 0.7)
    interval = [row["more_accurate_low"], row["more_accurate_high"]]
    assert interval == pytest.approx(stats.binomtest(5, 10).proportion_ci())


def test_a_failed_rival_loses_to_answers_only():
    row = duel([1e-5, FAILED], rival=FAILED)
    assert row["more_accurate"] == row["faster"] == 0.5


def test_two_unresolved_errors_are_undecided():
    row = duel([1e-14] * 30, rival=1e-11, uncertainty=1e-10)
    assert (row["undecided"], row["more_accurate_low"], row["more_accurate_high"]) == (30, 0, 1)
    assert np.isnan(row["more_accurate"])
    assert duel([1e-14] * 30, rival=1e-9, uncertainty=1e-10)["more_accurate"] == 1


def test_rivals_meet_only_at_the_same_case_and_tolerance():
    trials = table(
        configuration([1e-7] * 3),
        configuration(1e-6, solver="bdf"),
        configuration(1e-8, solver="radau"),
        configuration(1e-9, solver="cvode", tol=1e-9),
        configuration(1e-9, solver="lsoda", mu=5.0),
    )
    assert win_rates(trials)[["rival", "more_accurate"]].values.tolist() == [
        ["bdf", 1],
        ["radau", 0],
    ]
