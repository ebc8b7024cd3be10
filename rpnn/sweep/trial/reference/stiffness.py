"""How stiff a problem is along its solution."""

from functools import partial

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, eigs

from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.sweep.trial.solvers.attempt import Curve
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm, count_constraints

_SAMPLES, _SAMPLES_IF_LARGE, _LARGE = 200, 8, 100


def stiffness_ratio(problem: Problem, solution: Curve, times: Floats) -> float:
    """The length of the span, divided by the shortest decay time -1/Re λ at some of the times.

    The quotient of the extreme eigenvalues would be 1 for any scalar equation, and infinite
    wherever something is conserved. NaN if no eigenvalue could be computed.
    """
    equations = ClassicalForm.of(problem)
    samples = _SAMPLES if len(problem.y0) <= _LARGE else _SAMPLES_IF_LARGE
    times = times[np.unique(np.linspace(0, len(times) - 1, samples).astype(int))]
    # Each constraint has an infinite eigenvalue, which rounding may leave merely huge.
    finite = len(problem.y0) - count_constraints(problem.mass)
    states = solution(times).T.copy()
    try:
        rates = -_all_at_once(equations, times, states).real.ravel()
    except ValueError:  # also if a Jacobian is not finite
        each = map(partial(_eigenvalues, equations), times, states)
        rates = np.concatenate([-values[:finite].real for values in each])
    fastest = rates * (problem.t_span[1] - problem.t_span[0])
    return max(float(fastest.max()), 0.0) if fastest.size else np.nan


def _all_at_once(equations: ClassicalForm, times: Floats, states: Floats) -> np.ndarray:
    """The eigenvalues of a small ODE at all the times, which is many times quicker."""
    if equations.mass is not None or equations.pattern is not None or len(equations.y0) > _LARGE:
        raise ValueError("not a small ODE")
    return np.linalg.eigvals(list(map(equations.jac, times, states)))


def _eigenvalues(equations: ClassicalForm, t: float, y: Floats) -> np.ndarray:
    """The eigenvalues of J x = λ M x, smallest first. A large system gives only its largest."""
    try:
        if len(y) > _LARGE:
            start = np.random.default_rng(0).normal(size=len(y))
            jacobian = equations.explicit().jac(t, y)
            return eigs(jacobian, 1, v0=start, tol=1e-3, return_eigenvectors=False)
        jacobian, mass = equations.jac(t, y), equations.mass
        dense = jacobian if equations.pattern is None else jacobian.toarray()
        values = linalg.eigvals(dense, None if mass is None else mass.toarray())
    except (ValueError, ArpackError):  # a large DAE, a Jacobian that is not finite, no convergence
        return np.empty(0)
    return values[np.argsort(np.abs(values))]
