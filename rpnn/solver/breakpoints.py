"""Solving across the times where f jumps."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from rpnn.solver.checks import finite_vector
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import MARGIN_ULPS, Outcome, Piece, Stepper
from rpnn.solver.system.constraints import InconsistentValues
from rpnn.solver.system.system import System

REACH_ULPS = 32  # past the kernel's shortest step


def pieces(t_span: tuple[float, float], breakpoints: Any) -> list[Piece]:
    """In the order of solving. Breakpoints outside the span are ignored."""
    given = () if breakpoints is None else np.atleast_1d(breakpoints)
    jumps = set(finite_vector("breakpoints", given).tolist())
    start, end = t_span
    inner = sorted((t for t in jumps if min(t_span) < t < max(t_span)), reverse=end < start)

    def inside(t: float, other: float) -> float:
        margin = min(MARGIN_ULPS * math.ulp(t), abs(other - t) / 4) if t in jumps else 0.0
        return t + math.copysign(margin, other - t)

    return [Piece(a, b, inside(a, b), inside(b, a)) for a, b in pairwise([start, *inner, end])]


class Piecewise:
    """Takes a stepper through the pieces, and across undeclared jumps that stop it."""

    def __init__(
        self, stepper: Stepper, system: System, settings: Settings, parts: list[Piece]
    ) -> None:
        self._stepper, self._system, self._settings = stepper, system, settings
        self._piece, *self._later = parts
        self._later.reverse()
        stepper.begin_piece(self._piece, stepper.position().y)

    def advance(self, intervals: int) -> Outcome:
        """Pauses after so many intervals, or sooner at a breakpoint."""
        at_breakpoint = self._later and self._stepper.position().t == self._piece.stop
        if at_breakpoint and not self._begin(self._later.pop()):
            return Outcome.INCONSISTENT
        outcome = self._stepper.advance(self._piece.stop, intervals)
        while outcome is Outcome.STEP_UNDERFLOW and (rest := self._rest_after_jump()):
            if not self._begin(rest):
                return Outcome.INCONSISTENT
            outcome = self._stepper.advance(rest.stop, intervals)
        return Outcome.PAUSED if outcome is Outcome.REACHED and self._later else outcome

    def _begin(self, piece: Piece) -> bool:
        try:
            y = self._system.consistent(piece.first, self._stepper.position().y, self._settings)
        except InconsistentValues:
            return False
        self._stepper.begin_piece(piece, y)
        self._piece = piece
        return True

    def _rest_after_jump(self) -> Piece | None:
        """If f jumps in t just ahead. Crossing it so errs only in its time, by rounding."""
        (t, y, _), piece = self._stepper.position(), self._piece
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
        across, near, far = (self._system.rhs(time, y) for time in times)
        with np.errstate(all="ignore"):  # beside a pole, f is not flat
            is_jump = np.abs(far - near).max() < 1e-8 * np.abs(near - across).max() < np.inf
        return rest if is_jump else None
