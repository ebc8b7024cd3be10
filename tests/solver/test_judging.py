import tracemalloc

import numpy as np
import pytest

import rpnn
from rpnn.solver import judging
from rpnn.solver.judging import Comparison, Samples, Yardstick

EDGES = np.union1d(np.linspace(0, 10, 11), 5 + np.linspace(-1e-3, 1e-3, 101))


def spike(at, height=1.0):
    return lambda t: np.array([1 + height * np.exp(-(((np.abs(t) - at) / 1e-4) ** 2))])


def fixed_allowance(tolerance):
    return Yardstick(tolerance, tolerance, np.inf, tolerance)


def error(solution, reference, edges=(EDGES,), tolerance=1e-4):
    return Comparison(solution, reference, edges).errors(fixed_allowance(tolerance)).max()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spike_may_come_early_by_the_tolerance_and_no_more(sign):
    assert error(spike(5 - 4.13e-4), spike(5), [sign * EDGES]) < 0.1
    assert error(spike(5 - 6e-4), spike(5), [sign * EDGES]) > 1000


@pytest.mark.parametrize(("height", "expected"), [(0, 1 / 3e-4), (0.9, 0.1 / 3e-4), (2, 1 / 3e-4)])
def test_a_narrow_spike_must_be_there_and_of_the_right_height(height, expected):
    assert error(spike(5.0001, height), spike(5)) == pytest.approx(expected, rel=1e-3)


def test_an_offset_is_measured_in_tolerances_and_nan_is_infinitely_wrong():
    assert error(lambda t: 0 * t[None] + 1.001, spike(5, 0)) == pytest.approx(5)
    assert error(lambda t: np.where(t > 9, np.nan, 1)[None], spike(5, 0)) == np.inf


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_the_jumps_of_van_der_pol(tolerance):
    problem = rpnn.load_problem("van_der_pol", {"mu": 1000})
    tight, sol = (problem.solve(rtol=each, atol=each) for each in (1e-13, tolerance))
    assert error(sol, tight, [sol.edges, tight.edges], tolerance) < 5
    t = tight.edges
    assert (np.abs(sol(t) - tight(t)) / (tolerance * (1 + np.abs(tight(t))))).max() > 50


def waves(late, gain):
    return lambda t: gain * np.array([np.tanh(9 * np.sin(3 * t / late)), np.sin(t * t / late) ** 8])


@pytest.mark.parametrize("values", [2**19, 200], ids=["whole", "in stretches"])
@pytest.mark.parametrize(("late", "gain"), [(1.002, 1), (0.995, 1.02), (1.03, 1), (1, 0.97)])
def test_the_largest_error_is_that_of_a_search_over_all_pairs(monkeypatch, values, late, gain):
    monkeypatch.setattr(judging, "_STRETCH_VALUES", values)
    solution, reference = waves(late, gain), waves(1, 1)
    samples = Samples(solution, reference, [np.linspace(0, 4, 1001)], 2)
    (found,) = samples.largest_errors([Yardstick(0, 1.0, 1, 0.01)])

    t, shifts = np.linspace(0, 4, 2001)[:, None], np.linspace(-0.01, 0.01, 201)
    other = np.minimum(t * (1 + shifts), 4)
    expected = max(
        np.maximum(np.abs(first(t) - second(other)), np.abs(shifts)).min(axis=2).max()
        for first, second in ((solution, reference), (reference, solution))
    )
    assert found == pytest.approx(expected, rel=0.02)


def test_stretches_do_not_show_in_a_comparison(monkeypatch):
    def compare():
        comparison = Comparison(spike(5 - 6e-4), spike(5), [EDGES])
        return comparison.times, comparison.errors(fixed_allowance(1e-4))

    times, errors = compare()
    monkeypatch.setattr(judging, "_STRETCH_VALUES", 50)
    cut_times, cut_errors = compare()
    assert np.all(np.diff(cut_times) > 0)
    assert np.interp(times, cut_times, cut_errors) == pytest.approx(errors, rel=0.01, abs=0.1)


@pytest.mark.parametrize(("steps", "size"), [(400_000, 1), (4, 200_000)])
def test_memory_is_bounded_for_many_steps_and_for_many_states(steps, size):
    def line(slope):
        return lambda t: np.broadcast_to(slope * t, (size, len(t)))

    tracemalloc.start()
    try:
        samples = Samples(line(1), line(1.25), [np.linspace(0, 4, steps + 1)], size)
        assert samples.largest_errors([Yardstick(0, 1.0, 1, 1e-9)]) == pytest.approx([1])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (100e6 if size == 1 else 250e6)
