"""Times at equal achieved error, on curves whose answers are known."""

import numpy as np
import pytest

from rpnn.study import speedups, summarize
from rpnn.study.labels import SWEEP
from rpnn.study.report.findings import EQUAL_ERROR, findings
from rpnn.study.stats.analysis import Analysis
from tests.study.synthetic import curve_of, table

OURS = [(1e-4, 1.0), (1e-8, 4.0)]


def race(ours, theirs):
    [row] = speedups(
        summarize(table(curve_of("rpnn", ours), curve_of("cvode", theirs)))
    ).itertuples()
    return row


def finding(*curves, heading=EQUAL_ERROR):
    return " ".join(findings(Analysis(table(*curves)))[heading])


def test_times_are_interpolated_over_the_errors_that_both_reached():
    """At 1e-4 the rival takes 4 times as long, and at 1e-6 it takes 16 s against 2 s."""
    row = race(OURS, [(1e-2, 1.0), (1e-6, 16.0)])
    assert (row.error_low, row.error_high) == pytest.approx((1e-6, 1e-4), abs=0)
    assert row.speedup == pytest.approx(np.sqrt(4 * 8))
    assert (row.speedup_least, row.speedup_most) == pytest.approx((4, 8))
    assert not row.bound


def test_a_rival_gets_the_credit_for_a_tighter_solve_that_was_faster():
    assert race(OURS, [(1e-4, 50.0), (1e-8, 2.0)]).speedup == pytest.approx(1)


@pytest.mark.parametrize(
    ("theirs", "speedup"),
    [
        ([(1e-2, 2.0), (1e-3, 3.0)], 3),
        ([(1e-9, 2.0), (1e-10, 3.0)], 0.5),
        ([(1e-2, 0.1), (1e-3, 0.5)], np.nan),
        ([(1e-9, 5.0), (1e-10, 50.0)], np.nan),
    ],
    ids=["slower and worse", "faster and better", "faster but worse", "slower but better"],
)
def test_without_a_common_error_nothing_is_extrapolated(theirs, speedup):
    row = race(OURS, theirs)
    assert row.speedup == pytest.approx(speedup, nan_ok=True)
    assert row.bound == np.isfinite(speedup)
    assert np.isnan(row.error_low)


def test_a_wrong_answer_wins_no_race():
    row = race([(0.5, 1e-3), (np.nan, 1e-3)], [(0.5, 1.0), (1e-3, 2.0)])
    assert (row.answered, row.rival_answered) == (False, True)
    assert np.isnan(row.speedup)


def scaled(solver, factor, **shared):
    return curve_of(solver, [(error, factor * time) for error, time in OURS], **shared)


def test_the_finding_quotes_the_fastest_compiled_rival_and_marks_one_in_python():
    ours, python = scaled("rpnn", 1), scaled("radau", 2)
    text = finding(ours, python, scaled("cvode", 6), scaled("ida", 3))
    assert (
        text == "Against ida, rpnn is faster in 1 of 1 case. Its result is 3× faster (van_der_pol)."
    )
    assert finding(ours, python, scaled("bdf", 9)).startswith("Against radau*, rpnn is faster")


def test_a_python_rival_that_timed_out_does_not_pass_for_a_compiled_one():
    lost = curve_of("radau", [(np.nan, np.nan)] * 2, mu=2, time_includes_python=None)
    curves = [scaled("rpnn", 1, mu=2), scaled("bdf", 0.5, mu=2), lost, scaled("radau", 1, mu=1)]
    for heading in (EQUAL_ERROR, "At equal tolerance"):
        assert finding(*curves, heading=heading).startswith("Against bdf*, rpnn is slower")


def test_a_loss_is_told_as_plainly_as_a_win():
    curves = [scaled("rpnn", 1, mu=mu) for mu in (1, 2, 3)]
    curves += [curve_of("rpnn", [(np.nan, 1.0)] * 2, mu=4)]
    curves += [scaled("cvode", k, mu=mu) for mu, k in {1: 5, 2: 1.1, 3: 0.25, 4: 1}.items()]
    assert finding(*curves) == (
        "Against cvode, rpnn is faster in 1 of 4 cases, is about as fast in 1, is slower in 1 and "
        "has no usable answer in 1. Where times can be compared, its worst result is 4× slower "
        "(van_der_pol mu=3), and its best is 5× faster (van_der_pol mu=1)."
    )
    assert finding(*curves, heading="At equal tolerance").startswith(
        "Against cvode, rpnn is faster in 2 of 8 configurations, is about as fast in 2, is slower "
        "in 2 and fails or misses in 2."
    )


def test_faster_at_equal_tolerance_can_be_slower_at_equal_error():
    trials = table(
        curve_of("rpnn", [(1e-2, 1.0), (1e-3, 4.0), (1e-4, 16.0)]),
        curve_of("cvode", [(1e-4, 2.0), (1e-5, 8.0), (1e-6, 32.0)]),
    )
    (first, at_error), *others = findings(Analysis(trials)).items()
    assert first == EQUAL_ERROR
    assert "Its result is 8× slower (van_der_pol)." in at_error
    at_tolerance = " ".join(dict(others)["At equal tolerance"])
    assert "faster in 3 of 3" in at_tolerance
    assert "in 0, and larger in 3" in at_tolerance


def test_between_sweeps_a_method_meets_itself_or_the_only_one_of_its_solver():
    def swept(name, solver, factor, **options):
        trials = scaled(solver, factor, **options)
        return trials.assign(**{SWEEP: name, "config_id": name + trials["config_id"]})

    trials = table(
        *(swept("a", "rpnn", scale, shape_scale=scale) for scale in (1, 10)),
        swept("a", "rpnn-paper", 1),
        swept("b", "rpnn", 5, shape_scale=10),
        swept("b", "rpnn-paper", 4, shape_scale=0.1),
    )
    changes = Analysis(trials).changes
    assert changes["rival"].tolist() == ["rpnn shape_scale=10 [a]", "rpnn-paper shape_scale=1 [a]"]
    assert changes["speedup"].tolist() == pytest.approx([2, 0.25])
