"""How far a solution is from a reference, over the whole span. `verify` and sweeps both ask this.

A jump that comes very slightly early is enormously wrong for an instant, though the solution is
as good as its tolerance promises. So time has a tolerance too, and each value is compared with
the values that the other curve takes shortly before and after. That is done both ways, or a
solution could leave out a spike that is narrower than the allowance in time.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rpnn.arrays import Floats, Ints
from rpnn.solver.matching import matcher

Curve = Callable[[Floats], Floats]  # from times in the order solved to states, (m, len(t))

# Where each step is sampled: closer together near its ends, as polynomials need, but not at the
# ends themselves, where a state of a DAE may jump and has two values.
SHARES = ((1 - np.cos(np.pi * np.arange(8) / 7)) / 2).clip(1e-6, 1 - 1e-6)
_NARROWEST_STEP = 4  # in floating-point times; a narrower one has no room for samples
_STRETCH_VALUES = 2**18  # of one curve, in memory at a time
# A peak is sharp if its flanks, over the time elapsed, would change it by this share.
_SHARP = 0.25
_SAMPLES_PER_PEAK, _FEWEST_PEAKS = 8, 32  # a limit, since a noisy curve peaks everywhere
_TRIPLE = np.array([[-1], [0], [1]])
_ZOOMS = 32.0, 1024.0
# An answer that is shifted by more than this share of the time elapsed is not slightly early or
# late. Without a limit, a chaotic or quickly oscillating solution would soon match anything.
_LATEST = 0.01
# If f does not depend on t, a solution that is shifted in time is still a solution, and errors of
# timing build up as others do. If it does, the input sets the timing, and a shift is a poor excuse.
_DRIVEN_CLOCK = 0.01


class Yardstick(NamedTuple):
    """An error of k lets a value be off by k (atol + rtol |reference|), and its time as well.

    The time may be off by k `clock` times the time elapsed, but by no more than `latest` times
    the time elapsed. `atol` is a number or one for each state.
    """

    rtol: float
    atol: Any
    clock: float
    latest: float = _LATEST


class Stretch(NamedTuple):
    """Both curves at some consecutive samples. `values[0]` is the solution, (m, len(times))."""

    times: Floats
    elapsed: Floats
    values: Floats


class Samples:
    """Two curves within every step of either, and at their peaks, one stretch at a time.

    `edges` hold the ends of the curves' steps, in the order solved.
    """

    def __init__(
        self, solution: Curve, reference: Curve, edges: Iterable[Floats], size: int
    ) -> None:
        edges = list(edges)
        self._curves, self._size, self._start = (solution, reference), size, edges[0][0]
        self._sign = -1.0 if edges[0][-1] < edges[0][0] else 1.0
        # From here on, times are multiplied by the sign, so that they rise.
        rising = np.unique(self._sign * np.concatenate(edges))
        has_room = np.diff(rising, append=np.inf) > _NARROWEST_STEP * np.abs(np.spacing(rising))
        has_room[0] = True
        self._edges = rising[has_room]
        self._steps = max(_STRETCH_VALUES // (size * len(SHARES)), 1)
        self._count = max(-(-(len(self._edges) - 1) // self._steps), 1)
        self._kept: dict[int, Stretch] = {}

    def __iter__(self) -> Iterator[Stretch]:
        return map(self._stretch, range(self._count))

    def largest_errors(self, yardsticks: Sequence[Yardstick]) -> list[float]:
        """The error of the worst state at the worst time, by each yardstick."""
        largest = [0.0] * len(yardsticks)
        for number in range(self._count):
            for k, yardstick in enumerate(yardsticks):
                errors = self._errors(number, yardstick, largest[k])
                largest[k] = max(largest[k], float(errors.max()))
        return largest

    def errors(self, yardstick: Yardstick) -> Floats:
        """The error of the worst state at each time of each stretch."""
        each = (self._errors(number, yardstick).max(axis=(0, 1)) for number in range(self._count))
        return np.concatenate(list(each))

    def _errors(self, number: int, yardstick: Yardstick, floor: float = -1.0) -> Floats:
        """For each curve, state and time. With a floor, only the largest error is exact."""
        own = self._stretch(number)
        errors = np.empty_like(own.values)
        atol = np.full(errors.shape[1], yardstick.atol, dtype=float)
        rule = float(yardstick.rtol), atol, float(yardstick.clock), float(yardstick.latest)
        reach = np.empty(2)  # the earliest and the latest time at which a better match may lie
        floor = matcher()(*own[1:], *own[1:], rule, floor, errors, reach)
        for side, step in enumerate((-1, 1)):
            other, k = own, number + step
            while 0 <= k < self._count and step * (reach[side] - other.elapsed[-side]) > 0:
                other, k = self._stretch(k), k + step
                matcher()(*own[1:], *other[1:], rule, floor, errors, reach)
        return errors

    def _stretch(self, number: int) -> Stretch:
        if number not in self._kept:
            if len(self._kept) == 3:  # a stretch and its neighbours
                del self._kept[max(self._kept, key=lambda kept: abs(kept - number))]
            self._kept[number] = self._sampled(number)
        return self._kept[number]

    def _sampled(self, number: int) -> Stretch:
        first, last = number * self._steps, (number + 1) * self._steps
        t = samples_within(self._edges[max(first - 1, 0) : last + 1])
        # Two samples of the step before are repeated, so that no peak falls between stretches.
        t = t[max(int(np.searchsorted(t, self._edges[first])) - 2, 0) :]
        begin = self._edges[: int(number == 0)]
        end = self._edges[len(self._edges) - (number == self._count - 1) :]
        t = np.concatenate([begin, t, end])
        values = self._at(t)
        if len(peaks := self._peak_times(t, values)):
            places = np.searchsorted(t, peaks)
            t, values = np.insert(t, places, peaks), np.insert(values, places, self._at(peaks), 1)
        values = values.reshape(2, -1, len(t))
        return Stretch(self._sign * t, t - self._sign * self._start, values)

    def _at(self, rising: Floats) -> Floats:
        """The states of the solution, and below them those of the reference."""
        t, values = self._sign * rising, np.empty((2 * self._size, len(rising)))
        return np.concatenate([curve(t) for curve in self._curves], out=values)

    def _peak_times(self, t: Floats, values: Floats) -> Floats:
        """Where either curve turns sharply, by parabolas through ever closer points.

        A sample near such a peak falls short of it, which could pass for an error or hide one.
        """
        with np.errstate(all="ignore"):
            rows, k = _sharp_turns(t - self._sign * self._start, values)
            if not len(k):
                return t[:0]
            around, low, high = k + _TRIPLE, t[k - 1], t[k + 1]
            times = _vertices(t[around], values[rows, around])
            for zoom in _ZOOMS:
                near = np.minimum(np.maximum(times + _TRIPLE * (high - low) / zoom, low), high)
                order = near.argsort(axis=None)
                found = self._at(near.ravel()[order])[rows, order.argsort().reshape(near.shape)]
                times = _vertices(near, found)
        return np.sort(times.clip(low, high))


class Comparison:
    """The error of a solution at each of the `times`, which are in the order solved.

    `edges` hold the ends of both curves' steps.
    """

    def __init__(self, solution: Curve, reference: Curve, edges: Iterable[Floats]) -> None:
        edges = list(edges)
        self._samples = Samples(solution, reference, edges, len(reference(edges[0][:1])))
        times = np.concatenate([stretch.times for stretch in self._samples])
        _, self._order = np.unique(np.abs(times - times[0]), return_index=True)
        self.times = times[self._order]

    def errors(self, yardstick: Yardstick) -> Floats:
        return self._samples.errors(yardstick)[self._order]


def clock_of(
    fun: Callable[..., Floats], has_jumps: bool, has_events: bool, curve: Curve, edges: Floats
) -> float:
    """The factor on the allowance in time, which is small if f depends on t along the curve.

    It is not if the problem has events, since the solution then times its own jumps.
    """
    if has_events:
        return 1.0
    times = np.append((edges[:-1] + edges[1:]) / 2, edges[-1])
    is_driven = has_jumps or not all(
        np.array_equal(fun(t, y), fun(times[0], y), equal_nan=True)
        for t, y in zip(times, curve(times).T, strict=True)
    )
    return _DRIVEN_CLOCK if is_driven else 1.0


def samples_within(edges: Floats) -> Floats:
    """The sample times strictly inside the steps between rising edges."""
    left, right = edges[:-1, None], edges[1:, None]
    t = left + (right - left) * SHARES
    # A solver closes in on a jump by tiny steps. The long step beyond must be sampled as closely.
    widths = np.diff(edges)
    t[1:, 0] = np.minimum(t[1:, 0], edges[1:-1] + widths[:-1])
    t[:-1, -1] = np.maximum(t[:-1, -1], edges[1:-1] - widths[1:])
    return t[(left < t) & (t < right)]


def _sharp_turns(elapsed: Floats, values: Floats) -> tuple[Ints, Ints]:
    """The row and the sample of each sharp peak or trough."""
    changes = values[:, 1:] - values[:, :-1]
    turns = np.flatnonzero(changes[:, :-1] * changes[:, 1:] < 0)
    rows, k = np.divmod(turns, len(elapsed) - 2)
    drops, k = np.abs(changes[rows, k] - changes[rows, k + 1]), k + 1
    sharp = drops * elapsed[k] > _SHARP * (elapsed[k + 1] - elapsed[k - 1]) * abs(values[rows, k])
    rows, k, drops = rows[sharp], k[sharp], drops[sharp]
    if len(k) > (most := max(len(elapsed) // _SAMPLES_PER_PEAK, _FEWEST_PEAKS)):
        deepest = np.argsort(-drops / np.abs(values).max(axis=1)[rows])[:most]
        rows, k = rows[deepest], k[deepest]
    return rows, k


def _vertices(t: Floats, y: Floats) -> Floats:
    """Where the parabola through each column's three points turns; else the middle time."""
    before, after = (y[1] - y[0]) / (t[1] - t[0]), (y[2] - y[1]) / (t[2] - t[1])
    vertices = (t[0] + t[1]) / 2 + before / (before - after) * (t[2] - t[0]) / 2
    return np.where(np.isfinite(vertices), vertices, t[1])


def largest_magnitudes(curve: Curve, edges: Floats, size: int) -> Floats:
    """Find each state's largest magnitude between the edges. It is NaN if the state ever is."""
    stretches = Samples(curve, curve, [edges], size)
    return reduce(np.maximum, (np.abs(stretch.values[0]).max(axis=1) for stretch in stretches))
