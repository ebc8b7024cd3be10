import pickle

import numpy as np
import pytest

import rpnn
from tests.solver.routes import event


def lorenz(t, y):
    return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]


def tolerances_off(sol, reference, t, rtol, atol):
    return (np.abs(sol(t) - reference(t)) / (atol + rtol * np.abs(reference(t)))).max()


def test_a_good_solution_is_confirmed_as_it_is():
    problem, t = rpnn.load_problem("prothero_robinson"), np.linspace(0, 6, 3000)
    plain, sol = (problem.solve(rtol=1e-10, atol=1e-10, verify=v) for v in (False, True))
    assert (plain.error_estimate, sol.success) == (None, True)
    assert np.array_equal(sol.y, plain.y)
    true = tolerances_off(sol, problem.exact, t, 1e-10, 1e-10)
    assert true / 10 < sol.error_estimate < min(1, 2 * true)
    assert 2 * plain.nfev < sol.nfev < 3 * plain.nfev
    assert pickle.loads(pickle.dumps(sol)).error_estimate == sol.error_estimate


@pytest.mark.parametrize("sign", [1, -1])
def test_amplified_errors_are_tightened_away(sign):
    def solve(**options):
        return rpnn.solve(
            lambda t, y: sign * np.array(lorenz(t, y)), (0, sign * 24), [1, 1, 20], **options
        )

    reference, t = solve(rtol=3e-14, atol=1e-14), sign * np.linspace(0, 24, 999)
    plain, sol = (solve(rtol=1e-3, atol=1e-3, verify=v, t_eval=t[:5]) for v in (False, True))
    assert plain.success and tolerances_off(plain, reference, t, 1e-3, 1e-3) > 1000
    assert sol.success and tolerances_off(sol, reference, t, 1e-3, 1e-3) < 1000
    assert sol.error_estimate <= 1
    assert sol.y.shape == (3, 5)


def test_long_chaos_fails_and_keeps_the_part_that_was_confirmed(load):
    equations = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
    problem = load(t_span=[0, 60], states={"x": 1, "y": 1, "z": 20}, equations=equations)
    sol = problem.solve(verify=True, t_eval=np.arange(61.0))
    assert (sol.success, sol.status, sol.cause) == (False, -1, "unverified")
    assert sol.error_estimate > 1000
    assert 15 < sol.t[-1] <= sol.edges[-1] < 50
    assert f"t = {sol.edges[-1]:.12g}" in sol.message
    other = problem.solve(rtol=3e-14, atol=1e-15, seed=9)
    np.testing.assert_allclose(sol.y, other(sol.t), rtol=1e-2, atol=1e-2)
    with pytest.raises(ValueError, match="outside the solved span"):
        sol(55)


def test_events_beyond_the_confirmed_part_are_dropped():
    def fun(t, y):  # the solution is sin t, but errors grow as exp(3t)
        return 3 * (y - np.sin(t)) + np.cos(t) - (y - np.sin(t)) ** 3

    sol = rpnn.solve(fun, (0, 30), [0], rtol=1e-3, events=lambda t, y: np.cos(t), verify=True)
    assert sol.cause == "unverified"
    assert 7 < sol.edges[-1] < 14
    assert sol.t_events[0] == pytest.approx(np.arange(np.pi / 2, sol.edges[-1], np.pi))
    assert len(sol.y_events[0]) == len(sol.t_events[0])


def test_a_jump_that_comes_slightly_early_needs_no_tightening():
    problem = rpnn.load_problem("van_der_pol")
    sol = problem.solve(rtol=1e-6, atol=1e-6, verify=True)
    assert sol.success
    assert sol.nfev < 6 * problem.solve(rtol=1e-6, atol=1e-6).nfev


def test_a_state_that_mattered_under_atol():
    def fun(t, y):  # y falls to 1e-13 and comes back
        return 15 * (t - 2) * y

    def exact(t):
        return np.exp(7.5 * ((t - 2) ** 2 - 4))[None]

    sol = rpnn.solve(fun, (0, 4), [1], rtol=1e-4, atol=1e-4, verify=True)
    assert sol.success
    assert tolerances_off(sol, exact, np.linspace(0, 4, 999), 1e-4, 1e-4) < 10


def test_the_published_scheme_as_printed_is_not_believed():
    problem = rpnn.load_problem("van_der_pol", {"mu": 100})
    arguments, t = (problem.fun, (0, 100), problem.y0), np.linspace(0, 70, 99)
    options = {"scheme": "paper", "shape_scale": 1, "atol": 1e-3, "rtol": 1e-3, "max_steps": 60}
    with pytest.warns(UserWarning, match="may be wrong"):
        plain, sol = (
            rpnn.solve(*arguments, jac=problem.jac, verify=v, **options) for v in (False, True)
        )
    reference = problem.solve(rtol=1e-10)
    assert plain.success and tolerances_off(plain, reference, t, 1e-3, 1e-3) > 100
    assert sol.cause == "unverified"
    assert tolerances_off(sol, reference, t[t <= sol.edges[-1]], 1e-3, 1e-3) < 10


def test_terminal_events_complex_states_and_vector_tolerances():
    stop = event(lambda t, y: abs(y[0]) - 0.5, terminal=True)
    sol = rpnn.solve(
        lambda t, y: (3j - 1) * y, (0, np.inf), [1j, 2], atol=[1e-9, 1e-8], events=stop, verify=True
    )
    assert (sol.cause, *sol.t_events[0]) == ("event", pytest.approx(np.log(2)))
    assert 0 < sol.error_estimate < 1


def test_a_failure_stays_the_failure_that_it_was():
    sol = rpnn.solve(lambda t, y: y**2, (0, 2), [1], verify=True)
    assert (sol.cause, sol.error_estimate) == ("step_underflow", np.inf)


def test_the_tightest_tolerance_an_empty_span_and_a_mistake():
    assert rpnn.solve(lambda t, y: -y, (0, 1), [1], rtol=1e-13, atol=1e-13, verify=True).success
    assert rpnn.solve(lambda t, y: -y, (1, 1), [1], verify=True).error_estimate == 0
    with pytest.raises(TypeError, match="verify must be True or False"):
        rpnn.solve(lambda t, y: -y, (0, 1), [1], verify="no")


@pytest.mark.parametrize("rtol", [1e-4, 1e-9, 1e-12])
def test_a_jump_that_two_solves_place_a_rounding_apart(load, rtol):
    equations = {"x": "z", "z": "z - if(x < 0.16, 1, 10)*(1 - x)"}
    problem = load(t_span=[0, 20], states={"x": 0, "z": 1}, equations=equations, mass={"z": 0})
    assert problem.solve(rtol=rtol, atol=rtol, verify=True).success
