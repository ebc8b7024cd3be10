"""The compiled search that `judging` uses: how near a point comes to a sampled curve.

Times here are the times elapsed since the start, so they rise and are never negative. A line is
(times, values, whether it is the reference), and segment k joins its samples k and k + 1. A point
is (t, value, rtol, atol, slowness, longest): a delay counts as an error of `slowness` times its
length, and may not exceed `longest`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from rpnn.arrays import Floats, Ints
from rpnn.solver.numba_ext.jit import entry_point, inlined

_TINY = float(np.finfo(float).tiny)
_DEEPEST_TREE = 64


@inlined
def _weight(point: Any, line: Any, low: float, high: float) -> float:
    """One over the tolerance, which is relative to the reference's value."""
    value, rtol, atol = point[1:4]
    return 1 / (atol + rtol * abs(min(max(value, low), high) if line[2] else value) + _TINY)


@inlined
def _error_to_segment(point: Any, line: Any, k: int) -> float:
    """The least that the larger of the gap in value and the delay in time gets along it."""
    (t, value, _, _, slowness, longest), (times, values, _) = point, line
    near, far, here, there = times[k] - t, times[k + 1] - t, values[k], values[k + 1]
    if near < 0:
        near, far, here, there = -far, -near, there, here
    if not 0 <= near < longest:
        return np.inf
    if far > longest:
        there, far = here + (there - here) * (longest - near) / (far - near), longest
    weight = np.copysign(_weight(point, line, min(here, there), max(here, there)), here - value)
    gap, fall = (here - value) * weight, (here - there) * weight
    delay, rise = near * slowness, (far - near) * slowness
    share = min((gap - delay) / (fall + rise), 1.0) if gap > delay and fall > 0 else 0.0
    error = max(abs(gap - share * fall), delay + share * rise)
    return error if np.isfinite(gap + fall) else np.inf


@inlined
def _fill_tree(ranges: Floats, values: Floats) -> None:
    """Node n holds the least and the greatest value in its children, 2n and 2n + 1."""
    leaves = len(ranges) // 2
    for node in range(2 * leaves - 1, 0, -1):
        k = node - leaves
        if k < 0:
            low = min(ranges[2 * node, 0], ranges[2 * node + 1, 0])
            high = max(ranges[2 * node, 1], ranges[2 * node + 1, 1])
        elif k + 1 < len(values):
            low, high = min(values[k], values[k + 1]), max(values[k], values[k + 1])
        else:
            low, high = np.inf, -np.inf
        ranges[node, 0], ranges[node, 1] = low, high


@inlined
def _bound(point: Any, line: Any, ranges: Floats, node: int, height: int) -> float:
    """No segment under this node has a smaller error."""
    (t, value, _, _, slowness, longest), times = point, line[0]
    first, low, high = (node << height) - len(ranges) // 2, ranges[node, 0], ranges[node, 1]
    if not low <= high:
        return np.inf
    delay = max(times[first] - t, t - times[min(first + (1 << height), len(times) - 1)], 0.0)
    gap = max(low - value, value - high, 0.0) * _weight(point, line, low, high)
    return max(gap, delay * slowness) if delay < longest else np.inf


@inlined
def _search(point: Any, line: Any, tree: Any, error: float, enough: float) -> float:
    """Lowers `error` by branch and bound. A walk would be quadratic across a shifted jump."""
    ranges, height, stack = tree
    stack[0, 0], stack[0, 1], waiting = 1, height, 1
    while waiting and error > enough:
        waiting -= 1
        node, height = stack[waiting, 0], stack[waiting, 1]
        bound = _bound(point, line, ranges, node, height)
        while height and bound < error:
            node, height = 2 * node, height - 1
            bound = _bound(point, line, ranges, node, height)
            other = _bound(point, line, ranges, node + 1, height)
            if other < bound:
                node, bound, other = node + 1, other, bound
            if other < error:
                stack[waiting, 0], stack[waiting, 1] = node ^ 1, height
                waiting += 1
        if bound < error:
            error = min(error, _error_to_segment(point, line, node - len(ranges) // 2))
    return error


@inlined
def _look_beside(point: Any, line: Any, k: int, error: float) -> tuple[float, bool]:
    """Lowers `error` with the segments on either side of sample k. Mostly that settles it."""
    times, room = line[0], np.inf
    for segment in (k - 1, k):
        if 0 <= segment < len(times) - 1:
            error = min(error, _error_to_segment(point, line, segment))
            room = min(room, times[segment + 1] - times[segment])
    return error, room >= point[5] or room * point[4] >= error


@cache
def matcher() -> Callable[..., float]:
    def match(
        times: Floats,
        values: Floats,
        other_times: Floats,
        others: Floats,
        rule: tuple[float, Floats, float, float],
        floor: float,
        errors: Floats,
        reach: Floats,
    ) -> float:
        """Fills a stretch's `errors` by matching it with itself, or lowers them with another.

        The rule holds the fields of a `Yardstick`. A search ends once its error is below the floor.
        A floor that is not negative rises to each error that no other stretch can lower, and is
        returned. `reach` gets the earliest and the latest time at which another stretch could.
        """
        rtol, atols, clock, latest = rule
        first, last = times[0], times[-1]
        itself = first == other_times[0] and last == other_times[-1]
        height = int(np.log2(len(other_times))) + 1
        stack: Ints = np.empty((_DEEPEST_TREE, 2), np.int64)
        tree = np.empty((2 << height, 2)), height, stack
        reach[0], reach[1], enough = first, last, max(floor, 0.0)
        for row in range(2 * len(atols)):
            i, curve = divmod(row, 2)
            found, expected, lowest = values[0, i], values[1, i], errors[curve, i]
            own, line = values[curve, i], (other_times, others[1 - curve, i], curve == 0)
            atol, has_tree = atols[i], False
            for k in range(len(times) if itself else 0):
                plain = abs(found[k] - expected[k]) / (atol + rtol * abs(expected[k]) + _TINY)
                lowest[k] = np.inf if np.isnan(plain) else plain
            for k in range(len(times) - 1, -1, -1):  # late errors are often the largest
                t, error, settled = times[k], lowest[k], False
                if error <= enough or not np.isfinite(found[k]):
                    continue
                point = t, own[k], rtol, atol, 1 / (clock * t + _TINY), latest * t
                if itself:
                    error, settled = _look_beside(point, line, k, error)
                if error > enough and not settled:
                    if not has_tree:
                        _fill_tree(tree[0], line[1])
                    error, has_tree = _search(point, line, tree, error, enough), True
                lowest[k] = error
                if error > enough:
                    radius = t * min(latest, clock * error)
                    reach[0], reach[1] = min(reach[0], t - radius), max(reach[1], t + radius)
                    if itself and floor >= 0 and first <= t - radius and t + radius <= last:
                        floor = enough = error
        return floor

    number = types.float64
    vector, block = number[::1], number[:, :, ::1]
    rule = types.Tuple((number, vector, number, number))
    return entry_point(match, (vector, block, vector, block, rule, number, block, vector))
