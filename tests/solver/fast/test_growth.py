"""Modes that grow from under the tolerance must be followed, not damped away."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm
from scipy.optimize import brentq
from scipy.special import expit

import rpnn
from tests.solver.routes import (
    LOOSE,
    USUAL,
    assert_ends_at,
    assert_follows,
    both_tolerances,
    every_route,
)


def logistic(y0, exponent):
    return expit(exponent + np.log(y0 / (1 - y0)))


@every_route
@both_tolerances
@pytest.mark.parametrize(("y0", "end"), [(3e-9, 1e5), (1e-30, 300), (1e-14, 1e14), (1e-12, 60)])
def test_logistic_growth_from_a_tiny_seed(load, route, tolerance, y0, end):
    problem = load(t_span=[0, end], states={"y": y0}, equations={"y": "y*(1 - y)"})
    assert_follows(route(problem, **tolerance), lambda t: logistic(y0, t), tolerance)


@every_route
@pytest.mark.parametrize("source", [1e-5, 1e-20])
def test_growth_that_a_source_starts(load, route, source):
    problem = load(states={"y": 0}, equations={"y": f"{source} + 1e4*y*(1 - y)"})
    sol = route(problem, **USUAL)
    assert_ends_at(sol, [1], USUAL)
    assert sol.sol(np.log(1e4 / source) / 1e4)[0] == pytest.approx(0.5, abs=1e-5)


@every_route
@pytest.mark.parametrize("infected", [1e-6, 1e-15])
def test_an_epidemic_starts(load, route, infected):
    equations = {"S": "-0.5*S*I", "I": "0.5*S*I - 0.1*I"}
    problem = load(t_span=[0, 36500], states={"S": 1, "I": infected}, equations=equations)
    spared = brentq(lambda s: np.log(s) - 5 * (s - 1 - infected), 1e-4, 0.1)
    assert_ends_at(route(problem, **LOOSE), [spared, 0], LOOSE)


@every_route
def test_a_mode_that_the_solution_has_no_part_in_costs_nothing(load, route):
    equations = {"S": "1 - S - 1e4*S*I", "I": "1e4*S*I - I"}
    sol = route(load(t_span=[0, 1e5], states={"S": 0.5, "I": 0}, equations=equations))
    assert_ends_at(sol, [1, 0], USUAL)
    assert len(sol.t) < 40


@every_route
@both_tolerances
def test_chain_branching_ignites(load, route, tolerance):
    """No radical multiplies by itself: they do so only in a ring, and heat the gas."""
    problem = load(
        states={"T": 1000, "fuel": 1, "H": 0, "O": 0, "OH": 0},
        definitions={"k": "1e5*exp(8 - 8000/T)*fuel", "start": "1e-9*fuel"},
        equations={
            "T": "1700*(k*H + start)",
            "fuel": "-k*H - start",
            "H": "start + 30*k*OH - k*H + 10*k*O - 1e3*H",
            "O": "k*H - 10*k*O",
            "OH": "k*H + 10*k*O - 30*k*OH",
        },
    )
    arguments = problem.fun, (0, 1e-3), problem.y0, "Radau"
    peer = solve_ivp(*arguments, rtol=1e-8, atol=1e-24, events=lambda t, y: y[0] - 1400)
    sol = route(problem, **tolerance)
    assert_ends_at(sol, [2700, 0], tolerance)
    delay = brentq(lambda t: sol.sol(t)[0] - 1400, 0, 1, xtol=1e-16)
    assert delay == pytest.approx(peer.t_events[0][0], rel=tolerance["rtol"])


@every_route
@both_tolerances
@pytest.mark.parametrize("copies", [1, 2])
def test_growth_that_begins_in_mid_span(load, route, tolerance, copies):
    """With two copies, the determinant keeps its sign."""
    names = ["y", "z"][:copies]
    equations = {y: f"1e-12 + 1e4*tanh(x - 5.3)*{y}*(1 - {y})" for y in names} | {"x": 1}
    problem = load(t_span=[0, 10], states=dict.fromkeys(equations, 0), equations=equations)
    peer = solve_ivp(
        problem.fun, (0, 6), problem.y0, "LSODA", rtol=1e-11, atol=1e-28, dense_output=True
    )
    assert_follows(route(problem, **tolerance), lambda t: peer.sol(np.minimum(t, 6))[:1], tolerance)


@every_route
@both_tolerances
def test_growth_at_a_rate_that_varies_quickly(load, route, tolerance):
    equations = {"y": "(1 + 3*cos(7*t))*y*(1 - y)"}
    problem = load(t_span=[0, 50], states={"y": 1e-15}, equations=equations)
    sol = route(problem, **tolerance)
    assert_follows(sol, lambda t: logistic(1e-15, t + 3 / 7 * np.sin(7 * t)), tolerance)


@every_route
@both_tolerances
@pytest.mark.parametrize("turning", [0.3, 5, 25])
@pytest.mark.parametrize("is_dae", [False, True])
def test_an_oscillation_grows_to_its_limit_cycle(load, route, tolerance, turning, is_dae):
    gain = "g" if is_dae else "(1 - x^2 - y^2)"
    problem = load(
        t_span=[0, 40 if turning > 1 else 2000],
        states={"x": 1e-12, "y": 0, "g": 1},
        equations={
            "x": f"{gain}*x - {turning}*y",
            "y": f"{gain}*y + {turning}*x",
            "g": "1 - x^2 - y^2 - g" if is_dae else 0,
        },
        mass={"g": 0} if is_dae else None,
    )
    sol, t = route(problem, **tolerance), np.linspace(0, 40, 999)
    assert sol.success
    radius = np.sqrt(logistic(1e-24, 2 * t))
    np.testing.assert_allclose(
        np.hypot(*sol.sol(t)[:2]), radius, 20 * tolerance["rtol"], tolerance["atol"]
    )


@every_route
@pytest.mark.parametrize("sign", [1, -1])
def test_growth_through_an_algebraic_equation_and_backward_in_time(load, route, sign):
    problem = load(
        t_span=[0, sign * 1e6],
        states={"y": 1e-12, "rate": sign * 1e-12 * (1 - 1e-12)},
        equations={"y": "rate", "rate": f"rate - {sign}*y*(1 - y)"},
        mass={"rate": 0},
    )
    assert_follows(route(problem), lambda t: logistic(1e-12, sign * t), USUAL)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("size", [4, 12, 45])
@pytest.mark.parametrize("seed", range(3))
def test_a_growing_spiral_hidden_among_decaying_modes(load, compiled, size, seed):
    rng = np.random.default_rng(seed)
    turning, mixing = rng.uniform(1, 30), np.linalg.qr(rng.normal(size=(size, size)))[0]
    modes = block_diag(
        [[1, -turning], [turning, 1]], np.diag(-(10 ** rng.uniform(-1, 4, size - 2)))
    )
    matrix, y0 = mixing @ modes @ mixing.T, 1e-40 * rng.normal(size=size)
    problem = load(
        t_span=[0, 90],
        states={f"y{i}": value for i, value in enumerate(y0.tolist())},
        equations={
            f"y{i}": " + ".join(f"{entry!r}*y{j}" for j, entry in enumerate(row))
            for i, row in enumerate(matrix.tolist())
        },
    )
    sol = problem.solve() if compiled else rpnn.solve(problem.fun, (0, 90), y0, jac=matrix)
    expected = mixing @ expm(90 * modes) @ mixing.T @ y0
    assert sol.success
    assert np.abs(sol.y[:, -1] - expected).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("compiled", [True, False])
def test_a_large_system_leaves_its_unstable_rest(load, compiled):
    """On a ring the growing modes come in equal pairs."""
    size = 100
    problem = load(
        t_span=[0, 1e7],
        states={f"u{i}": 1e-13 * (i == 7) for i in range(size)},
        equations={
            f"u{i}": f"200*(u{(i - 1) % size} - 2*u{i} + u{(i + 1) % size}) + u{i}*(1 - u{i})"
            for i in range(size)
        },
    )
    sol = problem.solve() if compiled else rpnn.solve(problem.fun, problem.t_span, problem.y0)
    assert_ends_at(sol, np.ones(size), USUAL)
    assert sol(np.log(1e15)).mean() == pytest.approx(0.5, abs=1e-4)


@every_route
@pytest.mark.parametrize("damping", [0, 1e3])
def test_a_quick_oscillation_that_does_not_grow_is_still_stepped_over(load, route, damping):
    equations = {"x": "v", "v": f"-1e10*(x - 1e-3*t) - {damping}*(v - 1e-3)"}
    sol = route(load(t_span=[0, 100], states={"x": 0, "v": 1e-3}, equations=equations), **LOOSE)
    assert_ends_at(sol, [0.1], LOOSE)
    assert len(sol.t) < 50
