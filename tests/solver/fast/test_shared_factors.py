"""Large systems whose matrices fill, which share one real factorisation."""

import copy

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.integrate import solve_ivp

import rpnn
from jobs.work_precision.large_problems import brusselator_2d, diffusion_3d, network
from rpnn.solver.fast import fill
from rpnn.solver.fast.elimination import Elimination, SharedPlan

SIZE = 141  # no multiple of the rows that are taken together
RNG = np.random.default_rng(0)
ROTATION = np.linalg.qr(RNG.normal(size=(SIZE, SIZE)))[0]
DECAYS = np.diag(-np.geomspace(1, 1e7, SIZE))
T = np.linspace(0, 1, 6)


def is_shared(sol):
    return isinstance(sol._stepper._elimination, SharedPlan)


def in_tolerances(found, expected, tolerance):
    return np.abs(found - expected).max() / tolerance / max(np.abs(expected).max(), 1)


def mixed(modes):
    return ROTATION @ modes @ ROTATION.T


MATRICES = {
    "stiff": mixed(DECAYS),
    "oscillating": mixed(DECAYS / 1e5 + 30 * (np.eye(SIZE, k=1) - np.eye(SIZE, k=-1))),
    "unevenly scaled": np.geomspace(1e-4, 1, SIZE)[:, None]
    * mixed(DECAYS / 100)
    / np.geomspace(1e-4, 1, SIZE),
}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
@pytest.mark.parametrize("kind", MATRICES)
def test_dense_linear_systems_meet_their_exact_solutions(kind, tolerance):
    matrix, y0 = MATRICES[kind], MATRICES[kind][:, 0] / np.abs(MATRICES[kind][:, 0]).max() + 1e-4
    sol = rpnn.solve(
        lambda t, y: matrix @ y, (0, 1), y0, jac=matrix, rtol=tolerance, atol=tolerance
    )
    assert is_shared(sol) and sol.nlu < sol.steps
    expected = np.transpose([linalg.expm(t * matrix) @ y0 for t in T])
    assert in_tolerances(sol(T), expected, tolerance) < 3


@pytest.mark.parametrize("growth", [[[20]], [[20, 60], [-60, 20]], [[900]]], ids=str)
def test_a_mode_under_the_tolerance_is_followed_as_it_grows(growth):
    modes, end = DECAYS / 1e4, 20 / growth[0][0]
    modes[: len(growth), : len(growth)] = growth
    matrix, y0 = mixed(modes), 1e-9 * ROTATION[:, 0]
    sol = rpnn.solve(lambda t, y: matrix @ y, (0, end), y0, jac=matrix, rtol=1e-4, atol=1e-6)
    assert is_shared(sol)
    assert in_tolerances(sol.y[:, -1], linalg.expm(end * matrix) @ y0, 1e-4) < 3


@pytest.mark.parametrize(
    "problem", [diffusion_3d(9), brusselator_2d(24), network(200)], ids=range(3)
)
def test_nonlinear_sparse_systems_agree_with_scipy(problem):
    fun, _, y0, jac = problem
    sol = rpnn.solve(fun, (0, 0.1), y0, jac=jac, rtol=1e-6, atol=1e-6)
    assert is_shared(sol)
    expected = solve_ivp(fun, (0, 0.1), y0, "BDF", jac=jac, rtol=1e-8, atol=1e-9).y[:, -1]
    assert in_tolerances(sol.y[:, -1], expected, 1e-6) < 3


def test_a_dae_backward_in_time_with_finite_differences():
    matrix, mass = -mixed(DECAYS / 1e3), np.diag(np.arange(SIZE) % 3 * 1.0)
    phases = np.arange(SIZE)

    def fun(t, y):
        return matrix @ (y - np.sin(t + phases)) + mass @ np.cos(t + phases)

    sol = rpnn.solve(fun, (1, 0), np.sin(1 + phases), mass=mass, rtol=1e-7, atol=1e-7)
    assert is_shared(sol)
    assert in_tolerances(sol(T), np.sin(T + phases[:, None]), 1e-7) < 3


def test_a_compiled_problem_with_an_event_and_in_an_ensemble(load):
    names = [f"y{k}" for k in range(SIZE)]
    keys = {"parameters": {"k": 1}, "definitions": {"mean": f"({'+'.join(names)})/{SIZE}"}}
    keys["equations"] = {y: f"-k*mean + 1e4*(mean - {y})" for y in names}
    sol = load(**keys, events={"half": {"when": "y0 < 0.5", "stop": True}}).solve()
    assert is_shared(sol) and sol.t[-1] == pytest.approx(np.log(2), rel=1e-6)
    assert load(**keys).solve_many({"k": [1, 2]}).y[:, 0, 0] == pytest.approx(
        np.exp([-1, -2]), 1e-5
    )


def test_a_fast_process_that_stops_hides_no_error():
    weak = mixed(DECAYS / 1e7)

    def pull(t):
        return 1e9 * np.exp(-60 * t) * np.eye(SIZE)[0]

    def fun(t, y):
        return (
            (weak - np.diag(pull(t))) @ (y - np.sin(5 * t))
            + 5 * np.cos(5 * t)
            + np.exp(-pull(t))
            - 1
        )

    problem = fun, (0, 1), np.zeros(SIZE)
    options = {"jac": lambda t, y: weak - np.diag(pull(t))}
    sol = rpnn.solve(*problem, **options, rtol=1e-4, atol=1e-4)
    expected = solve_ivp(*problem, "LSODA", T, **options, rtol=1e-9, atol=1e-9).y
    assert in_tolerances(sol(T), expected, 1e-4) < 3


def test_a_copy_of_the_scipy_method_goes_on_by_itself():
    matrix = MATRICES["stiff"]
    solver = rpnn.RPNN(lambda t, y: matrix @ y, 0, ROTATION[:, 0], 1, jac=matrix, rtol=1e-6)
    solver.step()
    twin = copy.copy(solver)
    del solver
    while twin.status == "running":
        twin.step()
    assert twin.y == pytest.approx(ROTATION[:, 0] / np.e, abs=1e-6)


def test_a_banded_system_stays_in_lanes():
    sol = rpnn.load_problem("brusselator_1d", {"n": 1000}).solve(max_steps=1)
    assert isinstance(sol._stepper._elimination, Elimination)


def test_the_fill_is_that_of_gaussian_elimination():
    pattern = (RNG.random((40, 40)) < 0.06) | np.eye(40, dtype=bool)
    starts, columns, _ = fill.filled(sparse.csr_array(pattern * 1.0), np.inf)
    assert fill.filled(sparse.csr_array(pattern * 1.0), 5) is None
    for k in range(40):
        pattern[k + 1 :, k + 1 :] |= np.outer(pattern[k + 1 :, k], pattern[k, k + 1 :])
    assert np.array_equal(
        sparse.csr_array((np.ones(len(columns)), columns, starts)).toarray(), pattern
    )
