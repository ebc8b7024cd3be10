"""The front door: from a user's arguments to a `Solution`."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rpnn.solver import checks
from rpnn.solver.arrays import Floats
from rpnn.solver.basis import UnusableBasis, taylor_kernel
from rpnn.solver.breakpoints import pieces
from rpnn.solver.constraints import InconsistentValues
from rpnn.solver.kernel.entry import kernels, order_check
from rpnn.solver.native import NativeSystem
from rpnn.solver.native_calls import caller
from rpnn.solver.schemes import Stalled
from rpnn.solver.settings import Settings
from rpnn.solver.solution import Solution
from rpnn.solver.stepper import Outcome, Piece, Stepper
from rpnn.solver.system import System

if TYPE_CHECKING:
    from rpnn.solver.events import EventLog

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
        **options: Any,
    ) -> Solution:
        """See `rpnn.solve`."""
        system, t_span = self._system, self.t_span
        settings = Settings(
            system.states, self._length, rtol, atol, seed, first_step, max_step, max_steps
        )
        times = None if t_eval is None else self._output_times(t_eval)
        log = None if events is None else self._event_log(events)
        if self._length == math.inf and not (log and log.has_terminal):
            raise ValueError("t_span must be finite, unless there is a terminal event")
        parts = None if breakpoints is None else pieces(t_span, breakpoints)
        y0 = system.initial_values(parts[0].first if parts else t_span[0], settings)
        try:
            stepper = system.stepper(scheme, t_span, y0, settings, options)
        except UnusableBasis:
            stepper = Stalled(t_span[0], y0)
        if parts is None and log is None:
            outcome, t_event = stepper.advance(t_span[1], _NO_LIMIT), None
        else:
            outcome, t_event = self._march(stepper, y0, parts or pieces(t_span, ()), log, settings)
        solution = Solution(stepper, outcome, times, system.is_complex, t_event)
        if log:
            solution.t_events, solution.y_events = log.times, log.states
        return solution

    def _march(
        self,
        stepper: Stepper,
        y: Floats,
        parts: list[Piece],
        log: "EventLog | None",
        settings: Settings,
    ) -> tuple[Outcome, float | None]:
        """Returns the outcome, and the time of the terminal event if there was one."""
        for piece in parts:
            if steps := stepper.work().steps:
                y = stepper.network(steps).states[:, -1]
                try:
                    y = self._system.consistent(piece.first, y, settings)
                except InconsistentValues:
                    return Outcome.INCONSISTENT, None
            stepper.begin_piece(piece, y)
            outcome = Outcome.PAUSED
            while outcome is Outcome.PAUSED:
                # One interval at a time, since f may be undefined past a terminal event.
                outcome = stepper.advance(piece.stop, 1 if log else _NO_LIMIT)
                if log and stepper.work().steps > steps:
                    if (t_event := log.scan(stepper.network(steps))) is not None:
                        return outcome, t_event
                    steps += 1
            if outcome is not Outcome.REACHED:
                break
        return outcome, None

    @cached_property
    def _is_ordered(self) -> Callable[[Floats, float, float], bool]:
        return order_check()

    def _output_times(self, t_eval: Any) -> Floats:
        usual = type(t_eval) is np.ndarray and t_eval.dtype == np.float64
        times = t_eval.copy() if usual else checks.numbers_array("t_eval", t_eval)
        if times.ndim != 1 or not self._is_ordered(times, *self.t_span):
            checks.finite_vector("t_eval", times)
            raise ValueError(f"t_eval must lie within t_span = {self.t_span}, in the same order")
        return times

    def _event_log(self, events: Any) -> "EventLog":
        from rpnn.solver.events import EventLog  # scipy.optimize is slow to import

        system = self._system
        return EventLog(events, system.args, len(system.states), system.is_complex)


def checked_span(t_span: Any) -> tuple[float, float]:
    span = checks.numbers_array("t_span", t_span)
    if span.shape != (2,):
        raise ValueError(f"t_span must be a start and an end, not {t_span!r:.80}; see t_eval")
    start, end = span.tolist()
    if not math.isfinite(start) or not (math.isinf(end) or math.isfinite(end - start)):
        raise ValueError(f"t_span must be finite, and so must its length, not {(start, end)}")
    return start, end
