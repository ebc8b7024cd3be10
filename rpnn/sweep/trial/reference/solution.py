"""A reference solution, in a form whose size does not depend on the evaluation grid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import nan

import numpy as np
from scipy.interpolate import PPoly

from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.solver.judging import Curve, Samples, Yardstick
from rpnn.sweep.configuration import Case

_MOST_KEPT_VALUES = 2**20


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Reference:
    """`pieces` holds a computed solution. Without them, this is the problem's exact solution.

    `origin` says how the solution was found, or why it could not be. `edges` cut the span, in the
    order solved, into pieces on which it is smooth, so a few times in each piece draw it whole.

    `peaks` holds each state's largest magnitude over the span, and `scale` its largest on the
    grid; both are 1 for a state that is always zero. `uncertainty` is in the units of a trial's
    `error`, and `span_uncertainty` in those of its `span_error`. In a `span_error` of e, times may
    be off by e `clock` times the time elapsed.
    """

    case: Case
    origin: str
    pieces: PPoly | None = None
    edges: Floats = field(default_factory=_nothing)
    peaks: Floats = field(default_factory=_nothing)
    scale: Floats = field(default_factory=_nothing)
    clock: float = nan
    uncertainty: float = nan
    span_uncertainty: float = nan
    stiffness_ratio: float = nan

    @property
    def available(self) -> bool:
        return self.edges.size > 0

    def __call__(self, t: Floats) -> Floats:
        """The states (m, len(t))."""
        curve = self.case.problem.exact if self.pieces is None else self.pieces
        if curve is None or not self.available:
            raise ValueError(self.origin)
        return np.ascontiguousarray(curve(t))

    def samples(self, curve: Curve, edges: Floats) -> Samples:
        """A curve, whose steps end at `edges`, beside this one."""
        return Samples(curve, self, [self.edges, edges], len(self.peaks))

    @property
    def against_peaks(self) -> Yardstick:
        """The yardstick of `span_error`."""
        return Yardstick(0.0, self.peaks, self.clock)

    def against_tolerances(self, rtol: float, atol: float | Floats) -> Yardstick:
        """The yardstick of `span_error_in_tolerances`."""
        return Yardstick(rtol, atol, rtol * self.clock)

    def on_grid(self) -> Iterable[tuple[Floats, Floats]]:
        """Times and states for each chunk of the grid. A small grid is evaluated only once."""
        small = self.case.grid.points * len(self.scale) <= _MOST_KEPT_VALUES
        return self._kept if small else self._evaluate_grid()

    @cached_property
    def _kept(self) -> list[tuple[Floats, Floats]]:
        return list(self._evaluate_grid())

    def _evaluate_grid(self) -> Iterator[tuple[Floats, Floats]]:
        return ((t, self(t)) for t in self.case.chunks())


def landmarks_of(problem: Problem) -> list[float]:
    """The times that no reference may stride over: jumps, and a file's short smooth inputs."""
    stops = [] if problem.native is None else problem.native.stops.tolist()
    return [*problem.breakpoints, *stops]
