"""The networks that scheme `paper` has trained, and their evaluation on large grids.

A sum of 40 Gaussians costs 40 exponentials a point and component. Each interval's sum is
therefore expanded once in Chebyshev polynomials, to a degree at which the two differ only by
rounding. Other activations, which need not be smooth, are summed as they are.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import types
from scipy.fft import dct

from rpnn.arrays import Floats
from rpnn.solver.activations import GAUSSIAN
from rpnn.solver.layer import HiddenLayer
from rpnn.solver.numba_ext.jit import entry_point

BLOCK = 128  # points that share one pass of Clenshaw's recurrence, so that it vectorises
SUMMED_AT_ONCE = 4096  # points, each of which takes memory for every neuron


class TrainedInterval(NamedTuple):
    """Ψ(τ) = y + Δ τ N(τ), where N has one layer and one row of weights for each component.

    An event may have cut the interval down to a `share` of that on which it was trained.
    """

    layer: HiddenLayer
    weights: Floats
    share: float = 1.0

    def output(self, tau: Floats, derivative: bool) -> Floats:
        """N or Ψ', (m, len(tau)), from the neurons themselves."""
        tau = self.share * tau
        basis = self.layer.trial_functions(tau)[1] if derivative else self.layer(tau)
        return (basis * self.weights[:, None, :]).sum(axis=-1)

    def mean_slope(self) -> Floats:
        """N(1), which is (Ψ(1) - Ψ(0)) / Δ."""
        return self.output(np.ones(1), derivative=False)[:, 0]


class PaperNetwork:
    """Trained intervals end to end; see `rpnn.solver.stepper.Network`."""

    def __init__(self, edges: Floats, states: Floats, intervals: Sequence[TrainedInterval]) -> None:
        self.edges, self.states, self.intervals = edges, states, intervals
        # Expanded now, so that the cost counts in the time of the solve. Slopes are seldom needed.
        self._series = {False: _chebyshev_series(intervals, False)} if self._is_gaussian else {}

    @property
    def _is_gaussian(self) -> bool:
        return bool(self.intervals) and self.intervals[0].layer.activation == GAUSSIAN

    def parameters(self) -> tuple[HiddenLayer, Floats]:
        layers, weights, shares = zip(*self.intervals, strict=True)
        biases, shapes = np.array([(layer.biases, layer.shapes) for layer in layers]).swapaxes(0, 1)
        # In the time of an interval that was cut, the same neurons are flatter and further apart.
        share, peaks = np.reshape(shares, (-1, 1, 1)), np.array([layer.peaks for layer in layers])
        biases = biases + peaks * (1 - 1 / share)
        return HiddenLayer(biases, shapes * share**2, layers[0].activation), np.array(weights)

    def evaluate(self, t: Floats, derivative: bool) -> Floats:
        if not self.intervals:
            known = np.full_like(self.states, np.nan) if derivative else self.states
            return np.repeat(known, len(t), axis=1)
        values = (self._expanded if self._is_gaussian else self._summed)(t, derivative)
        if not derivative:  # an event at the very end may have changed the states
            values[:, t == self.edges[-1]] = self.states[:, -1:]
        return values

    def _expanded(self, t: Floats, derivative: bool) -> Floats:
        if derivative not in self._series:
            self._series[derivative] = _chebyshev_series(self.intervals, derivative)
        # The kernel takes one type of array.
        times = np.require(t, dtype=float, requirements=["C", "W"])
        out = np.empty((len(self.states), len(times)))
        direction = math.copysign(1, self.edges[-1] - self.edges[0])
        series_kernel()(
            np.ascontiguousarray(self._series[derivative]),
            direction * self.edges,
            direction,
            self.states.ravel(),
            derivative,
            times,
            out,
        )
        return out

    def _summed(self, t: Floats, derivative: bool) -> Floats:
        edges, out = self.edges, np.empty((len(self.states), len(t)))
        direction = math.copysign(1, edges[-1] - edges[0])
        owners = np.searchsorted(direction * edges[1:-1], direction * t, side="right")
        for k in np.unique(owners):
            within = np.flatnonzero(owners == k)
            for block in np.array_split(within, 1 + len(within) // SUMMED_AT_ONCE):
                elapsed = t[block] - edges[k]
                output = self.intervals[k].output(elapsed / (edges[k + 1] - edges[k]), derivative)
                out[:, block] = output if derivative else self.states[:, [k]] + elapsed * output
        return out


def _chebyshev_series(intervals: Sequence[TrainedInterval], derivative: bool) -> Floats:
    """Coefficients (intervals, m, degree + 1) of N or Ψ' in x = 2τ - 1."""
    # The coefficients of exp(-s τ²) fall like exp(-k²/s), which passes eps at k = 6 √s. The
    # constant covers small s, where that estimate does not yet hold.
    steepest = max(interval.layer.shapes.max() for interval in intervals)
    degree = 18 + math.ceil(6.2 * math.sqrt(steepest))
    # These nodes include both ends, which keeps the solution continuous across the edges.
    tau = (1 + np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    samples = np.array([interval.output(tau, derivative) for interval in intervals])
    series: Floats = dct(samples, type=1) / degree
    series[..., [0, -1]] /= 2
    return series


@cache
def series_kernel() -> Callable[..., None]:
    line, table, block = (types.Array(types.float64, rank, "C") for rank in (1, 2, 3))
    signature = block, line, types.float64, line, types.boolean, line, table
    return entry_point(_sum_series, signature, fastmath={"contract"})


def _sum_series(
    series: Floats,
    rising_edges: Floats,
    direction: float,
    states: Floats,
    derivative: bool,
    t: Floats,
    out: Floats,
) -> None:
    """Fill `out`, taking together the runs of consecutive times that lie in one interval."""
    intervals, components, terms = series.shape
    elapsed, x = np.empty(BLOCK), np.empty(BLOCK)
    b1, b2 = np.empty(BLOCK), np.empty(BLOCK)
    first = 0
    while first < len(t):
        k = np.searchsorted(rising_edges[1:-1], direction * t[first], side="right")
        low, high = rising_edges[k], rising_edges[k + 1]
        count = 1
        while count < min(BLOCK, len(t) - first) and low <= direction * t[first + count] < high:
            count += 1
        for p in range(count):
            elapsed[p] = t[first + p] - direction * low
            x[p] = 2 * direction * elapsed[p] / (high - low) - 1
        for i in range(components):
            for p in range(count):
                b1[p] = b2[p] = 0.0
            for j in range(terms - 1, 0, -1):
                coefficient = series[k, i, j]
                for p in range(count):
                    b1[p], b2[p] = 2 * x[p] * b1[p] + (coefficient - b2[p]), b1[p]
            start = states[i * (intervals + 1) + k]
            for p in range(count):
                total = x[p] * b1[p] + (series[k, i, 0] - b2[p])
                out[i, first + p] = total if derivative else start + elapsed[p] * total
        first += count
