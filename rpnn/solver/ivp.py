"""The front door: from a user's arguments to a `Solution`."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver import checks, progress
from rpnn.solver.eventful import EventfulIntegration
from rpnn.solver.fast.basis import taylor_kernel
from rpnn.solver.fast.fill import fill_kernel
from rpnn.solver.fast.kernel.entry import kernels, order_check
from rpnn.solver.fast.kernel.unattended import single_kernel
from rpnn.solver.integration import Integration
from rpnn.solver.numba_ext.calls import native_caller
from rpnn.solver.settings import Settings
from rpnn.solver.solution import Solution, with_rounding
from rpnn.solver.stepper import Outcome
from rpnn.solver.system.system import System

if TYPE_CHECKING:
    from rpnn.solver.events.log import EventLog

_NO_LIMIT = 2**62


def solve(
    fun: Callable[..., Any],
    t_span: Any,
    y0: Any,
    *,
    jac: Any = None,
    jac_sparsity: Any = None,
    args: Any = (),
    mass: Any = None,
    vectorized: bool = False,
    rtol: float = 1e-6,
    atol: Any = 1e-9,
    seed: int = 0,
    scheme: str = "fast",
    t_eval: Any = None,
    events: Any = None,
    first_step: float | None = None,
    max_step: float = math.inf,
    max_steps: int | None = None,
    breakpoints: Any = None,
    dense_output: bool = True,
    verify: bool = False,
    neurons: int | None = None,
    points: int | None = None,
    shape_scale: float | None = None,
    **options: Any,
) -> Solution:
    """Solve M y' = fun(t, y, *args) from y(t_span[0]) = y0.

    Bad arguments raise `ValueError` or `TypeError`. An integration that cannot go on returns
    `success=False`, with the cause and the valid part.

    Args:
        fun, t_span, y0, jac, jac_sparsity, args, vectorized: As in SciPy's `solve_ivp`.
        mass: A constant matrix M, dense or sparse; singular for a DAE of index 1.
        rtol, atol: Each component's error in an interval, between its points too, is kept under
            about atol + rtol |y|. 1e-6 and 1e-9 by default; atol may be a vector.
        seed: Determines the random hidden layer; 0 by default.
        scheme: "fast", or "paper" for the published algorithm, whose one tolerance is atol.
        t_eval, events, first_step, max_step: As in `solve_ivp`.
        dense_output: Accepted for SciPy's sake; the solution is always continuous.
        max_steps: The most attempts at an interval.
        verify: Confirm the whole solution by a tighter solve, and tighten until its error is within
            the tolerance. The result has `error_estimate`, or fails with the cause "unverified".
        breakpoints: Times at which `fun` jumps.
        neurons, points, shape_scale: The network's width, the collocation points in an
            interval, and a factor on the Gaussians' shapes. The defaults are the scheme's own.
        options: `distribution`, from which the layer is drawn. The scheme "paper" also takes
            `activation`, and the further options that docs/method.md lists.
    """
    t_span = checks.checked_span(t_span)
    system = System.of_functions(
        fun, y0, jac=jac, jac_sparsity=jac_sparsity, args=args, mass=mass, vectorized=vectorized
    )
    settings = Settings(system.states, t_span, rtol, atol, seed, first_step, max_step, max_steps)
    options = with_layer_options(options, neurons, points, shape_scale)
    return solve_system(
        system, t_span, settings, scheme, options, t_eval, events, breakpoints, verify
    )


def warm_up() -> None:
    """Compile or load every kernel that default options use."""
    kernels(8), order_check(), native_caller(), taylor_kernel(), fill_kernel(), single_kernel()


def with_layer_options(
    options: dict[str, Any], neurons: Any, points: Any, shape_scale: Any
) -> dict[str, Any]:
    """Adds those of the options that both schemes take which were given."""
    if neurons is None and points is None and shape_scale is None:
        return options
    named = {"neurons": neurons, "points": points, "shape_scale": shape_scale}
    return options | {name: value for name, value in named.items() if value is not None}


def solve_system(
    system: System,
    t_span: tuple[float, float],
    settings: Settings,
    scheme: str,
    options: dict[str, Any],
    t_eval: Any,
    events: Any,
    breakpoints: Any,
    verify: bool,
) -> Solution:
    times = None if t_eval is None else _output_times(t_eval, t_span)
    if verify is False:
        return _solve_once(system, t_span, scheme, options, times, events, breakpoints, settings)
    if not isinstance(verify, bool | np.bool_):
        raise TypeError(f"verify must be True or False, not {verify!r}")
    if isinstance(events, Iterator):  # every solve needs them
        events = list(events)
    solve = partial(_solve_once, system, t_span, scheme, options, times, events, breakpoints)
    if not verify:
        return solve(settings)
    from rpnn.solver.verification import Verification  # which most solves need not load

    return Verification(solve, system, settings, breakpoints is not None).solution(times)


def _solve_once(
    system: System,
    t_span: tuple[float, float],
    scheme: str,
    options: dict[str, Any],
    times: Floats | None,
    events: Any,
    breakpoints: Any,
    settings: Settings,
) -> Solution:
    log = None if events is None else _event_log(events, system, settings)
    may_end_early = log is not None and log.has_terminal
    if math.isinf(t_span[1]) and not may_end_early:
        raise ValueError("t_span must be finite, unless there is a terminal event")
    kind = Integration if system.equations.events is None else EventfulIntegration
    integration = kind(system, t_span, settings, scheme, options, breakpoints)
    if observer := progress.observer.get():
        observer(integration)
    if changes := integration.corrections():
        checks.notify(
            f"the initial values are inconsistent with the algebraic equations; corrected {changes}"
        )
    if settings.forces_too_many_steps and not may_end_early:
        outcome, t_event = Outcome.MAX_STEP_TOO_SMALL, None
    else:
        outcome, t_event = _march(integration, log)
    solution = Solution(integration.stepper, outcome, times, system.is_complex, t_event)
    if log:
        solution.t_events, solution.y_events = log.times, log.states
    if isinstance(integration, EventfulIntegration):
        own_times, own_states = integration.occurrences()
        solution.t_events = [*(solution.t_events or ()), *own_times]
        solution.y_events = [*(solution.y_events or ()), *own_states]
    return solution


def _output_times(t_eval: Any, t_span: tuple[float, float]) -> Floats:
    times = t_eval.copy() if checks.is_doubles(t_eval) else checks.numbers_array("t_eval", t_eval)
    if times.ndim == 1 and order_check()(times, t_span[0], t_span[1]):
        return times
    checks.finite_vector("t_eval", times)
    if not order_check()(times, *with_rounding(t_span)):
        raise ValueError(f"t_eval must lie within t_span = {t_span}, in the same order")
    return times


def _event_log(events: Any, system: System, settings: Settings) -> "EventLog":
    from rpnn.solver.events.log import EventLog  # scipy.optimize is slow to import

    return EventLog(events, system.args, system.states, settings)


def _march(integration: Integration, log: "EventLog | None") -> tuple[Outcome, float | None]:
    """Returns the outcome, and the time of the terminal event if there was one."""
    stepper, scanned = integration.stepper, 0
    while True:
        # One interval at a time, since f may be undefined past a terminal event.
        outcome = integration.advance(1 if log else _NO_LIMIT)
        if log and stepper.work().steps > scanned:
            t_event = log.scan(stepper.network(scanned), stepper.position().error)
            if t_event is not None:
                return outcome, t_event
            scanned += 1
        if outcome is Outcome.REACHED:
            return outcome, None
        if outcome is Outcome.STOPPED:
            return outcome, stepper.position().t
        if outcome is not Outcome.PAUSED:
            break
    if log and log.ends_at_edge(stepper.position(), integration.just_beyond()):
        return outcome, stepper.position().t
    integration.raise_any_refusal()
    return outcome, None
