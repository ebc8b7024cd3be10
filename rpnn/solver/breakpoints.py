"""Dividing a span at the times where f jumps."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from rpnn.solver.checks import finite_vector
from rpnn.solver.stepper import Piece

MARGIN_ULPS = 8  # f may compute the time of its jump with a rounding or two


def pieces(t_span: tuple[float, float], breakpoints: Any) -> list[Piece]:
    """In the order of solving. Breakpoints outside the span are ignored."""
    jumps = set(finite_vector("breakpoints", np.atleast_1d(breakpoints)).tolist())
    start, end = t_span
    inner = sorted((t for t in jumps if min(t_span) < t < max(t_span)), reverse=end < start)

    def inside(t: float, other: float) -> float:
        margin = min(MARGIN_ULPS * math.ulp(t), abs(other - t) / 4) if t in jumps else 0.0
        return t + math.copysign(margin, other - t)

    return [Piece(a, b, inside(a, b), inside(b, a)) for a, b in pairwise([start, *inner, end])]
