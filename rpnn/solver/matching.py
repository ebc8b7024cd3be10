"""The compiled search that `judging` uses: how near one sampled curve comes to another.

Times here are the times elapsed since the start, so they rise and are never negative. A rule is
(rtol, atol, clock, latest), as `judging.Yardstick` explains.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from rpnn.arrays import Floats
from rpnn.solver.numba_ext.jit import entry_point, inlined

_TINY = float(np.finfo(float).tiny)


@inlined
def _error_to_segment(gap: float, next_gap: float, delay: float, next_delay: float) -> float:
    """The least that the larger of a gap in value and a delay in time gets along a segment."""
    if gap < 0:
        gap, next_gap = -gap, -next_gap
    share = 0.0
    if gap > delay and next_gap < gap:
        share = min((gap - delay) / (gap - next_gap + next_delay - delay), 1.0)
    return max(abs(gap + share * (next_gap - gap)), delay + share * (next_delay - delay))


@inlined
def _error_to_line(
    t: float, value: float, line: Any, start: int, rule: Any, error: float, floor: float
) -> float:
    """Lowers `error` by walking along the line through the samples, both ways from `start`."""
    times, values, is_reference = line
    rtol, atol, clock, latest = rule
    longest = latest * t
    slowness = 1 / (clock * t + _TINY)
    for step in (-1, 1):
        k = start
        while 0 <= k + step < len(times) and error > floor:
            near, far = step * (times[k] - t), step * (times[k + step] - t)
            here, there = values[k], values[k + step]
            k += step
            if near < 0:  # consecutive stretches overlap
                continue
            if near >= longest or near * slowness >= error:
                break
            if far > longest:
                there, far = here + (there - here) * (longest - near) / (far - near), longest
            size = min(max(value, min(here, there)), max(here, there)) if is_reference else value
            weight = 1 / (atol + rtol * abs(size) + _TINY)
            gap, next_gap = (here - value) * weight, (there - value) * weight
            found = _error_to_segment(gap, next_gap, near * slowness, far * slowness)
            if found < error:  # false for NaN
                error = found
    return error


@cache
def matcher() -> Callable[..., float]:
    def match(
        times: Floats,
        values: tuple[Floats, Floats],
        other_times: Floats,
        others: tuple[Floats, Floats],
        rule: tuple[float, Floats, float, float],
        floor: float,
        errors: Floats,
        reach: Floats,
    ) -> float:
        """Fills a stretch's `errors` by matching it with itself, or lowers them with another.

        A search ends once its error is below the floor. A floor that is not negative rises to each
        error that no other stretch can lower, and is returned. `reach` gets the earliest and the
        latest time at which another stretch could lower an error.
        """
        rtol, atols, clock, latest = rule
        first, last = times[0], times[-1]
        itself = first == other_times[0] and last == other_times[-1]
        nearest = 0 if other_times[-1] > last else len(other_times) - 1
        earliest, furthest, enough = first, last, max(floor, 0.0)
        for curve in range(2):
            for i in range(len(atols)):
                line = other_times, others[1 - curve][i], curve == 0
                own, found, expected = values[curve][i], values[0][i], values[1][i]
                atol, lowest = atols[i], errors[curve, i]
                if itself:
                    for k in range(len(times)):
                        tolerance = atol + rtol * abs(expected[k]) + _TINY
                        plain = abs(found[k] - expected[k]) / tolerance
                        lowest[k] = plain if plain == plain else np.inf
                for k in range(len(times) - 1, -1, -1):  # late errors are often the largest
                    if lowest[k] <= enough or not np.isfinite(found[k]):
                        continue
                    t, start, one = times[k], k if itself else nearest, (rtol, atol, clock, latest)
                    lowest[k] = error = _error_to_line(
                        t, own[k], line, start, one, lowest[k], enough
                    )
                    if error > enough:
                        radius = t * min(latest, clock * error)
                        earliest, furthest = min(earliest, t - radius), max(furthest, t + radius)
                        if itself and floor >= 0 and first <= t - radius and t + radius <= last:
                            floor = enough = error
        reach[0], reach[1] = earliest, furthest
        return floor

    number = types.float64
    vector, table, block = (types.Array(number, rank, "C") for rank in (1, 2, 3))
    pair, rule = types.UniTuple(table, 2), types.Tuple((number, vector, number, number))
    return entry_point(match, (vector, pair, vector, pair, rule, number, block, vector))
