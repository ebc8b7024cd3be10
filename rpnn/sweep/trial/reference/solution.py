"""A reference solution, in a form whose size does not depend on the evaluation grid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import nan

import numpy as np
from scipy.interpolate import PPoly

from rpnn.arrays import Floats
from rpnn.sweep.configuration import Case

_MOST_KEPT_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class Reference:
    """`pieces` holds a computed solution; without them it is the problem's exact one.

    `origin` says how it was found, or why it could not be. `scale` is each component's largest
    magnitude on the grid, 1 for one that is zero throughout. `uncertainty` is in the units of a
    trial's `error`.
    """

    case: Case
    origin: str
    pieces: PPoly | None = None
    scale: Floats = field(default_factory=lambda: np.empty(0))
    uncertainty: float = nan
    stiffness_ratio: float = nan

    @property
    def available(self) -> bool:
        return self.scale.size > 0

    def __call__(self, t: Floats) -> Floats:
        """The states (m, len(t))."""
        curve = self.case.problem.exact if self.pieces is None else self.pieces
        if curve is None or not self.available:
            raise ValueError(self.origin)
        return np.ascontiguousarray(curve(t))

    def on_grid(self) -> Iterable[tuple[Floats, Floats]]:
        """Times and states for each chunk of the grid. A small grid is evaluated only once."""
        small = self.case.grid.points * len(self.scale) <= _MOST_KEPT_VALUES
        return self._kept if small else self._evaluate_grid()

    @cached_property
    def _kept(self) -> list[tuple[Floats, Floats]]:
        return list(self._evaluate_grid())

    def _evaluate_grid(self) -> Iterator[tuple[Floats, Floats]]:
        return ((t, self(t)) for t in self.case.chunks())
