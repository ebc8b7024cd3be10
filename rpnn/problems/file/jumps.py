"""The times at which inputs jump, found from the equations, so that no pulse is stepped over.

This covers comparisons, floors and kinks (hence step, mod, max and the like) of terms that are
piecewise linear in t, such as `t > 5`, `mod(t, period) < width` and `max(0, 1 - abs(t - 5))`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rpnn.arrays import Floats
from rpnn.problems.expressions.derivatives import gradient
from rpnn.problems.expressions.graph import COMPARISONS, TIME, VARYING, Graph
from rpnn.problems.expressions.lookup import Lookup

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
        self.tables: dict[int, Floats] = {}  # the times of each
        for node in graph.walk(equations, TIME):
            operation, arguments, _ = graph.nodes[node]
            if graph.depends[node] & VARYING != TIME:
                continue
            if isinstance(operation, Lookup):
                self.tables[node] = operation.times
            elif operation in ("less", "less_equal", "min", "max"):
                self._add(node, graph.apply("sub", *arguments), is_floor=False)
            elif operation in ("abs", "floor"):
                self._add(node, arguments[0], is_floor=operation == "floor")

    def steady_terms(self, equations: Sequence[int]) -> set[int]:
        """The terms in t alone that are constant between the jumps."""
        graph, steady = self.graph, set(self.tables)
        foreseen = {graph.leaf("time"), *self.tables}  # those that jump at no other times
        for node in graph.walk(equations, TIME):
            operation, arguments, _ = graph.nodes[node]
            varying = {a for a in arguments if graph.depends[a] & VARYING}
            if graph.depends[node] & VARYING != TIME or not arguments or not varying <= foreseen:
                continue
            is_flat = operation in (*COMPARISONS, "floor")
            if varying <= steady or (is_flat and node in self.switches):
                steady.add(node)
            if node in steady or not is_flat:
                foreseen.add(node)
        return steady

    def _add(self, node: int, level: int, is_floor: bool) -> None:
        slope = gradient(self.graph, level, TIME).get(self.graph.leaf("time"))
        if slope is not None and self._is_piecewise_constant(slope):
            within = self.graph.walk([level], TIME)
            inner = [other for other in within if other in self.switches or other in self.tables]
            self.switches[node] = _Switch(level, slope, is_floor, inner)

    def _is_piecewise_constant(self, node: int) -> bool:
        return not gradient(self.graph, node, TIME)

    def times(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], listed: Sequence[float]
    ) -> tuple[float, ...]:
        """The jumps and the `listed` times that lie inside the span, in increasing order."""
        if not (self.switches or self.tables or listed):
            return ()
        start, end = sorted(t_span)
        found = {node: times.clip(start, end) for node, times in self.tables.items()}
        for node, switch in self.switches.items():
            edges = np.unique(np.concatenate([t_span, *(found[inner] for inner in switch.inner)]))
            found[node] = self._crossings(switch, parameters, edges)
        times = np.concatenate([listed, *found.values()])
        times = np.sort(times[(start < times) & (times < end)])
        margin = _SAME_TIME_ULPS * np.spacing(np.abs(times))
        distinct = (np.diff(times, prepend=start) > margin) & (end - times > margin)
        return tuple(times[distinct].tolist())

    def _crossings(self, switch: _Switch, parameters: Mapping[str, float], edges: Floats) -> Floats:
        def evaluate(node: int, t: Floats) -> Floats:
            (values,) = self.graph.evaluate([node], {"parameter": parameters, "time": t})
            return np.broadcast_to(values, t.shape)

        middles = (edges[1:] + edges[:-1]) / 2
        levels, slopes = evaluate(switch.level, middles), evaluate(switch.slope, middles)
        pieces = np.flatnonzero(np.isfinite(levels) & np.isfinite(slopes) & (slopes != 0))
        targets = np.zeros(len(pieces))
        if switch.is_floor:
            reach = np.abs(slopes[pieces]) * np.diff(edges)[pieces] / 2
            ranges, targets = _whole_numbers(levels[pieces] - reach, levels[pieces] + reach)
            pieces = pieces[ranges]
        times = middles[pieces] + (targets - levels[pieces]) / slopes[pieces]
        reached = (edges[pieces] <= times) & (times <= edges[pieces + 1])
        pieces, targets, times = pieces[reached], targets[reached], times[reached]
        # A second Newton step regains the digits that a long span costs an early jump.
        times = times + (targets - evaluate(switch.level, times)) / slopes[pieces]
        return times[(edges[pieces] < times) & (times < edges[pieces + 1])]


def _whole_numbers(low: Floats, high: Floats) -> tuple[np.ndarray, Floats]:
    """The whole numbers in each of the ranges, and the range that each belongs to."""
    counts = np.floor(high) - np.ceil(low) + 1
    if not counts.sum() <= MAX_JUMPS:
        raise TooManyJumps(f"an input jumps more often than the limit of {MAX_JUMPS:,} times")
    pieces = np.repeat(np.arange(len(low)), counts.astype(np.int64))
    offsets = np.arange(len(pieces)) - np.searchsorted(pieces, pieces)
    return pieces, np.ceil(low)[pieces] + offsets
