import copy
import gc
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import rpnn

REAL = np.array([[-1.0, 2.0], [0.0, -1000.0]])
COMPLEX = REAL + np.array([[5j, 0], [1j, 0]])


def through_scipy(fun, t_span, y0, **options):
    result = solve_ivp(fun, t_span, y0, method=rpnn.RPNN, dense_output=True, **options)
    return result, result.sol


def directly(fun, t_span, y0, **options):
    sol = rpnn.solve(fun, t_span, y0, dense_output=True, **options)
    return sol, sol.sol


@pytest.fixture(params=[through_scipy, directly])
def solve(request):
    return request.param


@pytest.mark.parametrize("matrix", [REAL, COMPLEX])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("given", ["none", "dense", "sparse", "callable", "sparsity", "vectorized"])
def test_scipy_options(solve, matrix, direction, given):
    signed, y0 = direction * matrix, np.ones(2, matrix.dtype)
    options = {
        "none": {},
        "dense": {"jac": signed},
        "sparse": {"jac": sparse.csc_matrix(signed)},
        "callable": {"jac": lambda t, y, a: sparse.csc_array(a)},
        "sparsity": {"jac_sparsity": matrix != 0},
        "vectorized": {"vectorized": True},
    }[given]

    def fun(t, y, a):
        assert y.ndim == 1 + (given == "vectorized")
        return a @ y

    times = direction * np.array([0, 1e-3, 0.7, 2])
    result, dense = solve(
        fun, (0, 2 * direction), y0, args=(signed,), t_eval=times, rtol=1e-8, atol=[1e-9, 1e-11],
        events=lambda t, y, a: abs(t) - 1.5, seed=3, **options,
    )  # fmt: skip
    exact = (expm(signed * times[:, None, None]) @ y0).T
    assert (result.success, result.status, result.y.dtype) == (True, 0, matrix.dtype)
    np.testing.assert_allclose(result.y, exact, atol=1e-7)
    np.testing.assert_allclose(dense(times), exact, atol=1e-7)
    np.testing.assert_allclose(dense(times[2]), exact[:, 2], atol=1e-7)
    np.testing.assert_allclose(result.y_events[0], [expm(1.5 * matrix) @ y0], atol=1e-7)
    assert min(result.nfev, result.njev, result.nlu) > 0


def test_step_limits(solve):
    result, _ = solve(lambda t, y: -y, (0, 1), [1], first_step=1e-4, max_step=0.03)
    assert result.t[1] == 1e-4
    assert np.diff(result.t).max() <= 0.03 * (1 + 1e-12)


def test_both_doors_lead_to_the_same_kernel():
    problem = rpnn.load_problem("van_der_pol", {"mu": 10})
    arguments = problem.fun, problem.t_span, problem.y0
    a, b = (f(*arguments, rtol=1e-6, atol=1e-9, seed=2)[0] for f in (through_scipy, directly))
    assert np.array_equal(a.y, b.y)
    assert a.nfev == b.nfev


def test_failure_names_its_cause():
    result, _ = through_scipy(lambda t, y: y**2, (0, 2), [1])
    assert result.status == -1
    assert "blow up" in result.message


def test_empty_systems_empty_spans_and_no_end():
    assert solve_ivp(lambda t, y: y, (0, 1), [], method=rpnn.RPNN).success
    assert solve_ivp(lambda t, y: y, (1, 1), [2], method=rpnn.RPNN).y[0, -1] == 2

    def half(t, y):
        return y[0] - 0.5

    half.terminal = True
    result, _ = through_scipy(lambda t, y: -y, (0, np.inf), [1], events=half)
    assert result.t[-1] == pytest.approx(np.log(2), rel=1e-3)


def test_a_dae_needs_consistent_values():
    def fun(t, y):
        return [-y[0], y[1] - 2 * y[0]]

    result, _ = through_scipy(fun, (0, 1), [1, 2], mass=np.diag([1, 0]), rtol=1e-8)
    np.testing.assert_allclose(result.y[:, -1], np.exp(-1) * np.array([1, 2]), rtol=1e-6)
    with pytest.raises(ValueError, match="inconsistent"):
        through_scipy(fun, (0, 1), [1, 5], mass=np.diag([1, 0]))


def test_jumps_declared_and_not(solve):
    def fun(t, y):
        return [1e3 * (50 < t < 50.001), 1e9 * ((t > 70) - y[1])]

    result, _ = solve(fun, (0, 100), [0, 0], breakpoints=[50, 50.001])
    np.testing.assert_allclose(result.y[:, -1], 1, rtol=1e-6)


@pytest.mark.parametrize("name", ["lband", "no_such_option"])
def test_other_options_only_warn(name):
    with pytest.warns(UserWarning, match=f"no effect.*{name}"):
        assert through_scipy(lambda t, y: -y, (0, 1), [1], **{name: 0})[0].success


def finish(solver):
    path = []
    while solver.status == "running":
        solver.step()
        path.append([solver.t, *solver.y])
    assert solver.status == "finished"
    return np.array(path)


def oscillator(t, y):
    return [y[1], 5 * (1 - y[0] ** 2) * y[1] - y[0]]


def pivoting_dae(t, y):
    return [y[1] - np.sin(t) - (t > 7), y[1] - y[0]]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, copy.copy])
@pytest.mark.parametrize(
    ("fun", "y0", "options"),
    [
        (oscillator, [2, 0], {}),
        (pivoting_dae, [-0.5, 0], {"mass": [[0, 0], [1, 0]], "breakpoints": [7]}),
        (lambda t, y: np.roll(y, 1) - y**3, np.arange(40.0), {}),
    ],
)
def test_a_copy_goes_on_by_itself(duplicate, fun, y0, options):
    solver, untouched = (rpnn.RPNN(fun, 0, y0, 10, **options) for _ in range(2))
    for _ in range(3):
        solver.step(), untouched.step()
    expected, first, second = finish(untouched), duplicate(solver), duplicate(solver)
    assert np.array_equal(finish(first), expected)
    assert np.array_equal(finish(solver), expected)
    del solver, first
    gc.collect()
    assert np.array_equal(second.dense_output()(second.t), second.y)
    assert np.array_equal(finish(second), expected)
    assert second.nfev == untouched.nfev


@pytest.mark.parametrize("sign", [1, -1])
def test_the_end_may_be_moved(sign):
    solver = rpnn.RPNN(
        lambda t, y: [np.cos(t) + (abs(t) > 2.5)], 0, [0], sign, rtol=1e-8, breakpoints=[2.5 * sign]
    )
    for end in sign * np.array([1, 1.5, 30]):
        solver.t_bound, solver.status = end, "running"
        assert len(finish(solver)) < 40
        assert (solver.t, *solver.y) == pytest.approx(
            (end, np.sin(end) + sign * max(abs(end) - 2.5, 0))
        )


def test_limits_tolerances_and_states_may_change_between_steps():
    solver = rpnn.RPNN(lambda t, y: [y[1], -y[0]], 0, [0, 1], 100)
    for limit in 0.5, 0.01, 0.3, 1e-4, 0.2:
        solver.max_step, calls = limit, solver.nfev
        solver.step()
        assert solver.step_size <= limit * (1 + 1e-9)
        assert solver.nfev > calls
    solver.y = np.array([np.cos(solver.t), -np.sin(solver.t)])
    solver.max_step, solver.rtol, solver.atol = np.inf, 1e-12, 1e-12
    t, x, _ = finish(solver).T
    assert np.abs(x - np.cos(t)).max() < 1e-11
    assert np.diff(t).max() > 0.2


def test_scipys_own_tests_with_rpnn_in_place_of_radau(tmp_path):
    """They may fail only on counts of calls, which follow from each method's own order."""
    source = Path(scipy.integrate.__file__).with_name("_ivp") / "tests" / "test_ivp.py"
    swap = (
        "import rpnn, scipy.integrate._ivp.ivp as ivp\nivp.METHODS['Radau'] = Radau = rpnn.RPNN\n"
    )
    text = source.read_text().replace("\ndef fun_zero", f"\n{swap}\ndef fun_zero", 1)
    text += "\n@pytest.fixture\ndef num_parallel_threads():\n    return 1\n"
    counts = r"(?m)^( *)assert.*\bn(fev|jev|lu)\b.*$"
    (tmp_path / "test_swapped.py").write_text(re.sub(counts, r"\1pass", text))
    assert swap in text
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "test_swapped.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
