"""One solve in progress, however it was asked for."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver import obstacles
from rpnn.solver.breakpoints import Piece, pieces
from rpnn.solver.fast.kernel.stalls import WINDOW
from rpnn.solver.schemes import start_stepper
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Outcome, Position
from rpnn.solver.system.constraints import InconsistentValues
from rpnn.solver.system.system import System

_CORRECTIONS_NAMED = 5
_WAYS_PAST = {
    Outcome.STEP_UNDERFLOW: (obstacles.past_jump_in_time, obstacles.past_jump_in_state),
    Outcome.CHATTER: (obstacles.past_jump_in_state, obstacles.past_extinction),
    Outcome.NOT_FINITE: (obstacles.past_extinction,),
}
_MOST_IDLE_RESTARTS = 4  # in a row, with no time between them for a state to move by its tolerance


class Integration:
    """Takes a scheme's stepper through the pieces of the span, and past obstacles that stop it.

    `y0` holds the initial values, made consistent with any algebraic equations. With a `start`, the
    solve begins there, partway through the span.
    """

    _later: Any = ()  # the pieces still to come, the last one first
    _idle_restarts, _attempts_at_obstacle = 0, -WINDOW

    def __init__(
        self,
        system: System,
        t_span: tuple[float, float],
        settings: Settings,
        scheme: str,
        options: dict[str, Any],
        breakpoints: Any,
        start: Position | None = None,
    ) -> None:
        self.system, self.settings, self.t_span = system, settings, t_span
        first, y, self._stop = t_span[0], system.y0, t_span[1]
        is_cut = breakpoints is not None or start is not None
        if is_cut:
            first, y = start[:2] if start else (first, y)
            *self._later, self._piece = pieces((first, self._stop), breakpoints)[::-1]
            first, self._stop = self._piece.first, self._piece.stop
        self.y0 = system.consistent(first, y, settings.rtol, settings.atol)
        self.stepper = start_stepper(scheme, system, t_span, self.y0, settings, options)
        if is_cut:
            self.stepper.begin_piece(self._piece, self.y0)

    @cached_property
    def _piece(self) -> Piece:
        """The whole span, unless it is cut. It is made on demand, to keep a small solve quick."""
        return Piece(*self.t_span, *self.t_span)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Integration":
        """The copy shares the user's functions, as that of a SciPy solver does."""
        twin = copy.copy(self)
        twin.stepper, twin._later = copy.deepcopy(self.stepper, memo), list(self._later)
        return twin

    def corrections(self) -> str:
        """Names the initial values that had to move by more than the tolerance, if any did."""
        given, y0, settings = self.system.y0, self.y0, self.settings
        if y0 is given:
            return ""
        moved = np.flatnonzero(np.abs(y0 - given) > settings.atol + settings.rtol * np.abs(y0))
        named, others = moved[:_CORRECTIONS_NAMED], len(moved) - _CORRECTIONS_NAMED
        changes = ", ".join(f"y0[{i}] from {given[i]:g} to {y0[i]:g}" for i in named)
        return changes + (f" and {others} more" if others > 0 else "")

    def advance(self, intervals: int) -> Outcome:
        """Pauses after so many intervals, or sooner at a breakpoint."""
        if self._later and (position := self.stepper.position()).t == self._stop:
            outcome = self._restart(self._later.pop(), position.y, intervals)
        else:
            outcome = self._step(intervals)
        while outcome in _WAYS_PAST and (restart := self._way_past(outcome)):
            if self._is_getting_nowhere(outcome, restart[1]):
                return Outcome.CHATTER
            outcome = self._restart(*restart, intervals)
        return Outcome.PAUSED if self._later and outcome is Outcome.REACHED else outcome

    def just_beyond(self) -> Floats:
        """Return the values at which the solve failed, each moved on by its tolerance."""
        t, y, _ = self.stepper.position()
        directions = np.sign(obstacles.velocity_at(self.system, self._piece, t, y))
        return y + np.nan_to_num(directions) * obstacles.tolerance_at(y, self.settings)

    def raise_any_refusal(self) -> None:
        """If the solve failed because f raised however short the step, raise that again."""
        if self.stepper.refusal is not None:
            raise self.stepper.refusal

    def _restart(self, piece: Piece, y: Floats, intervals: int) -> Outcome:
        try:
            y = self.system.consistent(piece.first, y, self.settings.rtol, self.settings.atol)
        except InconsistentValues:
            return Outcome.INCONSISTENT
        self._begin(piece, y)
        return self._step(intervals)

    def _begin(self, piece: Piece, y: Floats) -> None:
        self.stepper.begin_piece(piece, y)
        self._piece, self._stop = piece, piece.stop

    def _step(self, intervals: int) -> Outcome:
        return self.stepper.advance(self._stop, intervals)

    def _way_past(self, outcome: Outcome) -> obstacles.Restart:
        (t, y, _), piece = self.stepper.position(), self._piece
        if t == piece.start and piece.first != t:
            return None  # a fresh start has not helped
        found = (way(self.system, piece, t, y, self.settings) for way in _WAYS_PAST[outcome])
        return next(filter(None, found), None)

    def _is_getting_nowhere(self, outcome: Outcome, y_after: Floats) -> bool:
        """Whether restarts gain nothing, as when each side of a switch sends the state back."""
        work, before = self.stepper.work(), self._attempts_at_obstacle
        self._attempts_at_obstacle = work.steps + work.rejections
        if outcome is Outcome.CHATTER and self._attempts_at_obstacle - before <= WINDOW:
            return True  # it has stalled again at the first review
        (t, y, _), piece = self.stepper.position(), self._piece
        velocity = obstacles.velocity_at(self.system, piece, t, y)
        motion = np.abs(velocity * (t - piece.start) / obstacles.tolerance_at(y, self.settings))
        is_idle = motion.max() < 1 and not np.array_equal(y, y_after)
        self._idle_restarts = self._idle_restarts + 1 if is_idle else 0
        return self._idle_restarts > _MOST_IDLE_RESTARTS
