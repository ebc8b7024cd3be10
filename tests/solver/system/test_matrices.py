"""Mass matrices, sparse Jacobians and pivoting."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import rpnn


def rober_dae(t, y):
    slow, fast, back = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
    return [back - slow, slow - fast - back, y.sum() - 1]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("mass", [[[2.0, 1], [1, 3]], [[0.0, 1], [1, 0]], [[1.0, 0], [0, 1e-20]]])
def test_a_regular_mass_matrix(mass, form):
    matrix = np.array([[-1.0, 1], [0, -100]])
    sol = rpnn.solve(lambda t, y: mass @ matrix @ y, (0, 2), [1, 1], mass=form(mass), rtol=1e-8)
    np.testing.assert_allclose(sol.y[:, -1], expm(2 * matrix) @ [1, 1], atol=1e-8)


@pytest.mark.parametrize("atol", [1e-8, 1e-14])
def test_a_dae_without_a_jacobian(atol):
    sol = rpnn.solve(rober_dae, (0, 40), [1, 0, 0], mass=np.diag([1, 1, 0]), atol=atol)
    expected = rpnn.load_problem("rober").solve(rtol=1e-10, atol=1e-16).y[:, -1]
    np.testing.assert_allclose(sol.y[:, -1], expected, rtol=1e-5)


@pytest.mark.parametrize("name", ["chemakzo", "transamp"])
def test_published_daes_as_python_functions(name):
    problem = rpnn.load_problem(name)
    sol = rpnn.solve(problem.fun, problem.t_span, problem.y0, mass=problem.mass, atol=1e-7)
    np.testing.assert_allclose(sol.y[:, -1], problem.reference.y, rtol=1e-5, atol=1e-6)


def test_equations_in_an_order_that_needs_pivoting():
    def fun(t, y):
        return [y[1] - np.sin(t), y[1] - y[0]]

    sol = rpnn.solve(fun, (0, 5), [-0.5, 0], mass=[[0, 0], [1, 0]], rtol=1e-9)
    t = np.linspace(0, 5, 200)
    np.testing.assert_allclose(sol(t), [(np.sin(t) - np.cos(t)) / 2, np.sin(t)], atol=1e-8)


def test_inconsistent_values_are_corrected_with_a_notice():
    def fun(t, y):
        return [-y[0], np.arctan(y[1] - 2 * y[0])]  # undamped Newton diverges on this

    with pytest.warns(UserWarning, match=r"inconsistent.*y0\[1\] from 9 to 2"):
        sol = rpnn.solve(fun, (0, 1), [1, 9], mass=np.diag([1, 0]))
    np.testing.assert_allclose(sol.y, np.outer([1, 2], np.exp(-sol.t)), rtol=1e-6)


@pytest.mark.parametrize(
    ("fun", "words"),
    [
        (lambda t, y: [-y[0], y[1] ** 2 + 1], "inconsistent"),
        (lambda t, y: [y[1], y[0] - np.cos(t)], "index"),
    ],
)
def test_a_dae_that_cannot_start_is_refused(fun, words):
    with pytest.raises(ValueError, match=words):
        rpnn.solve(fun, (0, 1), [1, 3], mass=np.diag([1, 0]))


def test_a_dae_whose_solution_ends_fails_there():
    sol = rpnn.solve(lambda t, y: [-1, y[1] ** 2 - y[0]], (0, 2), [1, 1], mass=np.diag([1, 0]))
    assert not sol.success
    assert sol.t[-1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("breakpoints", [[1], None])
def test_algebraic_states_jump(breakpoints):
    def fun(t, y):
        return [y[1], y[1] - (t >= 1)]

    sol = rpnn.solve(
        fun,
        (0, 3),
        [0, 0],
        mass=np.diag([1, 0]),
        breakpoints=breakpoints,
        events=lambda t, y: y[1] - 0.5,
    )
    np.testing.assert_allclose(sol([0.999, 1.001, 3]), [[0, 0.001, 2], [0, 1, 1]], atol=1e-9)
    assert sol.t_events[0] == pytest.approx([1], rel=1e-14)


def heat(size):
    line = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(size, size))
    mode = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
    rate = 4 * (size + 1) ** 2 * np.sin(np.pi / (2 * size + 2)) ** 2
    matrix = sparse.kronsum(line, line).tocsr() * (size + 1) ** 2
    return matrix, np.kron(mode, mode), 2 * rate


@pytest.mark.parametrize("given", ["nothing", "sparsity", "constant", "callable", "dense"])
def test_every_way_to_give_a_sparse_jacobian(given):
    matrix, y0, rate = heat(15)
    options = {
        "nothing": {},
        "sparsity": {"jac_sparsity": matrix},
        "constant": {"jac": matrix},
        "callable": {"jac": lambda t, y: matrix.tocsc()},
        "dense": {"jac": lambda t, y: matrix.toarray()},
    }[given]
    sol = rpnn.solve(lambda t, y: matrix @ y, (0, 0.2), y0, **options)
    np.testing.assert_allclose(sol.y[:, -1], y0 * np.exp(-0.2 * rate), rtol=1e-6)
    assert sol.rejections == 0
    assert sol.nfev < 300 + len(y0) * (given == "nothing")


def test_a_jacobian_whose_pattern_grows():
    size = 40
    coupling = 1e5 * (np.eye(size, k=1) + np.eye(size, k=1 - size) - np.eye(size))

    def jac(t, y):
        return sparse.csr_array(max(t - 1, 0) ** 3 * coupling)

    sol = rpnn.solve(lambda t, y: jac(t, y) @ y, (0, 3), np.arange(size), jac=jac, rtol=1e-4)
    np.testing.assert_allclose(sol.y[:, -1], 19.5, rtol=1e-4)
    assert sol.steps < 200


def test_a_compiled_method_of_lines_problem():
    problem = rpnn.load_problem("brusselator_1d", {"n": 50})
    peer = solve_ivp(
        problem.fun, problem.t_span, problem.y0, "LSODA", jac=problem.jac, rtol=1e-11, atol=1e-11
    )
    np.testing.assert_allclose(problem.solve(rtol=1e-8).y[:, -1], peer.y[:, -1], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("density", [1.0, 1e12, 1e19])
def test_a_dae_in_very_different_units(density):
    def fun(t, y):
        return [-0.01 * density, np.exp(y[1]) - 2 + y[0] / density]

    sol = rpnn.solve(fun, (0, 50), [density, 0], mass=np.diag([1, 0]))
    assert sol.y[1, -1] == pytest.approx(np.log(1.5), rel=1e-6)


def test_algebraic_states_jump_in_the_paper_scheme_too():
    sol = rpnn.solve(
        lambda t, y: [y[1], y[1] - (t >= 1)], (0, 3), [0, 0], mass=np.diag([1, 0]),
        breakpoints=[1], scheme="paper", atol=1e-6,
    )  # fmt: skip
    np.testing.assert_allclose(sol([0.999, 1.001, 3]), [[0, 0.001, 2], [0, 1, 1]], atol=1e-6)
