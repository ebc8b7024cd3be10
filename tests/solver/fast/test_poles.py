"""No step may cross a pole of f, which a saturated rate hides just beyond where it stops."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.solver.routes import LOOSE, USUAL, assert_ends_at, both_tolerances, every_route


@every_route
@both_tolerances
@pytest.mark.parametrize("mass", [None, {"S": 1}, {"S": 3, "X": 0.5}])
@pytest.mark.parametrize("saturation", [1e-4, 1e-11])
def test_a_substrate_runs_out(load, route, tolerance, mass, saturation):
    masses = {"S": 1, "X": 1} | (mass or {})
    problem = load(
        t_span=[0, 10],
        parameters={"K": saturation},
        states={"S": 10, "X": 0.1},
        definitions={"r": "X*S/(K + S)"},
        equations={"S": f"-2*r*{masses['S']}", "X": f"r*{masses['X']}"},
        mass=mass,
    )
    assert_ends_at(route(problem, **tolerance), [0, 5.1], tolerance)


@every_route
@both_tolerances
@pytest.mark.parametrize(
    "rate", ["y/(1e-6 + y)", "y*(1e-6 + y)^-1", "y^2/(1e-10 + y^2)", "1 - exp(-(y/1e-4)^2)"]
)
def test_whatever_the_other_states_do(load, route, tolerance, rate):
    equations = {"y": f"-({rate})", "u": "5*v", "v": "-5*u"}
    sol = route(
        load(t_span=[0, 2], states={"y": 1, "u": 10, "v": 0}, equations=equations), **tolerance
    )
    assert sol.success
    assert -tolerance["atol"] < sol.y[0, -1] < 1e-7


@every_route
@both_tolerances
@pytest.mark.parametrize(
    ("level", "saturation"), [(1, 1e-3), (1, 1e-7), (-37.5, 1e-2), (0.3, 3e-5)]
)
def test_at_any_level(load, route, tolerance, level, saturation):
    problem = load(
        t_span=[0, 2],
        parameters={"c": level, "K": saturation},
        states={"X": "c - 1"},
        equations={"X": "(c - X)/(K + c - X)"},
    )
    sol = route(problem, **tolerance)
    assert sol.success
    assert sol.y[0, -1] == pytest.approx(level, abs=saturation / 2)


@every_route
@both_tolerances
def test_where_a_sum_of_states_runs_out(load, route, tolerance):
    problem = load(
        t_span=[0, 3],
        states={"a": 1, "b": 2},
        definitions={"rate": "(5 - a - b)/(1e-4 + 5 - a - b)"},
        equations={"a": "rate/4", "b": "3*rate/4"},
    )
    assert_ends_at(route(problem, **tolerance), [1.5, 3.5], tolerance)


@every_route
@both_tolerances
def test_in_an_algebraic_equation(load, route, tolerance):
    problem = load(
        t_span=[0, 2],
        states={"S": 1, "r": "1/(1 + 1e-6)"},
        equations={"S": "-r", "r": "r - S/(1e-6 + S)"},
        mass={"r": 0},
    )
    assert_ends_at(route(problem, **tolerance), [0, 0], tolerance)


@pytest.mark.parametrize("rate", ["(3 - X)^2/(1e-10 + (3 - X)^2)", "1 - 1e-12/(3.000001 - X)^2"])
def test_a_problem_file_also_knows_double_poles_and_notches_at_any_level(load, rate):
    problem = load(t_span=[0, 2], states={"X": 2}, equations={"X": rate})
    assert_ends_at(problem.solve(**LOOSE), [3], LOOSE)


def test_each_cell_of_a_large_system(load):
    cells = range(200)
    problem = load(
        t_span=[0, 3],
        states={f"x{i}": 2 - i / 200 for i in cells},
        equations={f"x{i}": f"(3 - x{i})/(1e-5 + 3 - x{i})" for i in cells},
    )
    assert_ends_at(problem.solve(**LOOSE), np.full(200, 3), LOOSE)


@every_route
def test_a_weak_pole_in_time_is_not_crossed(load, route):
    sol = route(load(t_span=[0, 2], equations={"y": "1 + 1e-9/(t - 1.234)"}), **LOOSE)
    assert not sol.success
    assert sol.t[-1] == pytest.approx(1.234)


@every_route
@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize(
    "rate",
    [
        "(y + 0.55)/(1 - exp(-(y + 0.55)/0.1))",
        "y/(1 - exp(-y))",
        "sin(y)/y",
        "2 + y/abs(y)",
        "2 + tanh(y/1e-9)",
        "1/(1 + y^2)",
        "if(y > 0.3, 1/y, 1/0.3)",
    ],
)
def test_what_only_looks_like_a_pole_is_crossed(load, route, rtol, rate):
    problem = load(t_span=[0, 2], states={"y": -0.6}, equations={"y": rate})
    peer = solve_ivp(problem.fun, (0, 2), problem.y0, "DOP853", rtol=1e-13, atol=1e-13)
    tolerance = {"rtol": rtol, "atol": rtol}
    assert_ends_at(sol := route(problem, **tolerance), peer.y[:, -1], tolerance, within=50)
    assert len(sol.t) < 100


def test_examining_costs_an_oscillator_nothing_after_its_first_crossings(load):
    problem = load(t_span=[0, 200], states={"x": 1, "v": 0}, equations={"x": "v", "v": "-x"})
    with_poles = load(
        t_span=[0, 200], states={"x": 1, "v": 0}, equations={"x": "v", "v": "-x*(9 + v)/(9 + v)"}
    )
    assert with_poles.solve(**USUAL).nfev < 1.2 * problem.solve(**USUAL).nfev
