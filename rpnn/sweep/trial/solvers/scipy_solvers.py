"""SciPy's RK45, and any other subclass of its OdeSolver."""

from array import array
from collections.abc import Container
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import LSODA, RK45, solve_ivp
from scipy.interpolate import PPoly

from rpnn.arrays import Floats
from rpnn.solver.events.switching import SwitchWatch
from rpnn.sweep.trial.solvers.attempt import Attempt, BadResult
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm, bandwidths, stopping_stalls

_RK45_STAGES = 6
_RK45_DEGREE = 4


def solve_with_class(
    method: type, equations: ClassicalForm, accepted: Container[str] | None = None, **options: Any
) -> Attempt:
    """Solve with an OdeSolver, which gets only the `accepted` keywords if those are given."""
    ode, is_lsoda = equations.explicit(), issubclass(method, LSODA)
    fun = stopping_stalls(ode.fun) if is_lsoda else ode.fun
    options = jacobian_arguments("LSODA" if is_lsoda else "", ode) | options
    if accepted is not None:
        options = {name: value for name, value in options.items() if name in accepted}
    method = _watched(method, ode.watch)
    before, start = ode.difference_calls(), perf_counter()
    try:
        result = solve_ivp(fun, ode.t_span, ode.y0.copy(), method, dense_output=True, **options)
    except NotImplementedError as error:
        raise BadResult(f"an OdeSolver needs _step_impl and _dense_output_impl {error}") from None
    seconds = perf_counter() - start
    work = {count: int(result[count]) for count in ("nfev", "njev", "nlu")}
    work["nfev"] += ode.difference_calls() - before
    return _attempt(result.success, str(result.message), seconds, result.t, result.sol, work)


def _watched(method: Any, watch: SwitchWatch | None) -> Any:
    """The method, made to finish after a step in which an event may have been triggered."""
    if watch is None:
        return method

    def step(solver: Any) -> str | None:
        message = method.step(solver)
        if solver.status == "running" and watch.has_switched(solver.t, solver.y):
            solver.status = "finished"
        return message

    return type(method.__name__, (method,), {"step": step})


def jacobian_arguments(method: str, ode: ClassicalForm) -> dict[str, Any]:
    """The keywords that give `method` the Jacobian in its best form. LSODA knows only bands."""
    if method != "LSODA" or ode.pattern is None:
        return {"jac": ode.jac}
    lower, upper = bandwidths(ode.pattern)
    if 2 * lower + upper >= len(ode.y0):
        return {"jac": lambda t, y: ode.jac(t, y).toarray()}

    def banded_jac(t: float, y: Floats) -> Floats:
        entries = sparse.coo_array(ode.jac(t, y))
        packed = np.zeros((lower + upper + 1, len(y)))
        packed[upper + entries.row - entries.col, entries.col] = entries.data
        return packed

    return {"jac": banded_jac, "lband": lower, "uband": upper}


def solve_rk45(equations: ClassicalForm, **options: Any) -> Attempt:
    """The steps are kept in flat arrays, because a stiff problem takes millions of them."""
    ode = equations.explicit()
    t0, t1 = ode.t_span
    start = perf_counter()
    solver = _watched(RK45, ode.watch)(ode.fun, t0, ode.y0, t1, **options)
    times, states, slopes = array("d", [t0]), array("d"), array("d")
    message = None
    while solver.status == "running":
        # From a slope that is not finite, SciPy would retry a step of length NaN for ever.
        message = solver.step() if np.isfinite(solver.h_abs) else "the step size is not finite"
        if message:
            break
        piece = solver.dense_output()
        times.append(solver.t)
        states.frombytes(piece.y_old.tobytes())
        slopes.frombytes(piece.Q.tobytes())
    seconds = perf_counter() - start

    edges, steps = np.frombuffer(times), len(times) - 1
    work = {"nfev": solver.nfev, "njev": 0, "nlu": 0}
    work["rejections"] = (solver.nfev - 1) // _RK45_STAGES - steps
    curve = _rk45_curve(edges, np.frombuffer(states), np.frombuffer(slopes)) if steps else None
    return _attempt(not message, message or "", seconds, edges, curve, work)


def _rk45_curve(edges: Floats, states: Floats, slopes: Floats) -> PPoly:
    """SciPy's interpolant, y + h Σ Q_k ((t - t_old) / h)^(k + 1), in powers of t - t_old."""
    steps = len(edges) - 1
    slopes = slopes.reshape(steps, -1, _RK45_DEGREE)
    powers = np.empty((_RK45_DEGREE + 1, *slopes.shape[:2]))
    powers[-1] = states.reshape(steps, -1)
    for k in range(_RK45_DEGREE):
        powers[-2 - k] = slopes[..., k] / np.diff(edges)[:, None] ** k
    return PPoly.construct_fast(powers, edges, axis=1)


def _attempt(
    success: bool, message: str, seconds: float, edges: Floats, curve: Any, work: dict[str, int]
) -> Attempt:
    if success:
        return Attempt(True, "", "", seconds, edges, curve, work)
    cause = "step_underflow" if "step size is less" in message else "solver_error"
    return Attempt(False, cause, f"at t = {edges[-1]:.6g}: {message}", seconds, edges, curve, work)
