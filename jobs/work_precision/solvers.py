"""RPNN and its peers, each set up to be as fast as its public interface allows.

Each function compiles what it needs and returns the variants worth trying on that problem.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

import rpnn
from jobs.work_precision.timing import Variant
from jobs.work_precision.translate import Translator
from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm
from rpnn.sweep.trial.solvers.scipy_solvers import jacobian_arguments

Variants = dict[str, Variant]
Entrant = Callable[[Problem, Floats], Variants]

_MAX_STEPS = 200_000
_SPARSE_FROM_STATES = 8
# The module that each optional peer imports, and the package that has it.
_PACKAGES = {
    "numbalsoda": ("numbalsoda", "numbalsoda"),
    "diffsol": ("pydiffsol", "pydiffsol"),
    "cvode": ("roadrunner", "libroadrunner"),
}


def missing_package(solver: str) -> str | None:
    module, package = _PACKAGES.get(solver, ("scipy", "scipy"))
    return None if find_spec(module) else package


def like_solve_ivp(solve: Callable[..., Any], *arguments: Any, **options: Any) -> Variant:
    def variant(rtol: float, atol: float) -> Callable[[], Floats | None]:
        call = partial(solve, *arguments, rtol=rtol, atol=atol, **options)
        return lambda: result.y if (result := call()).success else None

    return variant


def _rpnn(problem: Problem, times: Floats) -> Variants:
    return {"": like_solve_ivp(problem.solve, t_eval=times)}


def _scipy(method: str, problem: Problem, times: Floats) -> Variants:
    ode = ClassicalForm.of(problem)
    start = (ode.fun, ode.t_span, ode.y0, method)
    return {"": like_solve_ivp(solve_ivp, *start, t_eval=times, **jacobian_arguments(method, ode))}


def _numbalsoda(problem: Problem, times: Floats) -> Variants:
    """It takes no Jacobian and no band."""
    from numbalsoda import lsoda, lsoda_sig

    rhs = numba.cfunc(lsoda_sig, error_model="numpy")(Translator(problem).python(in_place=True))
    y0, data = np.array(problem.y0), np.zeros(1)

    def variant(rtol: float, atol: float) -> Callable[[], Floats | None]:
        address = rhs.address

        def call() -> Floats | None:
            # With an argument left to its default, Numba's dispatch would take a slow path.
            states, success = lsoda(address, y0, times, data, rtol, atol, _MAX_STEPS)
            return states.T if success else None

        return call

    return {"": variant}


def _diffsol(problem: Problem, times: Floats) -> Variants:
    """Its three implicit methods with each kind of matrix. The fourth method is explicit."""
    import pydiffsol as ds

    code, parameters = Translator(problem).diffsl(), np.empty(0)
    # Not KLU: in pydiffsol 0.6.2's Linux wheel it crashes, on HIRES and on the Brusselator.
    matrices = {"nalgebra": ds.nalgebra_dense}
    if len(problem.y0) >= _SPARSE_FROM_STATES:
        matrices = {"faer sparse": ds.faer_sparse, "faer dense": ds.faer_dense} | matrices

    def variant(ode: Any, method: Any, rtol: float, atol: float) -> Callable[[], Floats | None]:
        ode.ode_solver, ode.rtol, ode.atol = method, rtol, atol

        def call() -> Floats | None:
            try:
                return ode.solve_dense(parameters, times).ys
            except RuntimeError:
                return None

        return call

    odes = {}
    for name, matrix in matrices.items():
        odes[name] = ds.Ode(code, matrix_type=matrix, linear_solver=ds.lu)
        # So that it gives up as late as its options allow.
        odes[name].options.min_timestep = 1e-30
        odes[name].options.max_error_test_failures = 1000
    return {
        f"{method}, {name}": partial(variant, ode, method)
        for method in (ds.bdf, ds.esdirk34, ds.tr_bdf2)
        for name, ode in odes.items()
    }


def _roadrunner(problem: Problem, times: Floats) -> Variants:
    """CVODE with no Python callback. It offers only a dense Jacobian from finite differences."""
    import roadrunner

    roadrunner.Logger.disableLogging()
    model = roadrunner.RoadRunner(Translator(problem).sbml())
    model.timeCourseSelections = [f"y{i}" for i in range(len(problem.y0))]
    model.integrator.maximum_num_steps = _MAX_STEPS
    grid = (times[0], times[-1], len(times))

    def call() -> Floats | None:
        try:
            return np.asarray(model.simulate(*grid)).T
        except RuntimeError:
            return None

    def variant(rtol: float, atol: float) -> Callable[[], Floats | None]:
        model.resetAll()
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, atol
        return call

    return {"": variant}


def _plain(method: str | None, problem: Problem, times: Floats) -> Variants:
    start = (Translator(problem).python(in_place=False), problem.t_span, problem.y0)
    if method is None:
        return {"": like_solve_ivp(rpnn.solve, *start, t_eval=times)}
    return {"": like_solve_ivp(solve_ivp, *start, method, t_eval=times)}


_SCIPY = {"lsoda": "LSODA", "radau": "Radau", "bdf": "BDF"}
COMPILED: dict[str, Entrant] = {
    "rpnn": _rpnn,
    "numbalsoda": _numbalsoda,
    "diffsol": _diffsol,
    "cvode": _roadrunner,
    **{name: partial(_scipy, method) for name, method in _SCIPY.items()},
}
# The same Python function for all, and no Jacobian for any.
PLAIN_PYTHON: dict[str, Entrant] = {
    name: partial(_plain, method) for name, method in {"rpnn": None, **_SCIPY}.items()
}
LABELS = {
    "rpnn": "RPNN",
    "numbalsoda": "numbalsoda",
    "diffsol": "diffsol",
    "cvode": "CVODE",
    **{name: f"SciPy {method}" for name, method in _SCIPY.items()},
}
