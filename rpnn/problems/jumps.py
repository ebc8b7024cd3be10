"""The times at which inputs jump, found from the equations, so that no pulse is stepped over.

This covers comparisons and floors (hence step, mod and the like) of terms that are linear in t
between the jumps inside them, such as `t > 5` and `mod(t, period) < width`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rpnn.problems.derivatives import gradient
from rpnn.problems.graph import TIME, VARYING, Graph
from rpnn.solver.arrays import Floats

MAX_JUMPS = 1_000_000
_SAME_TIME_ULPS = 16


class TooManyJumps(ValueError):
    pass


@dataclass(frozen=True)
class _Switch:
    """It jumps where `level` passes zero or, for a floor, any whole number."""

    level: int
    slope: int
    is_floor: bool
    inner: list[int]


class Jumps:
    def __init__(self, graph: Graph, equations: Sequence[int]) -> None:
        self.graph = graph
        self.switches: dict[int, _Switch] = {}
        for node in graph.walk(equations, TIME):
            operation, arguments, _ = graph.nodes[node]
            if graph.depends[node] & VARYING != TIME:
                continue
            if operation in ("less", "less_equal"):
                self._add(node, graph.apply("sub", *arguments), is_floor=False)
            elif operation == "floor":
                self._add(node, arguments[0], is_floor=True)

    def _add(self, node: int, level: int, is_floor: bool) -> None:
        slope = gradient(self.graph, level, TIME).get(self.graph.leaf("time"))
        if slope is not None and not self.graph.depends[slope] & VARYING:
            inner = [other for other in self.graph.walk([level], TIME) if other in self.switches]
            self.switches[node] = _Switch(level, slope, is_floor, inner)

    def times(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], listed: Sequence[float]
    ) -> tuple[float, ...]:
        """The jumps and the `listed` times that lie inside the span, in increasing order."""
        found: dict[int, Floats] = {}
        for node, switch in self.switches.items():
            edges = np.unique(np.concatenate([t_span, *(found[inner] for inner in switch.inner)]))
            found[node] = self._crossings(switch, parameters, edges)
        times = np.concatenate([listed, *found.values()])
        start, end = sorted(t_span)
        times = np.sort(times[(start < times) & (times < end)])
        margin = _SAME_TIME_ULPS * np.spacing(np.abs(times))
        distinct = (np.diff(times, prepend=start) > margin) & (end - times > margin)
        return tuple(times[distinct].tolist())

    def _crossings(self, switch: _Switch, parameters: Mapping[str, float], edges: Floats) -> Floats:
        def evaluate(node: int, t: Floats) -> Floats:
            return self.graph.evaluate([node], {"parameter": parameters, "time": t})[0]

        slope = evaluate(switch.slope, edges)
        if not np.isfinite(slope) or slope == 0:
            return np.empty(0)
        middles, reach = (edges[1:] + edges[:-1]) / 2, abs(slope) * np.diff(edges) / 2
        levels = np.nan_to_num(evaluate(switch.level, middles))
        if switch.is_floor:
            pieces, targets = _whole_numbers(levels - reach, levels + reach)
        else:
            pieces, targets = np.arange(len(middles)), np.zeros(len(middles))
        times = middles[pieces] + (targets - levels[pieces]) / slope
        reached = (edges[pieces] <= times) & (times <= edges[pieces + 1])
        pieces, targets, times = pieces[reached], targets[reached], times[reached]
        # A second Newton step regains the digits that a long span costs an early jump.
        times = times + (targets - evaluate(switch.level, times)) / slope
        return times[(edges[pieces] < times) & (times < edges[pieces + 1])]


def _whole_numbers(low: Floats, high: Floats) -> tuple[np.ndarray, Floats]:
    """The whole numbers in each of the ranges, and the range that each belongs to."""
    counts = np.floor(high) - np.ceil(low) + 1
    if not counts.sum() <= MAX_JUMPS:
        raise TooManyJumps(f"an input jumps more often than the limit of {MAX_JUMPS:,} times")
    pieces = np.repeat(np.arange(len(low)), counts.astype(np.int64))
    return pieces, np.ceil(low)[pieces] + np.arange(len(pieces)) - np.searchsorted(pieces, pieces)
