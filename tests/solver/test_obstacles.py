"""Places where steps shrink: either the solve goes on, or it ends soon with the true cause."""

import math

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import rpnn
from tests.solver.routes import (
    LOOSE,
    USUAL,
    assert_ends_at,
    assert_follows,
    both_tolerances,
    event,
    every_route,
    from_python,
)


def directly(fun, t_span, y0, **options):
    return rpnn.solve(fun, t_span, y0, **options)


def by_scipy(fun, t_span, y0, **options):
    return solve_ivp(fun, t_span, y0, rpnn.RPNN, **USUAL | options)


both_doors = pytest.mark.parametrize("solve", [directly, by_scipy])


@both_doors
@pytest.mark.parametrize("rate", [5, 50, 1e4])
def test_trial_states_stay_near_the_solution(solve, rate):
    seen = []

    def gompertz(t, y):
        seen.append(y[0])
        return -rate * y * (math.log(y[0]) + 10)

    assert_ends_at(solve(gompertz, (0, 10), [1], **LOOSE), [np.exp(-10)], LOOSE)
    assert -0.01 < min(seen) <= max(seen) < 1.5


@both_doors
@pytest.mark.parametrize("where", ["fun", "jac"])
def test_an_exception_at_a_trial_state_only_shortens_the_step(solve, where):
    refused = []

    def checked(name, t, y):
        if name == where and abs(y[0] - np.exp(-t)) > 0.02:
            refused.append(t)
            raise RuntimeError("out of range")
        return -y if name == "fun" else [[-1.0]]

    functions = {name: lambda t, y, name=name: checked(name, t, y) for name in ("fun", "jac")}
    assert_ends_at(solve(t_span=(0, 20), y0=[1], first_step=2, **functions), [np.exp(-20)], USUAL)
    assert refused


@both_doors
def test_an_exception_that_persists_reaches_the_user(solve):
    with pytest.raises(ValueError, match="math domain"):
        solve(lambda t, y: [-1, math.log(y[0])], (0, 2), [1, 0])


@pytest.mark.parametrize("error", [KeyboardInterrupt, TimeoutError, MemoryError, SystemExit])
def test_an_order_to_stop_is_obeyed_the_first_time(error):
    pending = [error]

    def fun(t, y):
        if t > 0.5 and pending:
            raise pending.pop()
        return -y

    with pytest.raises(error):
        rpnn.solve(fun, (0, 1), [1])


@every_route
@both_tolerances
@pytest.mark.parametrize(("speed", "start"), [(1, 0), (1e-6, 0), (1, 1e3)])
def test_a_dae_that_switches_on_a_state(load, route, tolerance, speed, start):
    problem = load(
        t_span=[0, 1 / speed],
        states={"x": start, "z": 1},
        equations={"x": f"{speed}*z", "z": f"z - if(x < {start + 0.5}, 1, 2)"},
        mass={"z": 0},
    )
    assert_ends_at(route(problem, **tolerance), [start + 1.5, 2], tolerance)


@every_route
def test_a_dae_that_switches_again_and_again(load, route):
    equations = {"x": "v", "v": "force", "force": "force + if(x < 0, -1, 1)"}
    problem = load(
        t_span=[0, 20],
        states={"x": 0.5, "v": 0, "force": -1},
        equations=equations,
        mass={"force": 0},
    )
    sol = route(problem)
    assert sol.success
    np.testing.assert_allclose(sol.y[:, -1], [0.5, 0, -1], atol=1e-5)


@pytest.mark.filterwarnings("ignore:the initial values")
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("equation", "end"),
    [
        ("1e-14*expm1(v/0.026) - i", 0.026 * np.log1p(1e11 / np.e)),
        ("1e-30*expm1(-v/0.026) - i", -0.026 * np.log1p(1e27 / np.e)),
        ("v^3 - i", 0.1 / np.exp(1 / 3)),
    ],
)
def test_consistent_values_from_a_guess_of_zero(load, compiled, equation, end):
    problem = load(states={"i": 1e-3, "v": 0}, equations={"i": "-i", "v": equation}, mass={"v": 0})
    assert_ends_at(problem.solve() if compiled else from_python(problem), [1e-3 / np.e, end], USUAL)


@every_route
@pytest.mark.parametrize(("rtol", "atol"), [(1e-3, 1e-20), (1e-8, 1e-25), (1e-6, 0)])
def test_an_atol_under_the_rounding_of_an_algebraic_state(load, route, rtol, atol):
    equations = {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "a + b + c - 1"}
    problem = load(
        t_span=[0, 40], states={"a": 1, "b": 0, "c": 0}, equations=equations, mass={"c": 0}
    )
    sol = route(problem, rtol=rtol, atol=atol)
    assert sol.success, sol.message
    assert sol.y[0, -1] == pytest.approx(0.71582706872, rel=10 * rtol)


@every_route
@both_tolerances
@pytest.mark.parametrize("decay", ["-10*a", "-1e6*a", "-sqrt(a)", "-a^0.8"])
def test_a_fractional_power_of_a_vanishing_state(load, route, tolerance, decay):
    equations = {"a": decay, "b": "a^2.5/(1 + a^2.5) - b"}
    sol = route(load(t_span=[0, 100], states={"a": 1, "b": 0}, equations=equations), **tolerance)
    assert_ends_at(sol, [0, 0], tolerance)
    assert len(sol.t) < 1000


@pytest.mark.parametrize("rate", [1e6, 1e9])
def test_a_state_on_its_way_to_underflow_is_no_chatter(load, rate):
    equations = {"a": f"-{rate}*a", "b": "sqrt(a) - b"}
    problem = load(t_span=[0, 100], states={"a": 1, "b": 0}, equations=equations)
    assert [seed for seed in range(10) if not problem.solve(seed=seed).success] == []


@every_route
def test_a_state_that_is_pushed_out_of_the_domain_is_not_held_at_its_edge(load, route):
    sol = route(load(t_span=[0, 2], equations={"a": -1, "b": "sqrt(a)"}), rtol=0.01, atol=0.01)
    assert not sol.success
    assert sol.t[-1] == pytest.approx(1)


@every_route
@both_tolerances
@pytest.mark.parametrize("level", [0, 3])
def test_an_event_on_the_edge_of_the_domain(load, route, tolerance, level):
    problem = load(t_span=[0, 5], states={"h": level + 1}, equations={"h": f"-sqrt(h - {level})"})
    sol = route(problem, events=event(lambda t, y: y[0] - level, terminal=True), **tolerance)
    assert sol.status == 1
    assert sol.t_events[0] == pytest.approx(
        [2], abs=4 * np.sqrt(tolerance["rtol"] * level + tolerance["atol"])
    )


@both_doors
@pytest.mark.parametrize("level", [0, 3])
def test_the_same_when_f_raises_beyond_the_edge(solve, level):
    empty = event(lambda t, y: y[0] - level, terminal=True, direction=-1)
    sol = solve(lambda t, y: [-1, math.sqrt(y[0] - level)], (0, 5), [level + 1, 0], events=empty)
    assert (sol.status, *sol.t_events[0]) == pytest.approx((1, 1))


@both_doors
@pytest.mark.parametrize("end", [np.inf, -np.inf])
def test_an_event_that_never_comes(solve, end):
    times = []

    def fun(t, y):
        times.append(t)
        return -np.sign(end) * y

    sol = solve(fun, (0, end), [1], events=event(lambda t, y: y[0] + 1, terminal=True))
    assert not sol.success
    assert "no terminal event" in sol.message
    assert np.isfinite(times).all()
    assert len(times) < 20_000


@every_route
@pytest.mark.parametrize(
    ("equations", "mass"),
    [
        ({"x": "if(x > 0.5, -1, 1)", "z": 0}, None),
        ({"x": "0.3*cos(t) - sign(x - 0.5)", "z": "x - z"}, None),
        ({"x": "z", "z": "z - if(x > 0.5, -1, 1)"}, {"z": 0}),
    ],
)
def test_chatter_is_named_promptly(load, route, equations, mass):
    sol = route(load(t_span=[0, 3], states={"x": 0, "z": 1}, equations=equations, mass=mass))
    assert not sol.success
    assert "chatter" in sol.message
    assert sol.y[0, -1] == pytest.approx(0.5, abs=1e-5)
    assert sol.nfev < 100_000


@every_route
@both_tolerances
@pytest.mark.parametrize("power", [0.5, 0.54, 0.75])
def test_two_tanks_come_to_rest_at_an_infinite_slope(load, route, tolerance, power):
    problem = load(
        t_span=[0, 5],
        states={"a": 2, "b": 1},
        definitions={"q": f"sign(a - b)*abs(a - b)^{power}"},
        equations={"a": "-q", "b": "q"},
    )
    assert_ends_at(sol := route(problem, **tolerance), [1.5, 1.5], tolerance)
    assert sol.nfev < 20_000


@both_doors
@pytest.mark.parametrize(("span", "max_step"), [((5, 9), 1e-20), ((9, 5), 1e-15)])
def test_a_max_step_that_cannot_be_kept(solve, span, max_step):
    sol = solve(lambda t, y: -y, span, [1], max_step=max_step)
    assert not sol.success
    assert len(sol.t) <= 2
    assert "`max_step` is too small" in sol.message


def test_a_max_step_that_would_take_for_ever():
    assert rpnn.solve(lambda t, y: -y, (0, 1), [1], max_step=1e-12).cause == "max_step_too_small"


@pytest.mark.parametrize("scheme", ["fast", "paper"])
@pytest.mark.parametrize("sign", [1, -1])
def test_rounding_in_t_eval(scheme, sign):
    times = sign * 0.1 * np.arange(4)
    sol = rpnn.solve(lambda t, y: -y, (0, sign * 0.3), [1], t_eval=times, scheme=scheme)
    assert sol.t.tolist() == times.tolist()
    np.testing.assert_allclose(sol.y[0], np.exp(-times), rtol=1e-6)
    with pytest.raises(ValueError, match="within t_span"):
        rpnn.solve(lambda t, y: -y, (0, sign * 0.3), [1], t_eval=times * (1 + 1e-12))


@every_route
def test_a_span_too_far_from_zero_is_named(load, route):
    sol = route(load(t_span=[1.7e9, 1.7e9 + 1], states={"y": 0}, equations={"y": "-1e8*(y - 1)"}))
    assert not sol.success
    assert "resolution of t" in sol.message


@both_doors
def test_sympy_numbers_are_numbers(solve):
    x = sympy.Symbol("x")
    sol = solve(lambda t, y: [(-x).subs(x, y[0]), sympy.pi], (0, 1), [1, 0])
    assert_ends_at(sol, [1 / np.e, np.pi], USUAL)
    with pytest.raises(TypeError, match="must be real numbers"):
        solve(lambda t, y: [x], (0, 1), [1])


@every_route
@pytest.mark.parametrize("gain", [100, 870, 3000])
def test_an_atol_at_the_rounding_that_an_algebraic_equation_amplifies(load, route, gain):
    equations = {"x": "z", "z": f"z - {gain}*(1 - x)"}
    problem = load(states={"x": 0, "z": gain}, equations=equations, mass={"z": 0})
    tolerance = {"rtol": 1e-10, "atol": 1e-13}
    sol = route(problem, **tolerance)
    assert_follows(sol, lambda t: [-np.expm1(-gain * t), gain * np.exp(-gain * t)], tolerance, 30)
    assert len(sol.t) < 1000
