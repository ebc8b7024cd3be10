import numpy as np
import pytest

import rpnn
from rpnn.solver.judging import Comparison

EDGES = np.union1d(np.linspace(0, 10, 11), 5 + np.linspace(-1e-3, 1e-3, 101))


def spike(at, height=1.0):
    return lambda t: np.array([1 + height * np.exp(-(((np.abs(t) - at) / 1e-4) ** 2))])


def error(solution, reference, edges=(EDGES,), tolerance=1e-4):
    comparison = Comparison(solution, reference, edges, tolerance, tolerance)
    return comparison.errors(tolerance, tolerance).max()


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
