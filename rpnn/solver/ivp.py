"""The front door: from a user's arguments to a `Solution`."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rpnn.arrays import Floats
from rpnn.solver import checks
from rpnn.solver.breakpoints import Piecewise, pieces
from rpnn.solver.fast.basis import UnusableBasis, taylor_kernel
from rpnn.solver.fast.kernel.entry import kernels, order_check
from rpnn.solver.schemes import Unstarted
from rpnn.solver.settings import Settings
from rpnn.solver.solution import Solution
from rpnn.solver.stepper import Outcome, Stepper
from rpnn.solver.system.native_calls import caller
from rpnn.solver.system.native_equations import NativeSystem
from rpnn.solver.system.system import System

if TYPE_CHECKING:
    from rpnn.solver.events.log import EventLog

_NO_LIMIT = 2**62
_UNFINISHED = (Outcome.PAUSED, Outcome.STEP_UNDERFLOW)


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
        breakpoints: Times at which `fun` jumps.
        neurons, points, shape_scale: The network's width, the collocation points in an
            interval, and a factor on the Gaussians' shapes.
    """
    problem = InitialValueProblem(
        fun, t_span, y0, jac=jac, jac_sparsity=jac_sparsity, args=args, mass=mass,
        vectorized=vectorized,
    )  # fmt: skip
    return problem.solve(**options)


def warm_up() -> None:
    """Compile or load every kernel that default options use."""
    kernels(8), order_check(), caller(), taylor_kernel()


class InitialValueProblem:
    """Equations, a span and initial values: checked once, solved any number of times."""

    def __init__(
        self, fun: Callable[..., Any] | NativeSystem, t_span: Any, y0: Any, **equations: Any
    ) -> None:
        self.t_span = checked_span(t_span)
        self._length = abs(self.t_span[1] - self.t_span[0])
        self._system = System(fun, y0, **equations)

    def solve(
        self,
        *,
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
        **options: Any,
    ) -> Solution:
        """See `rpnn.solve`."""
        system, t_span = self._system, self.t_span
        settings = Settings(
            system.states, self._length, rtol, atol, seed, first_step, max_step, max_steps
        )
        times = None if t_eval is None else self._output_times(t_eval)
        log = None if events is None else self._event_log(events, settings)
        if self._length == math.inf and not (log and log.has_terminal):
            raise ValueError("t_span must be finite, unless there is a terminal event")
        parts = None if breakpoints is None else pieces(t_span, breakpoints)
        y0 = system.initial_values(parts[0].first if parts else t_span[0], settings)
        try:
            stepper = system.stepper(scheme, t_span, y0, settings, options)
        except UnusableBasis:
            stepper = Unstarted(t_span[0], y0)
        # Most solves need none of the machinery for jumps and events.
        outcome = Outcome.PAUSED if parts or log else stepper.advance(t_span[1], _NO_LIMIT)
        t_event = None
        if outcome in _UNFINISHED:
            piecewise = Piecewise(stepper, system, settings, parts or pieces(t_span, None))
            outcome, t_event = _march(piecewise, stepper, log)
        solution = Solution(stepper, outcome, times, system.is_complex, t_event)
        if log:
            solution.t_events, solution.y_events = log.times, log.states
        return solution

    @cached_property
    def _is_ordered(self) -> Callable[[Floats, float, float], bool]:
        return order_check()

    def _output_times(self, t_eval: Any) -> Floats:
        times = (
            t_eval.copy() if checks.is_doubles(t_eval) else checks.numbers_array("t_eval", t_eval)
        )
        if times.ndim != 1 or not self._is_ordered(times, *self.t_span):
            checks.finite_vector("t_eval", times)
            raise ValueError(f"t_eval must lie within t_span = {self.t_span}, in the same order")
        return times

    def _event_log(self, events: Any, settings: Settings) -> "EventLog":
        from rpnn.solver.events.log import EventLog  # scipy.optimize is slow to import

        return EventLog(events, self._system.args, self._system.states, settings)


def _march(
    piecewise: Piecewise, stepper: Stepper, log: "EventLog | None"
) -> tuple[Outcome, float | None]:
    """Returns the outcome, and the time of the terminal event if there was one."""
    outcome, scanned = Outcome.PAUSED, 0
    while outcome is Outcome.PAUSED:
        # One interval at a time, since f may be undefined past a terminal event.
        outcome = piecewise.advance(1 if log else _NO_LIMIT)
        if log and stepper.work().steps > scanned:
            t_event = log.scan(stepper.network(scanned), stepper.position().error)
            if t_event is not None:
                return outcome, t_event
            scanned += 1
    return outcome, None


def checked_span(t_span: Any) -> tuple[float, float]:
    span = checks.numbers_array("t_span", t_span)
    if span.shape != (2,):
        raise ValueError(f"t_span must be a start and an end, not {t_span!r:.80}; see t_eval")
    start, end = span.tolist()
    if not math.isfinite(start) or not (math.isinf(end) or math.isfinite(end - start)):
        raise ValueError(f"t_span must be finite, and so must its length, not {(start, end)}")
    return start, end
