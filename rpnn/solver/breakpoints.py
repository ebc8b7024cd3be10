"""Cutting a span at the times where f jumps."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rpnn.solver.checks import finite_vector

# Rounding can put an input's jump a few ulps to either side of its breakpoint.
MARGIN_ULPS = 8


class Piece(NamedTuple):
    """A stretch between breakpoints. f is evaluated only from `first` to `last`, just inside."""

    start: float
    stop: float
    first: float
    last: float

    def inside(self, t: float) -> float:
        """The time nearest to t at which f may be evaluated."""
        return sorted((self.first, t, self.last))[1]


def checked_breakpoints(given: Any) -> list[float]:
    return finite_vector("breakpoints", np.atleast_1d(given)).tolist()


def pieces(t_span: tuple[float, float], breakpoints: Any) -> list[Piece]:
    """Return the pieces in the order solved. Breakpoints outside the span are ignored."""
    jumps = set(() if breakpoints is None else checked_breakpoints(breakpoints))
    start, end = t_span
    inner = sorted((t for t in jumps if min(t_span) < t < max(t_span)), reverse=end < start)

    def inside(t: float, other: float) -> float:
        margin = min(MARGIN_ULPS * math.ulp(t), abs(other - t) / 4) if t in jumps else 0.0
        return t + math.copysign(margin, other - t)

    return [Piece(a, b, inside(a, b), inside(b, a)) for a, b in pairwise([start, *inner, end])]
