"""How far a solution is from a reference, over the whole span. `verify` and sweeps both ask this.

A jump that comes very slightly early is enormously wrong for an instant, though the solution is
as good as its tolerance promises. So time has a tolerance too: a value counts as right if the other
curve takes it within rtol times the time elapsed. That must hold both ways, or a solution could
leave out a spike that is narrower than this allowance.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rpnn.arrays import Floats

Curve = Callable[[Floats], Floats]  # from times in the order solved to states, (m, len(t))

# Within each step of either curve, and closer together near its ends, as polynomials need.
_SHARES = (1 - np.cos(np.pi * (np.arange(8) + 0.5) / 8)) / 2


class Comparison:
    """Two curves on the span that `edges` cover. These hold the ends of both curves' steps.

    `times` are in the order solved. `atol`, here and below, is a number or one for each state.
    """

    def __init__(
        self, solution: Curve, reference: Curve, edges: Iterable[Floats], rtol: float, atol: Any
    ) -> None:
        edges = list(edges)
        start, self._sign = edges[0][0], -1.0 if edges[0][-1] < edges[0][0] else 1.0
        # From here on, times are multiplied by the sign, so that they rise.
        rising = _samples(np.unique(self._sign * np.concatenate(edges)))
        found, expected = self._both(solution, reference, rising)
        differs = np.abs(found - expected) > _column(atol) + rtol * np.abs(expected)
        turns = np.concatenate([_turning_times(rising, y, differs) for y in (found, expected)])
        if len(turns):
            rising = np.union1d(rising, turns)
            found, expected = self._both(solution, reference, rising)
        allowance = rtol * (rising - self._sign * start)
        window = rising - allowance, np.minimum(rising + allowance, rising[-1])
        self.times, self._found, self._expected = self._sign * rising, found, expected
        self._nearest_expected = found.clip(*self._range(reference, expected, rising, window))
        self._nearest_found = expected.clip(*self._range(solution, found, rising, window))

    def errors(self, rtol: float, atol: Any) -> Floats:
        """At each of the `times`, the worst state's error in units of atol + rtol |reference|."""
        pairs = (self._found, self._nearest_expected), (self._nearest_found, self._expected)
        worst = np.zeros(len(self.times))
        for found, expected in pairs:
            scale = _column(atol) + rtol * np.abs(expected) + np.finfo(float).tiny
            with np.errstate(over="ignore"):
                worst = np.maximum(worst, (np.abs(found - expected) / scale).max(axis=0))
        return np.where(np.isnan(worst), np.inf, worst)

    def _both(self, solution: Curve, reference: Curve, rising: Floats) -> tuple[Floats, Floats]:
        return solution(self._sign * rising), reference(self._sign * rising)

    def _range(
        self, curve: Curve, values: Floats, rising: Floats, window: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """The least and the greatest value in each window, of which `values` are samples."""
        before, after = (curve(self._sign * end) for end in window)
        bounds = np.empty(2 * len(rising), dtype=np.intp)
        bounds[::2] = np.searchsorted(rising, window[0])
        bounds[1::2] = np.searchsorted(rising, window[1], side="right")
        padded = np.hstack([values, values[:, -1:]])  # reduceat takes no index past the end
        least, greatest = (
            pick(pick(before, after), pick.reduceat(padded, bounds, axis=1)[:, ::2])
            for pick in (np.minimum, np.maximum)
        )
        return least, greatest


def _samples(edges: Floats) -> Floats:
    inside = edges[:-1, None] + np.diff(edges)[:, None] * _SHARES
    return np.unique(np.concatenate([edges[[0, -1]], inside.ravel()]))


def _turning_times(t: Floats, values: Floats, wanted: np.ndarray) -> Floats:
    """Where states peak between samples, by parabolas. A sample near a peak falls short of it."""
    with np.errstate(all="ignore"):
        slopes, middles = np.diff(values) / np.diff(t), (t[1:] + t[:-1]) / 2
        nearby = wanted[:, :-2] | wanted[:, 2:]
        state, k = np.nonzero((slopes[:, :-1] * slopes[:, 1:] < 0) & nearby)
        share = slopes[state, k] / (slopes[state, k] - slopes[state, k + 1])
    times = middles[k] + share * (middles[k + 1] - middles[k])
    return times[np.isfinite(times)][: len(t)]  # a very wrong solution can have a great many


def _column(atol: Any) -> Floats:
    return np.reshape(atol, (-1, 1))
