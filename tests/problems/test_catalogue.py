import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

from rpnn import load_problem
from rpnn.errors import InputError
from rpnn.problems import catalogue_names


@pytest.mark.parametrize(
    ("name", "parameters", "agreement"),
    [
        ("van_der_pol", {}, 1e-6),
        ("van_der_pol_scaled", {}, 1e-6),
        ("rober", {"t_end": 1e11}, 1e-6),
        ("hires", {}, 1e-6),
        ("orego", {}, 1e-6),
        ("pollu", {}, 1e-6),
        ("e5", {}, 1e-2),
    ],
)
def test_a_classical_solver_reaches_the_published_values(name, parameters, agreement):
    problem = load_problem(name, parameters)
    end, published = problem.reference
    tolerances = {"rtol": 1e-10, "atol": 1e-10 * problem.rtol_to_atol}
    solution = solve_ivp(problem.fun, (0, end), problem.y0, "LSODA", jac=problem.jac, **tolerances)
    assert_allclose(solution.y[:, -1], published, rtol=agreement, atol=10 * tolerances["atol"])


@pytest.mark.parametrize("name", ["chemakzo", "transamp"])
def test_the_daes_start_consistent_and_reach_the_published_values(name):
    problem = load_problem(name)
    constraints = null_space(problem.mass.T).T
    assert_allclose(constraints @ problem.fun(0, problem.y0), 0, atol=1e-15)
    solution = problem.solve(rtol=1e-10, atol=1e-10 * problem.rtol_to_atol)
    assert_allclose(solution(problem.reference.t), problem.reference.y, rtol=1e-7)


def test_defaults_are_the_papers():
    spans = {"prothero_robinson": 2 * np.pi, "van_der_pol": 3000, "rober": 40, "hires": 321.8122}
    assert {name: load_problem(name).t_span[1] for name in spans} == spans
    assert load_problem("van_der_pol", {"mu": 1}).t_span == (0, 30)
    assert load_problem("rober").reference is None


def test_the_exact_solution_of_prothero_robinson_solves_it():
    problem = load_problem("prothero_robinson")
    assert_allclose(problem.fun(0.7, problem.exact(0.7)), np.cos(0.7), atol=1e-10)
    assert problem.jac(0, [0]).tolist() == [[-1e5]]


@pytest.mark.parametrize(
    ("name", "parameter", "factor"),
    [
        ("prothero_robinson", "lambda", 10),
        ("van_der_pol", "mu", 10),
        ("van_der_pol_scaled", "eps", 0.1),
        ("rober", "k3", 1000),
        ("orego", "s", 10),
        ("pollu", "k19", 10),
        ("e5", "k4", 100),
        ("chemakzo", "klA", 10),
        ("brusselator_1d", "n", 2),
    ],
)
def test_the_documented_parameter_makes_the_fastest_mode_faster(name, parameter, factor):
    def fastest_rate(problem):
        y = problem.solve(atol=1e-6 * problem.rtol_to_atol)(problem.t_span[1] * 1e-6)
        return np.abs(np.linalg.eigvals(problem.jac(0, y))).max()

    problem = load_problem(name)
    stiffer = problem.with_parameters({parameter: factor * problem.parameters[parameter]})
    assert parameter in problem.description
    assert fastest_rate(stiffer) > 3 * fastest_rate(problem)


@pytest.mark.parametrize("n", [1, 2, 100, 500])
def test_brusselator_against_its_formula(n):
    problem = load_problem("brusselator_1d", {"n": n, "alpha": 0.1, "B": 2.5})
    y = np.random.default_rng(n).uniform(0, 3, 2 * n)
    u, v, c = y[::2], y[1::2], 0.1 * (n + 1) ** 2
    du = 1 + u * u * v - 3.5 * u + c * np.diff([1, *u, 1], 2)
    dv = 2.5 * u - u * u * v + c * np.diff([3, *v, 3], 2)
    assert_allclose(problem.fun(0, y), np.column_stack([du, dv]).ravel(), atol=1e-14 * c + 1e-14)
    assert_allclose(
        problem.y0[::2], 1 + np.sin(2 * np.pi * np.arange(1, n + 1) / (n + 1)), atol=1e-15
    )
    rows, columns = problem.jac_sparsity.nonzero()
    assert np.abs(rows - columns).max() <= 2
    assert pickle.loads(pickle.dumps(problem)).states == problem.states


@pytest.mark.parametrize("n", [0, 2.5, 1e9])
def test_brusselator_sizes_are_checked(n):
    with pytest.raises(InputError, match="must be a whole number"):
        load_problem("brusselator_1d", {"n": n})


def test_another_process_gets_the_same_fingerprints_and_loads_nothing_heavy():
    script = (
        "import sys, rpnn.problems as p\n"
        "print(*(p.load_problem(name).fingerprint for name in p.catalogue_names()))\n"
        "assert p.load_problem('rober').solve().success\n"
        "print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    fingerprints, modules = (line.split() for line in run.stdout.splitlines())
    assert fingerprints == [load_problem(name).fingerprint for name in catalogue_names()]
    assert not {"ray", "mlflow", "pandas", "matplotlib", "sympy"} & set(modules)
