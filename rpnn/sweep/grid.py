"""The grid: the times at which `error` and the paper's norms are measured."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rpnn.arrays import Floats

# So many values (times x states) are handled at once, because they fit in the processor's cache.
CHUNK_VALUES = 2**17
DEFAULT_LOG_START = 1e-12


@dataclass(frozen=True)
class Grid:
    """`points` times that include both ends of the span.

    With log spacing, the times after the first lie at geometrically growing distances from it,
    beginning at `start`, by default 1e-12 of the span.
    """

    points: int = 1001
    spacing: Literal["linear", "log"] = "linear"
    start: float | None = None

    def times(self, t_span: tuple[float, float]) -> Floats:
        return self._at(t_span, np.arange(self.points))

    def sample(self, t_span: tuple[float, float], most: int) -> Floats:
        """No more than `most` of the times, spread evenly over their indices."""
        indices = np.linspace(0, self.points - 1, min(most, self.points)).round()
        return self._at(t_span, indices)

    def chunks(self, t_span: tuple[float, float], states: int) -> Iterator[Floats]:
        """All the times in order, in pieces whose solution values take little memory."""
        size = max(CHUNK_VALUES // states, 16)
        for first in range(0, self.points, size):
            yield self._at(t_span, np.arange(first, min(first + size, self.points)))

    def _at(self, t_span: tuple[float, float], indices: np.ndarray) -> Floats:
        t0, t1 = t_span
        last = self.points - 1
        if self.spacing == "linear":
            times = indices * ((t1 - t0) / last) + t0
        else:
            share = DEFAULT_LOG_START if self.start is None else self.start / abs(t1 - t0)
            times = t0 + (t1 - t0) * share ** ((last - indices) / max(last - 1, 1))
            times[indices == 0] = t0
        times[indices == last] = t1
        return times
