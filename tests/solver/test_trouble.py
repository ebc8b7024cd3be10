"""The troubles that users report of ODE solvers. Each gets the right answer or a stated cause."""

import _thread
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import rpnn


def decay(t, y):
    return -y


def rober(t, y):
    slow, fast, back = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
    return [back - slow, slow - fast - back, fast]


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"y0": [1.0, np.nan]}, ValueError, r"y0\[1\] is nan"),
        ({"y0": [np.inf]}, ValueError, "y0 must be finite"),
        ({"y0": []}, ValueError, "at least one"),
        ({"y0": [[1.0]]}, ValueError, "one-dimensional"),
        ({"y0": ["1"]}, TypeError, "y0 must be real numbers"),
        ({"t_span": (0, np.nan)}, ValueError, "t_span must be finite"),
        ({"t_span": (0, np.inf)}, ValueError, "terminal event"),
        ({"t_span": (-1e308, 1e308)}, ValueError, "its length"),
        ({"t_span": (0, 1, 2)}, ValueError, "a start and an end"),
        ({"rtol": -1e-3}, ValueError, "rtol"),
        ({"rtol": np.nan}, ValueError, "rtol"),
        ({"rtol": "1e-3"}, TypeError, "rtol"),
        ({"atol": np.inf}, ValueError, "atol"),
        ({"atol": [1e-3, 1e-3]}, ValueError, "one number or 1"),
        ({"t_eval": [0.5, 0.2]}, ValueError, "same order"),
        ({"t_eval": [2.0]}, ValueError, "within t_span"),
        ({"t_eval": [np.nan]}, ValueError, "t_eval must be finite"),
        ({"first_step": 2}, ValueError, "longer than the span"),
        ({"max_step": 0}, ValueError, "max_step"),
        ({"max_steps": 1.5}, TypeError, "max_steps"),
        ({"seed": -1}, ValueError, "seed"),
        ({"scheme": "slow"}, ValueError, "'fast' or 'paper'"),
        ({"neuron": 4}, TypeError, "unknown option 'neuron'"),
        ({"points": 40}, ValueError, "from 3 to 15"),
        ({"args": 3}, TypeError, r"args=\(3,\)"),
        ({"jac": np.eye(2)}, ValueError, "jac must have shape"),
        ({"jac": lambda t, y: np.eye(2)}, ValueError, r"jac\(t, y\) must have shape"),
        ({"mass": [[np.nan]]}, ValueError, "mass must be finite"),
        ({"events": 3}, TypeError, "events"),
        ({"events": lambda t, y: np.nan}, ValueError, "NaN at the start"),
        ({"breakpoints": [np.nan]}, ValueError, "breakpoints"),
        ({"fun": None}, TypeError, "fun must be a function"),
        ({"fun": lambda t, y: None}, TypeError, "not None"),
        ({"fun": lambda t, y: [1.0, 2.0]}, ValueError, r"shape \(1,\) like y0"),
        ({"fun": lambda t, y: 1.0, "y0": [1, 2]}, ValueError, r"shape \(2,\) like y0"),
        ({"fun": lambda t, y: [y, 1.0], "y0": [1, 2]}, ValueError, "rows of one length"),
        ({"fun": lambda t, y: y if t < 0.5 else y[:1], "y0": [1, 2]}, ValueError, "shape"),
        ({"fun": lambda t, y: 1j * y}, TypeError, "complex y0"),
    ],
)
def test_bad_arguments_are_named(change, error, words):
    with pytest.raises(error, match=words):
        rpnn.solve(**{"fun": decay, "t_span": (0, 1), "y0": [1.0]} | change)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_in_mid_run_fails_and_keeps_the_valid_part(bad):
    def fun(t, y):
        return -y if t < 0.5 else [bad]

    sol = rpnn.solve(fun, (0, 1), [1.0], t_eval=[0.25, 0.75])
    assert (sol.success, sol.status, sol.cause) == (False, -1, "not_finite")
    assert "t = 0.5" in sol.message
    np.testing.assert_allclose(sol.y, np.exp([[-0.25]]), rtol=1e-6)
    with pytest.raises(ValueError, match="outside the solved span"):
        sol(0.75)


def test_nan_at_the_start():
    sol = rpnn.solve(lambda t, y: [np.nan], (0, 1), [1.0])
    assert (sol.cause, sol.t.tolist(), sol.y.tolist()) == ("not_finite", [0], [[1]])


def test_nan_on_a_trial_step_only_is_survived():
    undefined = []

    def fun(t, y):
        undefined.append(y[0] <= 0)
        return [np.nan] if undefined[-1] else -20 * y * np.log(y / 1e-3)

    sol = rpnn.solve(fun, (0, 100), [1.0], first_step=10)
    assert sol.success
    assert any(undefined)
    assert sol(0.1)[0] == pytest.approx(1e-3 * 1e3 ** np.exp(-2), rel=1e-5)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("where", ["fun", "jac", "events"])
def test_an_exception_reaches_the_caller_and_the_next_solve_works(error, where):
    functions = {"fun": decay, "jac": lambda t, y: [[-1.0]], "events": lambda t, y: 1.0}

    def raising(t, y):
        if t > 0:
            raise error("mine")
        return functions[where](t, y)

    with pytest.raises(error, match="mine"):
        rpnn.solve(t_span=(0, 1), y0=[1.0], **functions | {where: raising})
    assert rpnn.solve(t_span=(0, 1), y0=[1.0], **functions).success


@pytest.mark.parametrize("compiled", [True, False])
def test_ctrl_c_stops_a_long_solve(compiled):
    problem = rpnn.load_problem("van_der_pol")
    options = {"max_step": 1e-6, "max_steps": 10**7}
    problem.solve()
    threading.Timer(0.05, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        if compiled:
            problem.solve(**options)
        else:
            rpnn.solve(problem.fun, problem.t_span, problem.y0, **options)


@pytest.mark.parametrize("rtol", [1e-2, 1e-6, 1e-10])
@pytest.mark.parametrize(
    ("fun", "y0"), [(lambda t, y: y**2, 1.0), (lambda t, y: np.exp(np.minimum(y, 700)), 0.0)]
)
def test_blow_up_fails_where_it_happens(fun, y0, rtol):
    sol = rpnn.solve(fun, (0, 2), [y0], rtol=rtol)
    assert not sol.success
    assert "blow up" in sol.message
    assert sol.t[-1] == pytest.approx(1, abs=10 * rtol)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_overflow_is_a_failure():
    sol = rpnn.solve(lambda t, y: y, (0, 1000), [1.0])
    assert not sol.success
    assert np.isfinite(sol.y).all()


def test_chattering_ends():
    sol = rpnn.solve(lambda t, y: -np.sign(y), (0, 2), [1.0], max_steps=2000)
    assert not sol.success
    assert sol.t[-1] == pytest.approx(1, abs=1e-3)


def test_an_empty_span():
    sol = rpnn.solve(decay, (1, 1), [2.0], t_eval=[1.0])
    assert (sol.success, sol.y.tolist(), sol(1).tolist(), sol.steps) == (True, [[2]], [2], 0)


@pytest.mark.parametrize(
    "span", [(0, 1e-300), (0, 5e-324), (1, np.nextafter(1, 2)), (1e9, 1e9 + 1), (-1e12, -1e12 - 3)]
)
def test_tiny_and_far_from_zero_spans(span):
    sol = rpnn.solve(decay, span, [1.0], rtol=1e-9)
    assert (sol.success, sol.t[-1]) == (True, span[1])
    assert sol.y[0, -1] == pytest.approx(np.exp(span[0] - span[1]), rel=1e-8)


@pytest.mark.parametrize("scale", [1e-200, 1e-15, 1e15, 1e200])
def test_the_units_of_time_and_state_do_not_matter(scale):
    sol = rpnn.solve(lambda t, y: -y / scale, (0, 5 * scale), [1.0])
    assert sol.y[0, -1] == pytest.approx(np.exp(-5), rel=1e-5)
    sol = rpnn.solve(decay, (0, 5), [scale], atol=0)
    assert sol.y[0, -1] / scale == pytest.approx(np.exp(-5), rel=1e-5)


def test_a_huge_span():
    sol = rpnn.solve(lambda t, y: 1 - y, (0, 1e300), [0.0])
    assert sol.success
    np.testing.assert_allclose(sol([1, 1e300])[0], [1 - np.exp(-1), 1], rtol=1e-5)


def test_integer_inputs():
    sol = rpnn.solve(lambda t, y: [1, 2], (0, 3), np.array([1, 0]), t_eval=range(4), atol=0)
    np.testing.assert_allclose(sol.y, [[1, 2, 3, 4], [0, 2, 4, 6]], rtol=1e-10)


@pytest.mark.parametrize("scheme", ["fast", "paper"])
def test_functions_that_change_their_argument_and_reuse_a_buffer(scheme):
    buffer, y0 = np.empty(2), np.array([1.0, 2.0])

    def fun(t, y):
        buffer[:] = -y
        y[:] = np.nan
        return buffer

    sol = rpnn.solve(fun, (0, 1), y0, scheme=scheme)
    np.testing.assert_allclose(sol.y[:, -1], np.exp(-1) * np.array([1, 2]), rtol=1e-6)
    assert y0.tolist() == [1, 2]


@pytest.mark.parametrize("span", [(0.1, 0.7), (0.7, 0.1), (-0.3, 1e-20)])
def test_f_is_never_called_outside_the_span(span):
    def fun(t, y):
        assert min(span) <= t <= max(span)
        return -y

    assert rpnn.solve(fun, span, [1.0]).success


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_starting_at_equilibrium(level):
    sol = rpnn.solve(lambda t, y: 1e6 * (3 * level - y * 3), (0, 1e6), [level])
    assert sol.success
    assert sol.steps < 20
    np.testing.assert_allclose(sol.y, level, rtol=1e-12)


def test_a_pulse_after_a_quiet_start_is_seen():
    sol = rpnn.solve(lambda t, y: [np.exp(-((t - 63) ** 2))], (0, 100), [0.0])
    assert sol.y[0, -1] == pytest.approx(np.sqrt(np.pi), rel=1e-5)


@pytest.mark.parametrize(("rtol", "atol"), [(0.1, 0.1), (1e-2, 1e-2), (1e-3, 1e-3), (1e-3, 1e-6)])
def test_kinetics_near_zero_at_loose_tolerances(rtol, atol):
    for seed in range(5):
        sol = rpnn.solve(rober, (0, 1e11), [1, 0, 0], rtol=rtol, atol=atol, seed=seed)
        assert sol.success
        assert sol.y.min() >= 0
        assert sol.y[0, -1] == pytest.approx(2.0833e-8, rel=0.05)


def test_noise_that_atol_allows_does_not_stall_the_solve():
    def fun(t, y):
        return [-y[0], ((1e6 + y[0]) - 1e6) - y[0] - y[1]]

    sol = rpnn.solve(fun, (0, 10), [1.0, 0.0], atol=1e-7)
    assert sol.success
    assert sol.steps < 100


@pytest.mark.parametrize("factor", [0.0, -1.0, 10.0, 1e4, 1e9])
def test_a_wrong_jacobian_never_gives_a_wrong_success(factor):
    sol = rpnn.solve(
        lambda t, y: -50 * (y - np.cos(t)) - np.sin(t), (0, 1), [1.0],
        jac=lambda t, y: [[-50 * factor]], rtol=1e-3, atol=1e-3, max_steps=3000,
    )  # fmt: skip
    if factor > 10:
        assert not sol.success
        assert "`jac` may be wrong" in sol.message
    else:
        assert sol.success
        np.testing.assert_allclose(sol.y[0], np.cos(sol.t), atol=1e-3)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("rate", [1e6, 1e10, 1e14])
def test_a_fast_process_that_stops_does_not_leave_its_state_frozen(rate, compiled, tmp_path):
    # While x < 1.234, y is pinned to zero; then it is free, and nothing marks the change.
    path = tmp_path / "release.yaml"
    path.write_text(
        "t_span: [0, 3]\nstates: {x: 0, y: 0, z: 1}\n"
        f"equations: {{x: 1, y: 1 - {rate}*step(1.234 - x)*y, z: -z^2}}\n"
    )
    problem = rpnn.load_problem(path)
    sol = problem.solve() if compiled else rpnn.solve(problem.fun, problem.t_span, problem.y0)
    assert sol.success
    assert sol.y[1, -1] == pytest.approx(3 - 1.234 + 1 / rate, rel=1e-5)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("rate", "rtol"), [(1e6, 1e-3), (1e7, 1e-6), (1e9, 1e-6)])
def test_a_diode_that_stops_conducting(rate, rtol, compiled, tmp_path):
    path = tmp_path / "peak.yaml"
    path.write_text(
        "t_span: [0, 0.9]\nstates: {y: 0}\n"
        f"equations:\n  y: {rate}*max(sin(2*pi*t) - y, 0) - y/10"
    )
    problem = rpnn.load_problem(path)
    solve = problem.solve if compiled else partial(rpnn.solve, problem.fun, (0, 0.9), [0])
    release = 0.25 + np.arctan(0.1 / (2 * np.pi)) / (2 * np.pi)
    for seed in range(5):
        sol = solve(rtol=rtol, seed=seed)
        expected = np.sin(2 * np.pi * release) * np.exp((release - 0.75) / 10)
        assert sol(0.75)[0] == pytest.approx(expected, rel=10 * rtol)
        assert sol.steps < 500


@pytest.mark.parametrize("end", [1.5, 2, 3, 7, 10])
@pytest.mark.parametrize(("saturation", "rtol"), [(1e-3, 1e-3), (1e-6, 1e-3), (1e-6, 1e-6)])
def test_saturated_elimination_stops_at_zero(saturation, rtol, end):
    sol = rpnn.solve(lambda t, y: -y / (saturation + y), (0, end), [1], rtol=rtol)
    assert sol.success
    assert abs(sol.y[0, -1]) < 1e-9


def test_a_single_precision_right_hand_side():
    def fun(t, y):
        return -1e3 * (y.astype(np.float32) - np.float32(np.cos(t))) - np.sin(t)

    sol = rpnn.solve(fun, (0, 20), [1], rtol=1e-3, atol=1e-5)
    assert sol.y[0, -1] == pytest.approx(np.cos(20), abs=1e-3)
    assert sol.nfev < 5000


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("end", [1.1, 2])
def test_a_pole_in_time_is_not_taken_for_a_jump(end):
    sol = rpnn.solve(lambda t, y: [1 / (t - 1.1)], (0, end), [0])
    assert not sol.success
    assert sol.t[-1] == pytest.approx(1.1)


def test_an_infinite_derivative_at_the_start(tmp_path):
    path = tmp_path / "root.yaml"
    path.write_text("t_span: [0, 1]\nstates: {x: 0, y: 0}\nequations: {x: 1, y: sqrt(x)}\n")
    assert rpnn.load_problem(path).solve().y[1, -1] == pytest.approx(2 / 3, rel=1e-5)


def test_solves_may_nest_and_share_a_problem_between_threads():
    def fun(t, y):
        return rpnn.solve(decay, (0, t), [1.0], rtol=1e-9).y[:, -1]

    assert rpnn.solve(fun, (0, 1), [0.0]).y[0, -1] == pytest.approx(1 - np.exp(-1), rel=1e-6)
    problem = rpnn.load_problem("hires")
    with ThreadPoolExecutor(4) as pool:
        ends = list(pool.map(lambda _: problem.solve().y.tobytes(), range(200)))
    assert len(set(ends)) == 1


@pytest.mark.parametrize("scheme", ["fast", "paper"])
def test_a_solution_survives_pickling(scheme):
    sol = rpnn.solve(decay, (0, 1), [1.0], scheme=scheme)
    copy = pickle.loads(pickle.dumps(sol))
    assert (copy(0.3), copy.nfev, copy.basis_summary()) == (sol(0.3), sol.nfev, sol.basis_summary())
