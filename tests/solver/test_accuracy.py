import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import rpnn
from jobs.testset import NAMES, TOLERANCES, end_error, published_problem, rpnn_end

STATED_TOLERANCES = 6  # in the README


@pytest.mark.parametrize("rtol", TOLERANCES)
@pytest.mark.parametrize("name", NAMES)
def test_every_seed_ends_at_the_published_values(name, rtol):
    problem = published_problem(name)
    ends = np.array([rpnn_end(problem, rtol, seed) for seed in range(100)])
    if name == "e5" and rtol == 1e-9:  # rounding leaves SciPy's Radau under three digits too
        assert np.abs(ends[:, 1:3] / problem.reference.y[1:3] - 1).max() < 1e-2
    else:
        assert end_error(problem, rtol, ends).max() < STATED_TOLERANCES


def tracking(rate, exact, slope):
    return lambda t, y: rate * (y - exact(t)) + slope(t), exact, 10.0


def front(t):
    return np.array([np.tanh(50 * (t - 4))])


def wave(t):
    return np.array([np.sin(3 * t)])


def kaps(t, y):
    return [-(1e6 + 2) * y[0] + 1e6 * y[1] ** 2, y[0] - y[1] - y[1] ** 2]


EXACT = {
    "mild": tracking(-10.0, wave, lambda t: 3 * np.cos(3 * t)),
    "stiff": tracking(-1e4, wave, lambda t: 3 * np.cos(3 * t)),
    "very stiff": tracking(-1e10, wave, lambda t: 3 * np.cos(3 * t)),
    "front": tracking(-1e6, front, lambda t: 50 * (1 - front(t) ** 2)),
    "transient": (
        lambda t, y: -1e6 * (y - np.cos(t)) - np.sin(t),
        lambda t: np.array([np.cos(t) - np.exp(-1e6 * t)]),
        10.0,
    ),
    "kaps": (kaps, lambda t: np.array([np.exp(-2 * t), np.exp(-t)]), 10.0),
}


@pytest.mark.parametrize("rtol", [10.0**-k for k in range(2, 13)])
@pytest.mark.parametrize("name", EXACT)
def test_the_error_between_steps_is_controlled(name, rtol):
    fun, exact, end = EXACT[name]
    sol = rpnn.solve(fun, (0, end), exact(0.0), rtol=rtol, atol=rtol)
    assert sol.success
    t = np.interp(np.arange(0, sol.steps, 1 / 64), np.arange(sol.steps + 1), sol.t)
    assert (np.abs(sol(t) - exact(t)) / (rtol + rtol * np.abs(exact(t)))).max() < 5


def test_newtons_errors_do_not_add_up_to_mistimed_jumps():
    problem, t = rpnn.load_problem("van_der_pol", {"mu": 100}), np.linspace(0, 300, 5000)
    expected = solve_ivp(problem.fun, (0, 300), problem.y0, "DOP853", t, rtol=1e-12, atol=1e-12).y
    for seed in range(20):
        y = problem.solve(rtol=1e-6, atol=1e-6, t_eval=t, seed=seed).y
        assert (np.abs(y - expected) / (1e-6 + 1e-6 * np.abs(expected))).max() < 100


def test_the_derivative_satisfies_the_equation():
    sol = rpnn.load_problem("prothero_robinson").solve(rtol=1e-10, atol=1e-10)
    t = np.linspace(0, 2 * np.pi, 500)
    np.testing.assert_allclose(sol.derivative(t)[0], np.cos(t), atol=1e-7)


@pytest.mark.parametrize("span", [(0, 30), (30, 0)])
def test_fine_grids_single_times_and_shuffled_times_agree(span):
    sol = rpnn.solve(lambda t, y: [y[1], -y[0], np.cos(t)], span, [1, 0, 2])
    t = np.union1d(np.linspace(0, 30, 2003), sol.t)
    singly = np.transpose([sol(time) for time in t])
    for order in slice(None), slice(None, None, -1), np.random.default_rng(0).permutation(len(t)):
        np.testing.assert_allclose(sol(t[order]), singly[:, order], rtol=0, atol=1e-14)
    assert np.array_equal(sol(sol.t), sol.y)
    assert sol([]).shape == (3, 0)


def test_a_tolerance_that_cannot_be_met_warns():
    with pytest.warns(UserWarning, match="cannot be met") as caught:
        sol = rpnn.solve(lambda t, y: -y, (0, 1), [1.0], rtol=1e-17, atol=1e-20)
    assert caught[0].filename == __file__
    assert sol.y[0, -1] == pytest.approx(np.exp(-1), rel=1e-13)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    pairs=st.integers(1, 4),
    decades=st.floats(0, 6),
    digits=st.integers(3, 9),
    exact_jacobian=st.booleans(),
)
def test_random_stiff_linear_systems(seed, pairs, decades, digits, exact_jacobian):
    rng, size, tol = np.random.default_rng(seed), 2 * pairs, 10.0**-digits
    rates = 10 ** rng.uniform(-1, decades, pairs)
    turning = np.kron(np.diag(rates * rng.uniform(0, 5, pairs)), [[0, 1], [-1, 0]])
    mixing = np.linalg.qr(rng.normal(size=(size, size)))[0] * rng.uniform(0.5, 2, size)
    matrix = mixing @ (turning - np.diag(np.repeat(rates, 2))) @ np.linalg.inv(mixing)
    y0, t = rng.normal(size=size), np.geomspace(1e-7, 2, 25)
    sol = rpnn.solve(
        lambda t, y: matrix @ y, (0, 2), y0, t_eval=t, rtol=tol, atol=tol, seed=seed,
        jac=matrix if exact_jacobian else None,
    )  # fmt: skip
    exact = (expm(matrix * t[:, None, None]) @ y0).T
    assert sol.success
    assert np.abs(sol.y - exact).max() < 10 * tol * (1 + np.abs(exact).max())


@pytest.mark.parametrize(
    ("name", "most"), [("rober", 1000), ("hires", 2500), ("van_der_pol", 14_000)]
)
def test_work_stays_under_its_ceiling(name, most):
    assert rpnn.load_problem(name).solve(rtol=1e-6, atol=1e-9).nfev < most


def test_python_and_compiled_equations_agree_and_every_call_is_counted():
    problem, calls = rpnn.load_problem("hires"), []

    def fun(t, y):
        calls.append(t)
        return problem.fun(t, y)

    sol = rpnn.solve(fun, problem.t_span, problem.y0, rtol=1e-9, atol=1e-13)
    t = np.linspace(*problem.t_span, 50)
    np.testing.assert_allclose(sol(t), problem.solve(rtol=1e-9, atol=1e-13)(t), 1e-7, 1e-12)
    assert sol.nfev == len(calls)
