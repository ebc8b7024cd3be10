"""The trained network at any time."""

from rpnn.solver.arrays import Floats
from rpnn.solver.kernel.jit import inlined
from rpnn.solver.kernel.lanes import Vector, filled, total, with_lane
from rpnn.solver.kernel.memory import Vectors
from rpnn.solver.kernel.state import Tables


@inlined
def evaluate(
    tables: Tables, edges: Floats, history: Vectors, times: Floats, derivative: bool, out: Floats
) -> None:
    """out[:, j] = Ψ(times[j]) or its slope. `history` ends with a row that holds the last y."""
    size, intervals = out.shape[0], len(edges) - 1
    k = 0
    for j in range(len(times)):
        t = times[j]
        k = _interval_of(edges, t, k)
        step = edges[k + 1] - edges[k]
        tau, row = (t - edges[k]) / step, k * size
        if derivative:
            cardinals = _clenshaw(tables.slope_series, tables.terms, tau) / step
        else:
            if t == edges[intervals]:
                tau, row = 0.0, intervals * size
            cardinals = with_lane(tau * _clenshaw(tables.value_series, tables.terms, tau), -1, 1.0)
        for i in range(size):
            out[i, j] = total(cardinals * history[row + i])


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
def is_ordered(times: Floats, start: float, end: float) -> bool:
    """Whether the times run from `start` towards `end` and stay between them."""
    sign = 1.0 if end >= start else -1.0
    for j in range(len(times)):
        if not sign * start <= sign * times[j]:
            return False
        start = times[j]
    return sign * start <= sign * end
