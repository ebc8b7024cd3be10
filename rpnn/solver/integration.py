"""One solve in progress, however it was asked for."""

import math
from typing import Any

import numpy as np

from rpnn.solver.breakpoints import Piece, pieces
from rpnn.solver.schemes import start_stepper
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Outcome
from rpnn.solver.system.constraints import InconsistentValues
from rpnn.solver.system.system import System

REACH_ULPS = 32  # past the kernel's shortest step
_CORRECTIONS_NAMED = 5


class Integration:
    """Takes a scheme's stepper through the pieces of the span, and across jumps that stop it.

    `y0` holds the initial values, made consistent with any algebraic equations.
    """

    def __init__(
        self,
        system: System,
        t_span: tuple[float, float],
        settings: Settings,
        scheme: str,
        options: dict[str, Any],
        breakpoints: Any,
    ) -> None:
        self._system, self._settings = system, settings
        self._piece, self._later = Piece(*t_span, *t_span), []
        if breakpoints is not None:
            *self._later, self._piece = pieces(t_span, breakpoints)[::-1]
        self.y0 = system.consistent(self._piece.first, system.y0, settings.rtol, settings.atol)
        self.stepper = start_stepper(scheme, system, t_span, self.y0, settings, options)
        if breakpoints is not None:
            self.stepper.begin_piece(self._piece, self.y0)

    def corrections(self) -> str:
        """Names the initial values that had to move by more than the tolerance, if any did."""
        given, y0, settings = self._system.y0, self.y0, self._settings
        if y0 is given:
            return ""
        moved = np.flatnonzero(np.abs(y0 - given) > settings.atol + settings.rtol * np.abs(y0))
        named, others = moved[:_CORRECTIONS_NAMED], len(moved) - _CORRECTIONS_NAMED
        changes = ", ".join(f"y0[{i}] from {given[i]:g} to {y0[i]:g}" for i in named)
        return changes + (f" and {others} more" if others > 0 else "")

    def advance(self, intervals: int) -> Outcome:
        """Pauses after so many intervals, or sooner at a breakpoint."""
        at_breakpoint = self._later and self.stepper.position().t == self._piece.stop
        if at_breakpoint and not self._begin(self._later.pop()):
            return Outcome.INCONSISTENT
        outcome = self.stepper.advance(self._piece.stop, intervals)
        while outcome is Outcome.STEP_UNDERFLOW and (rest := self._rest_after_jump()):
            if not self._begin(rest):
                return Outcome.INCONSISTENT
            outcome = self.stepper.advance(rest.stop, intervals)
        return Outcome.PAUSED if outcome is Outcome.REACHED and self._later else outcome

    def _begin(self, piece: Piece) -> bool:
        y, settings = self.stepper.position().y, self._settings
        try:
            y = self._system.consistent(piece.first, y, settings.rtol, settings.atol)
        except InconsistentValues:
            return False
        self.stepper.begin_piece(piece, y)
        self._piece = piece
        return True

    def _rest_after_jump(self) -> Piece | None:
        """If f jumps in t just ahead. Crossing it so errs only in its time, by rounding."""
        (t, y, _), piece = self.stepper.position(), self._piece
        if t == piece.start and piece.first != t:
            return None  # a fresh start has not helped
        reach = math.copysign(REACH_ULPS * math.ulp(t), piece.stop - t)
        if abs(piece.stop - t) > 2 * abs(reach):
            times, rest = (t, t + reach, t + 2 * reach), piece._replace(start=t, first=t + reach)
        else:  # a jump at the very end has no effect
            times = piece.last, t - reach, t - 2 * reach
            rest = Piece(t, piece.stop, t - reach, t - reach)
        if abs(times[-1] - piece.stop) > abs(piece.start - piece.stop):
            return None
        across, near, far = (self._system.equations.fun(time, y) for time in times)
        with np.errstate(all="ignore"):  # beside a pole, f is not flat
            is_jump = np.abs(far - near).max() < 1e-8 * np.abs(near - across).max() < np.inf
        return rest if is_jump else None
