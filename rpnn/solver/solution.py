"""The result of a solve."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.checks import is_doubles, numbers_array
from rpnn.solver.layer import HiddenLayer
from rpnn.solver.stepper import Network, Outcome, Stepper, Work

_FAILURES = {
    Outcome.STEP_UNDERFLOW: (
        "the step fell to the spacing of floating-point times. The solution may blow up here, f "
        "may have a pole or a jump, or the tolerance may be too tight"
    ),
    Outcome.TOO_MANY_STEPS: (
        "too many steps. Raise `max_steps` if the problem needs them; otherwise f may be noisy "
        "or switching back and forth, or `jac` may be wrong"
    ),
    Outcome.NOT_FINITE: (
        "the right-hand side or the solution is NaN or infinite, however short the step"
    ),
    Outcome.SINGULAR: (
        "Newton's matrix is singular, however short the step. A DAE may have an index above 1 here"
    ),
    Outcome.UNREACHABLE_TOLERANCE: (
        "rounding errors exceed the tolerance. Loosen it, unless the solution has run away"
    ),
    Outcome.UNUSABLE_BASIS: (
        "no stable and accurate basis could be drawn; bring `shape_scale`, `points` and "
        "`neurons` nearer to their defaults"
    ),
    Outcome.INCONSISTENT: "no values satisfy the algebraic equations after the jump here",
    Outcome.CHATTER: (
        "chatter: the steps stay tiny and keep failing. f may be switching back and forth, or be "
        "noisy, or `jac` may be wrong. Smooth the switch, or raise `max_steps` to press on"
    ),
    Outcome.NO_EVENT: "t has overflowed on an infinite span, and no terminal event has come",
    Outcome.MAX_STEP_TOO_SMALL: (
        "`max_step` is too small. That step size is less than the spacing of floating-point times, "
        "or would take more steps than `max_steps` allows"
    ),
    Outcome.ENDLESS_EVENTS: (
        "events keep setting each other off, or come ever more quickly, as a bouncing ball's do "
        "when it comes to rest. Add an event that stops the solve, or that ends the cycle"
    ),
    Outcome.BAD_EVENT: "an event's value is not finite, or its delay is negative or NaN",
    Outcome.UNVERIFIED: (
        "beyond this time the solution could not be verified. Tighter solves disagree with it by "
        "more than the tolerance, as they do for a chaotic or unstable problem"
    ),
}
_COARSE_TIME = (
    "the step fell to {spacing:.2g}, the resolution of t so far from zero. Shift the span to start "
    "near zero; if this remains, f may have a pole or the solution may blow up"
)
_FAR_FROM_ZERO = 1e3  # times the time elapsed


def explain(outcome: Outcome, t0: float, t: float, y: Floats) -> str:
    reason = _FAILURES[outcome]
    if outcome is Outcome.STEP_UNDERFLOW and abs(t) > _FAR_FROM_ZERO * abs(t - t0):
        reason = _COARSE_TIME.format(spacing=np.spacing(abs(t)))
    return f"Stopped at t = {t:.12g}, with max |y| = {np.abs(y).max():.3g}: {reason}."


class Solution:
    """A solve's outcome, with SciPy's names and shapes. Calling it evaluates the trained network.

    Attributes:
        t, y: Times (k,) and states (m, k): at `t_eval` if given, else at the intervals' ends.
            After a failure or a terminal event, only the part that was reached.
        status: 0 at the end of the span, 1 at a terminal event, -1 after a failure.
        t_events, y_events: For each event function, its times (j,) and states (j, m).
        error_estimate: With `verify`, the largest error over the span, in tolerances.
    """

    t_events: list[Floats] | None = None
    y_events: list[Floats] | None = None
    error_estimate: float | None = None
    status, _outcome, _complex = 0, Outcome.REACHED, False
    _t_event: float | None = None

    def __init__(
        self,
        stepper: Stepper,
        outcome: Outcome,
        t_eval: Floats | None,
        is_complex: bool,
        t_event: float | None = None,
    ) -> None:
        """`t_event` ends the solution within its last interval: at an event, unless UNVERIFIED."""
        self._stepper, self._outcome, self._complex = stepper, outcome, is_complex
        self._network, self._t_event = stepper.network(), t_event
        at_event = t_event is not None and outcome is not Outcome.UNVERIFIED
        self.status = 1 if at_event else 0 if outcome is Outcome.REACHED else -1
        if t_eval is None:
            self.t = self.edges
            self.y = self._as_given(np.array(self._network.states[:, : len(self.t)]))
            if t_event is not None:
                self.y[:, -1] = self(t_event)
        else:
            self.t = t_eval if self.status == 0 else self._reached(t_eval)
            self.y = self._evaluate(self.t, False)

    def __call__(self, t: Any) -> Floats:
        """The states, (m,) or (m, len(t)), at any times in the solved span."""
        return self._at(t, False)

    def derivative(self, t: Any) -> Floats:
        """The network's slope, in the same shape."""
        return self._at(t, True)

    @property
    def sol(self) -> "Solution":
        """Where SciPy keeps the dense output."""
        return self

    @property
    def success(self) -> bool:
        return self.status >= 0

    @property
    def cause(self) -> str:
        """Why the solve ended, as one word that programs can compare."""
        return "event" if self.status == 1 else self._outcome.name.lower()

    @property
    def message(self) -> str:
        if self.status == 0:
            return "The solver reached the end of the span."
        if self.status == 1:
            return f"A terminal event occurred at t = {self._t_event:.12g}."
        start, end = self.edges[[0, -1]]
        return explain(self._outcome, start, end, self(end))

    @property
    def edges(self) -> Floats:
        """The ends of the solved intervals."""
        edges, end = self._network.edges, self._t_event
        if end is None:
            return edges.copy()
        return np.append(edges[np.abs(edges - edges[0]) < abs(end - edges[0])], end)

    steps = property(lambda self: self._work.steps, doc="Intervals accepted.")
    rejections = property(lambda self: self._work.rejections, doc="Attempts rejected.")
    points = property(lambda self: self._work.points, doc="Collocation points in all intervals.")
    nfev = property(lambda self: self._work.nfev, doc="Values of f, finite differences included.")
    njev = property(lambda self: self._work.njev, doc="Jacobians.")
    nlu = property(lambda self: self._work.nlu, doc="Factorisations (of all shifts), or SVDs.")

    @property
    def layer(self) -> HiddenLayer:
        """The hidden layer, whose `biases` and `shapes` are (intervals, states, neurons)."""
        return self._parameters()[0]

    @property
    def weights(self) -> Floats:
        """The output weights, in that shape: Ψ(τ) = y + Δ τ Σ weights · layer(τ)."""
        return self._parameters()[1]

    def _parameters(self) -> tuple[HiddenLayer, Floats]:
        if len(self._network.edges) < 2:
            raise ValueError("no interval was solved, so there is no network to show")
        return self._network.parameters()

    def basis_summary(self) -> dict[str, float]:
        """Statistics of the biases and shapes that were drawn, and the basis's `condition`."""
        return dict(self._basis_summary)

    def __repr__(self) -> str:
        return f"<Solution: y of shape {self.y.shape} from {self.steps} steps. {self.message}>"

    def __getstate__(self) -> dict[str, Any]:
        read = {
            "_network": self._network,
            "_work": self._work,
            "_basis_summary": self._basis_summary,
        }
        return vars(self) | read | {"_stepper": None}  # a stepper holds raw addresses

    @cached_property
    def _network(self) -> Network:
        return self._stepper.network()

    @cached_property
    def _work(self) -> Work:
        return self._stepper.work()

    @cached_property
    def _basis_summary(self) -> dict[str, float]:
        return self._stepper.basis_summary()

    @property
    def _solved_span(self) -> tuple[float, float]:
        edges = self._network.edges
        ends = edges[0], edges[-1] if self._t_event is None else self._t_event
        return min(ends), max(ends)

    def _reached(self, t: Floats) -> Floats:
        low, high = with_rounding(self._solved_span)
        return t[(t >= low) & (t <= high)]

    def _at(self, t: Any, derivative: bool) -> Floats:
        times = t if is_doubles(t) else numbers_array("t", t)
        if times.ndim > 1:
            raise ValueError(f"t must be a number or one-dimensional, not of shape {times.shape}")
        values = self._evaluate(self._within_span(times.ravel()), derivative)
        return values if times.ndim else values[:, 0]

    def _within_span(self, times: Floats) -> Floats:
        """Forgives a rounding or two at the ends."""
        low, high = self._solved_span
        if low <= times.min(initial=high) and times.max(initial=low) <= high:
            return times
        near = times == times.clip(*with_rounding((low, high)))
        if not near.all():
            raise ValueError(f"t = {times[~near][0]} is outside the solved span [{low}, {high}]")
        return times.clip(low, high)

    def _evaluate(self, t: Floats, derivative: bool) -> Floats:
        if len(self._network.edges) > 1:
            return self._as_given(self._network.evaluate(t, derivative))
        if derivative:
            raise ValueError("no interval was solved, so there is no network to differentiate")
        return self._as_given(np.repeat(self._network.states, len(t), axis=1))

    def _as_given(self, values: Floats) -> Floats:
        return complex_form(values) if self._complex else values


def finished(run: Any, t_eval: Floats | None, y: Floats) -> Solution:
    """The solution of a run that reached the end, and has evaluated itself at any `t_eval`."""
    solution = object.__new__(Solution)
    if t_eval is None:
        t_eval, y = run.edges.copy(), np.array(run.network().states)
    solution._stepper, solution.t, solution.y = run, t_eval, y
    return solution


def with_rounding(span: tuple[float, float]) -> tuple[float, float]:
    """Widen a span by a few roundings at each end, so that 0.1 * 3 lies within (0, 0.3)."""
    start, end = span
    margin = 4 * math.ulp(max(abs(t) for t in span if math.isfinite(t)))
    return start - math.copysign(margin, end - start), end + math.copysign(margin, end - start)


def complex_form(values: Floats) -> Any:
    """Make complex values from (re, im) pairs along the first axis."""
    return values[::2] + 1j * values[1::2]


def cut_short(solution: Solution, t: float, t_eval: Floats | None) -> Solution:
    """The part of a solution that was verified, as a failure."""
    part = Solution(solution._stepper, Outcome.UNVERIFIED, t_eval, solution._complex, t)
    if solution.t_events is not None and solution.y_events is not None:
        start = solution.edges[0]
        kept = [np.abs(times - start) <= abs(t - start) for times in solution.t_events]
        part.t_events = [times[k] for times, k in zip(solution.t_events, kept, strict=True)]
        part.y_events = [states[k] for states, k in zip(solution.y_events, kept, strict=True)]
    return part


def charge_for(solution: Solution, solves: list[Solution], more_calls: int) -> None:
    """Make a solution's counts of calls and factorisations those of all the solves behind it."""
    totals = {name: sum(getattr(each, name) for each in solves) for name in ("nfev", "njev", "nlu")}
    totals["nfev"] += more_calls
    solution._work = solution._work._replace(**totals)
