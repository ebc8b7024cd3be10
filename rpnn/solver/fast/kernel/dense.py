"""The trained network at any time."""

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.fast.kernel.state import Tables
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import Vector, filled, lane, total, with_lane
from rpnn.solver.numba_ext.memory import Vectors, pointer_like


@seldom  # see `march`
def evaluate(
    tables: Tables, edges: Floats, history: Vectors, times: Floats, derivative: bool, out: Floats
) -> None:
    """out[:, j] = Ψ(times[j]) or its slope. `history` ends with a row that holds the last y."""
    j = k = 0
    while j < len(times):
        k = _interval_of(edges, times[j], k)
        if not derivative and _fill_lanes_within(times, j, tables.width, edges[k], edges[k + 1]):
            _values_together(tables, edges, history, k, times, j, out)
            j += tables.width
        else:
            _one_time(tables, edges, history, k, times[j], derivative, j, out)
            j += 1


@inlined
def _one_time(
    tables: Tables,
    edges: Floats,
    history: Vectors,
    k: int,
    t: float,
    derivative: bool,
    j: int,
    out: Floats,
) -> None:
    """Evaluate at one time, with one collocation point's network in each lane."""
    size, step = out.shape[0], edges[k + 1] - edges[k]
    tau = (t - edges[k]) / step
    if derivative:
        cardinals = _clenshaw(tables.slope_series, tables.terms, tau) / step
    else:
        if t == edges[k + 1]:
            tau, k = 0.0, k + 1
        cardinals = with_lane(tau * _clenshaw(tables.value_series, tables.terms, tau), -1, 1.0)
    for i in range(size):
        out[i, j] = total(cardinals * history[k * size + i])


@inlined
def _values_together(
    tables: Tables, edges: Floats, history: Vectors, k: int, times: Floats, j: int, out: Floats
) -> None:
    """Evaluate with one time in each lane, which is several times quicker on a fine grid."""
    size, first = out.shape[0], tables.width - 1 - tables.points
    tau = (_vector_at(history, times, j)[0] - edges[k]) / (edges[k + 1] - edges[k])
    for point in range(first, tables.width - 1):
        cardinal = tau * clenshaw_of_point(tables.value_series, tables.terms, point, tau)
        for i in range(size):
            row, target = history[k * size + i], _vector_at(history, out, i * len(times) + j)
            so_far = filled(tau, lane(row, -1)) if point == first else target[0]
            target[0] = so_far + lane(row, point) * cardinal


@inlined
def _vector_at(like: Vectors, array: Floats, offset: int) -> Vectors:
    return pointer_like(like, array.ctypes.data + np.uint64(8 * offset))


@inlined
def _fill_lanes_within(times: Floats, j: int, width: int, start: float, end: float) -> bool:
    """Whether the next `width` times all lie strictly inside an interval."""
    if j + width > len(times):
        return False
    low, high = min(start, end), max(start, end)
    for ahead in range(width - 1, -1, -1):  # noqa: SIM110 (Numba has no generator expressions)
        if not low < times[j + ahead] < high:
            return False
    return True


@inlined
def _interval_of(edges: Floats, t: float, guess: int) -> int:
    sign = 1.0 if edges[1] > edges[0] else -1.0
    low, high = 0, len(edges) - 1
    if sign * edges[guess] <= sign * t:  # sorted times mostly stay in an interval or the next
        for k in range(guess, min(guess + 4, high)):
            if sign * t < sign * edges[k + 1]:
                return k
    while high - low > 1:
        middle = (low + high) >> 1
        if sign * edges[middle] <= sign * t:
            low = middle
        else:
            high = middle
    return low


@inlined
def _clenshaw(series: Vectors, terms: int, tau: float) -> Vector:
    """A Chebyshev series on [0, 1]."""
    x = 2.0 * tau - 1.0
    current = later = filled(series[0], 0.0)
    for k in range(terms - 1, 0, -1):
        current, later = series[k] - later + 2.0 * x * current, current
    return series[0] - later + x * current


@inlined
def clenshaw_of_point(series: Vectors, terms: int, point: int, tau: Vector) -> Vector:
    x = 2.0 * tau - 1.0
    current = later = filled(tau, 0.0)
    for k in range(terms - 1, 0, -1):
        current, later = lane(series[k], point) - later + 2.0 * x * current, current
    return lane(series[0], point) - later + x * current


@inlined
def is_ordered(times: Floats, start: float, end: float) -> bool:
    """Whether the times run from `start` towards `end` and stay between them."""
    sign = 1.0 if end >= start else -1.0
    for j in range(len(times)):
        if not sign * start <= sign * times[j]:
            return False
        start = times[j]
    return sign * start <= sign * end
