import numpy as np
import pytest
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


def test_options_of_lsoda_only_warn():
    with pytest.warns(UserWarning, match="lband"):
        assert through_scipy(lambda t, y: -y, (0, 1), [1], lband=0)[0].success
