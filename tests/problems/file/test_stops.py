"""Steps must resolve a problem file's terms in t alone."""

import numpy as np
import pytest
from scipy.optimize import brentq

import rpnn
from tests.solver.routes import USUAL, assert_ends_at, both_tolerances

ROOT_PI = np.sqrt(np.pi)


@both_tolerances
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("(tanh(10*(t - 370)) - tanh(10*(t - 372)))/2", 2),
        ("exp(-((t - 617.3)/0.001)^2)", 0.001 * ROOT_PI),
        ("1/cosh(1e3*(t - 12.34))^2", 2e-3),
        ("1/(1 + exp(-50*(t - 801)))/(1 + exp(50*(t - 802)))", 1),
        ("1/(1 + (1e4*(t - 333))^4)", np.pi / np.sqrt(2) / 1e4),
        ("max(0, 1 - (t - 444.4)^2)", 4 / 3),
        ("sin(t/100) > 0.999999", 2 * 200 * np.arccos(0.999999)),
        ("exp(-((mod(t, 250) - 77)/0.01)^2)", 0.04 * ROOT_PI),
        ("cos(pi*t/500)/10 + exp(-(50*(t - 777))^2)", ROOT_PI / 50),
    ],
)
def test_a_short_smooth_input(load, pulse, area, sign, tolerance):
    problem = load(t_span=[0, 1000][::sign], states={"q": 0}, equations={"q": pulse})
    sol = problem.solve(**tolerance)
    assert sol.success
    allowed = 30 * tolerance["atol"] + 10 * tolerance["rtol"] * np.abs(sol.y).max()
    assert sol.y[0, -1] == pytest.approx(sign * area, abs=allowed)


def test_a_dose_that_is_multiplied_by_a_state(load):
    problem = load(t_span=[0, 1e4], equations={"y": "-y*exp(-(t - 4321)^2)"})
    assert_ends_at(problem.solve(), [np.exp(-ROOT_PI)], USUAL)


@both_tolerances
def test_a_rectifier_conducts_on_every_crest(load, tolerance):
    problem = load(states={"v": 0}, equations={"v": "max(0, 5*sin(100*pi*t) - v)/1e-4 - v/10"})
    sol = problem.solve(**tolerance)
    assert sol.success
    assert sol.y[0, -1] == pytest.approx(4.990743, abs=1e-6 + 10 * tolerance["rtol"])


def test_so_does_one_with_an_exponential_diode(load):
    equations = {"v": "1e-12*expm1((300*sin(100*pi*t) - v)/0.026) - v/100"}
    problem = load(states={"v": 299.15}, equations=equations)
    sol, fine = problem.solve(), rpnn.solve(problem.fun, (0, 0.1), problem.y0, max_step=2e-5)
    assert sol(0.1) == pytest.approx(fine(0.1), rel=1e-5)
    assert sol(1.0) == pytest.approx(sol(0.9), rel=1e-5)
    assert brentq(lambda t: sol.derivative(t)[0], 0.984, 0.985) > 0.984


def test_a_plain_input_costs_no_steps(load):
    assert rpnn.load_problem("prothero_robinson").native.stops.size == 0
    assert load(equations={"y": "t*y + t^2/3 + step(t - 0.5)"}).solve().steps < 15


def test_an_input_too_quick_to_follow_is_named(load):
    with pytest.warns(UserWarning, match="too quickly.*max_step"):
        sol = load(equations={"y": "-y + 1e-15*sin(1e9*t)"}).solve()
    assert_ends_at(sol, [np.exp(-1)], USUAL)


def test_given_breakpoints_join_those_of_the_file(load):
    problem = load(t_span=[0, 100], states={"q": 0}, equations={"q": "1e3*(50 < t < 50.001)"})
    for more in [], [20.5], np.array([70, 50]), 3:
        sol = problem.solve(breakpoints=more)
        assert_ends_at(sol, [1], USUAL)
        assert set(np.atleast_1d(more)) <= set(sol.t)
