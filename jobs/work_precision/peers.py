"""RPNN and its peers as solvers of a sweep, each as fast as its public interface allows.

Each is timed for one call that gives the states at evenly spaced output times. Compiling and other
set-up come first. Most keep no dense output, so every `sol` here only joins those states by
straight lines. Of a trial's errors, only `error` on that grid means anything.
"""

import os
from collections.abc import Callable
from functools import lru_cache, partial
from time import perf_counter
from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

from jobs.work_precision.timing import deadline
from jobs.work_precision.translate import Translator
from rpnn import Problem, solve
from rpnn.arrays import Floats
from rpnn.sweep.grid import Grid
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm
from rpnn.sweep.trial.solvers.scipy_solvers import jacobian_arguments

OUTPUTS = 101
PATIENCE_S = 4  # for a solver that steps in Python
_MAX_STEPS = 200_000

Result = dict[str, Any]


def rpnn(problem: Problem, *, rtol: float, atol: float) -> Result:
    def call(times: Floats) -> Floats | None:
        solution = problem.solve(rtol=rtol, atol=atol, t_eval=times)
        return solution.y if solution.success else None

    return _timed(problem, call)


def scipy(problem: Problem, *, rtol: float, atol: float, method: str) -> Result:
    """It calls the same compiled right-hand side and Jacobian as RPNN."""
    ode = ClassicalForm.of(problem)
    options = {"rtol": rtol, "atol": atol} | jacobian_arguments(method, ode)
    return _like_solve_ivp(problem, solve_ivp, ode.fun, ode.t_span, ode.y0, method, **options)


def plain(problem: Problem, *, rtol: float, atol: float, method: str) -> Result:
    """The same Python function for all, and no Jacobian for any."""
    solver = solve if method == "RPNN" else partial(solve_ivp, method=method)
    start = _python_function(problem), problem.t_span, problem.y0
    return _like_solve_ivp(problem, solver, *start, rtol=rtol, atol=atol)


def numbalsoda(problem: Problem, *, rtol: float, atol: float) -> Result:
    """It takes no Jacobian and no band."""
    from numbalsoda import lsoda

    address, y0, data = _numba_function(problem).address, np.array(problem.y0), np.zeros(1)

    def call(times: Floats) -> Floats | None:
        # With an argument left to its default, Numba's dispatch would take a slow path.
        states, success = lsoda(address, y0, times, data, rtol, atol, _MAX_STEPS)
        return states.T if success else None

    return _timed(problem, call)


def diffsol(problem: Problem, *, rtol: float, atol: float, method: str, matrix: str) -> Result:
    import pydiffsol

    ode, parameters = _diffsol_model(problem, matrix), np.empty(0)

    def call(times: Floats) -> Floats | None:
        try:
            return ode.solve_dense(parameters, times).ys
        except RuntimeError:
            return None

    ode.ode_solver, ode.rtol, ode.atol = getattr(pydiffsol, method), rtol, atol
    return _timed(problem, call)


def cvode(problem: Problem, *, rtol: float, atol: float, outputs: int = OUTPUTS) -> Result:
    """In libroadrunner, which offers only a dense Jacobian from finite differences."""
    model = _roadrunner_model(problem)

    def call(times: Floats) -> Floats | None:
        try:
            return np.asarray(model.simulate(times[0], times[-1], outputs)).T
        except RuntimeError:
            return None

    model.resetAll()
    model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, atol
    return _timed(problem, call, outputs)


for _solver in (rpnn, numbalsoda, diffsol, cvode):
    vars(_solver)["compiled"] = True


def _timed(
    problem: Problem, call: Callable[[Floats], Floats | None], outputs: int = OUTPUTS
) -> Result:
    """`call` gives the states (m, len(times)), or None after a failure."""
    times = Grid(outputs).times(problem.t_span)
    start = perf_counter()
    states = call(times)
    seconds = perf_counter() - start
    success = states is not None and states.shape[1] == outputs

    def sol(t: Floats) -> Floats:
        return np.array([np.interp(t, times, row) for row in np.asarray(states)])

    return {
        "success": success,
        "sol": sol,
        "seconds": seconds,
        "t": times,
        "has_dense_output": False,
    }


def _like_solve_ivp(
    problem: Problem, solver: Callable[..., Any], *start: Any, **options: Any
) -> Result:
    def call(times: Floats) -> Floats | None:
        return result.y if (result := solver(*start, t_eval=times, **options)).success else None

    with deadline(PATIENCE_S):
        return _timed(problem, call)


@lru_cache(maxsize=2)
def _python_function(problem: Problem) -> Callable[..., Any]:
    return Translator(problem).python(in_place=False)


@lru_cache(maxsize=2)
def _numba_function(problem: Problem) -> Any:
    from numbalsoda import lsoda_sig

    return numba.cfunc(lsoda_sig, error_model="numpy")(Translator(problem).python(in_place=True))


@lru_cache(maxsize=4)
def _diffsol_model(problem: Problem, matrix: str) -> Any:
    """Not KLU: in pydiffsol 0.6.2's Linux wheel it crashes, on HIRES and on the Brusselator."""
    import pydiffsol

    os.environ["RAYON_NUM_THREADS"] = "1"  # for its linear algebra
    kind = getattr(pydiffsol, matrix)
    ode = pydiffsol.Ode(Translator(problem).diffsl(), matrix_type=kind, linear_solver=pydiffsol.lu)
    # So that it gives up as late as its options allow.
    ode.options.min_timestep, ode.options.max_error_test_failures = 1e-30, 1000
    return ode


@lru_cache(maxsize=2)
def _roadrunner_model(problem: Problem) -> Any:
    import roadrunner

    roadrunner.Logger.disableLogging()
    model = roadrunner.RoadRunner(Translator(problem).sbml())
    model.timeCourseSelections = [f"y{i}" for i in range(len(problem.y0))]
    model.integrator.maximum_num_steps = _MAX_STEPS
    return model
