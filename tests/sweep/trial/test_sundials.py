"""CVODE and IDA as sweeps drive them, which relies on the libraries inside scikit-sundae."""

import sys

import numpy as np
import pytest
from scipy import sparse
from sksundae.cvode import CVODE
from sksundae.ida import IDA

from rpnn import Problem, load_problem
from rpnn.sweep.trial.solvers import SOLVERS
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm
from rpnn.sweep.trial.solvers.sundials.storage import storage_for

BOTH = pytest.mark.parametrize("name", ["cvode", "ida"])


def through_its_python_interface(name, problem, **options):
    def rhs(t, y, out):
        out[:] = problem.fun(t, y)

    def jacobian(t, y, _, out):
        out[:] = problem.jac(t, y)

    def residual(t, y, slope, out):
        out[:] = slope - problem.fun(t, y)

    def shifted(t, y, _, __, shift, out):
        out[:] = shift * np.eye(len(y)) - problem.jac(t, y)

    y0 = np.array(problem.y0)
    if name == "cvode":
        return CVODE(rhs, jacfn=jacobian, **options), (y0,)
    return IDA(residual, jacfn=shifted, **options), (y0, problem.fun(0, y0))


@BOTH
def test_steps_counts_and_interpolant_are_those_of_scikit_sundae(name):
    problem = load_problem("van_der_pol", {"mu": 10})
    options = {"rtol": 1e-4, "atol": 1e-4, "max_step": 3.0, "first_step": 1e-5}
    attempt = SOLVERS[name].solve(problem, **options)
    solver, initial = through_its_python_interface(name, problem, **options)
    steps = solver.solve(np.array(problem.t_span), *initial)
    assert attempt.edges == pytest.approx(steps.t, rel=1e-12)
    assert (attempt.work["nfev"], attempt.work["njev"]) == (steps.nfev, steps.njev)
    assert attempt.evaluate(steps.t) == pytest.approx(steps.y.T, abs=1e-12)
    between = solver.solve(np.linspace(*problem.t_span, 1001), *initial)
    assert attempt.evaluate(between.t) == pytest.approx(between.y.T, abs=1e-11)


@BOTH
def test_the_calls_of_python_do_not_grow_with_the_steps(name):
    def python_calls_and_steps(rtol):
        calls = []
        sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame))
        try:
            attempt = SOLVERS[name].solve(load_problem("hires"), rtol=rtol, atol=rtol)
        finally:
            sys.setprofile(None)
        return len(calls), attempt.work["steps"]

    _, loose, tight = map(python_calls_and_steps, (1e-3, 1e-3, 1e-12))
    assert tight[1] > loose[1] + 1000
    assert tight[0] < loose[0] + 100


@BOTH
@pytest.mark.parametrize("in_python", [False, True])
@pytest.mark.parametrize(("reach", "kind"), [(2, "SUNBandMatrix"), (50, "SUNSparseMatrix")])
def test_banded_and_sparse_matrices_give_the_steps_of_a_dense_one(
    load, monkeypatch, name, in_python, reach, kind
):
    size = 80
    equations = {f"u{i}": f"1e3*(u{max(i - 1, 0)} - 4*u{i})" for i in range(size)}
    for i in range(size - reach):
        equations[f"u{i}"] += f" + {1000 + 10 * i}*u{i + reach}"
    problem = load(equations=equations, mass={f"u{i}": 1 + i % 3 for i in range(size)})
    if in_python:
        parts = {"jac": problem.sparse_jac, "jac_sparsity": problem.jac_sparsity}
        problem = Problem(problem.fun, (0, 1), problem.y0, mass=problem.mass, **parts)
    pattern = sparse.csc_array(ClassicalForm.of(problem).pattern)
    assert storage_for(size, pattern).matrix[0].startswith(kind)
    stored = SOLVERS[name].solve(problem, rtol=1e-4, atol=1e-6)
    monkeypatch.setattr("rpnn.sweep.trial.solvers.classical_form.SPARSE_FROM_STATES", size + 1)
    dense = SOLVERS[name].solve(problem, rtol=1e-4, atol=1e-6)
    assert stored.success
    assert stored.edges == pytest.approx(dense.edges, rel=1e-6)


@BOTH
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_in_f_passes_through_the_library(name, error):
    def fun(t, y):
        if t > 0.5:
            raise error
        return -y

    with pytest.raises(error):
        SOLVERS[name].solve(Problem(fun, (0, 1), [1.0]), rtol=1e-6, atol=1e-6)
