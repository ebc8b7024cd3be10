"""Finding the zeros of event functions on the trained network, inside intervals too."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from rpnn.solver.arrays import Floats
from rpnn.solver.checks import real_number, whole_number
from rpnn.solver.solution import complex_form
from rpnn.solver.stepper import Network

DEGREE = 16
MAX_SPLITS = 8  # of an interval on which an event function varies faster than the solution
RESOLVED = 1e-6

_POINTS = chebyshev.chebpts2(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE))

Sample = tuple[float, float]
Along = Callable[[Floats], Floats]  # an event function's values along the solution


class Event:
    """An event function, with SciPy's `terminal` and `direction`, and its zeros so far."""

    def __init__(self, function: Any, name: str, args: tuple[Any, ...]) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function of (t, y), not {function!r}")
        self._function, self._name, self._args = function, name, args
        self._direction = real_number(f"{name}.direction", getattr(function, "direction", 0))
        terminal = getattr(function, "terminal", None) or 0
        count = int(terminal) if isinstance(terminal, bool | np.bool_) else terminal
        self.limit = whole_number(f"{name}.terminal", count, 0) or math.inf
        self.times: list[float] = []
        self.states: list[Floats] = []
        self._last: list[Sample] = []

    def value(self, t: float, y: Floats) -> float:
        value = np.asarray(self._function(t, y, *self._args))
        if value.size != 1 or value.dtype.kind not in "iuf" or not math.isfinite(value.item()):
            raise ValueError(
                f"{self._name} must return a finite number, but at t = {t} gave {value}"
            )
        return value.item()

    def zeros(self, along: Along, start: float, end: float) -> Iterator[float]:
        """Those in the next interval. As in SciPy, a zero at the very start counts."""
        at_outset = not self._last
        samples = self._last + _samples(along, start, end, MAX_SPLITS)
        self._last = samples[-1:]
        for (t0, g0), (t1, g1) in pairwise(samples):
            change = np.sign(g1) - np.sign(g0)
            if change == 0 or change * self._direction < 0:
                continue
            if g0 != 0:
                yield t1 if g1 == 0 or t0 == t1 else _zero_between(along, t0, t1)
            elif at_outset and t0 == start:
                yield t0


class EventLog:
    def __init__(self, events: Any, args: tuple[Any, ...], size: int, is_complex: bool) -> None:
        if callable(events):
            self._events = [Event(events, "events", args)]
        elif np.iterable(events):
            self._events = [Event(each, f"events[{k}]", args) for k, each in enumerate(events)]
        else:
            raise TypeError(f"events must be a function or a list of functions, not {events!r}")
        self._size, self._complex = size, is_complex

    @property
    def has_terminal(self) -> bool:
        return any(event.limit < math.inf for event in self._events)

    @property
    def times(self) -> list[Floats]:
        return [np.array(event.times) for event in self._events]

    @property
    def states(self) -> list[Floats]:
        return [np.reshape(event.states, (-1, self._size)) for event in self._events]

    def scan(self, network: Network) -> float | None:
        """Record the events in the network's one interval. Returns the time of a terminal one."""
        start, end = network.edges.tolist()
        found = [
            (t, event)
            for event in self._events
            for t in event.zeros(self._along(event, network), start, end)
        ]
        stop = None
        for t, event in sorted(found, key=lambda zero: zero[0], reverse=end < start):
            if stop not in (None, t):
                break
            event.times.append(t)
            event.states.append(self._rows(network, np.array([t]))[0])
            if len(event.times) >= event.limit:
                stop = t
        return stop

    def _rows(self, network: Network, t: Floats) -> Floats:
        values = network.evaluate(t, False)
        return np.ascontiguousarray((complex_form(values) if self._complex else values).T)

    def _along(self, event: Event, network: Network) -> Along:
        return lambda t: np.array(list(map(event.value, t.tolist(), self._rows(network, t))))


def _samples(along: Along, start: float, end: float, splits: int) -> list[Sample]:
    """Values that include every turning point, so that no pair of zeros hides between two."""
    times = _times(_POINTS, start, end)
    times[-1] = end
    values = along(times)
    series = _TO_SERIES @ values
    sizes = np.abs(series)
    variation, tail = sizes[1:].sum(), sizes[-3:].sum()
    samples = list(zip(times.tolist(), values.tolist(), strict=True))
    if sizes[0] > variation + 10 * tail or variation == 0:
        return samples
    if tail > RESOLVED * variation and splits > 0:
        middle = start + (end - start) / 2
        return _samples(along, start, middle, splits - 1) + _samples(along, middle, end, splits - 1)
    turns = chebyshev.chebroots(chebyshev.chebder(chebyshev.chebtrim(series, 1e-13 * variation)))
    times = _times(turns.real[(np.abs(turns.real) < 1) & (np.abs(turns.imag) < 1e-3)], start, end)
    samples += zip(times.tolist(), along(times).tolist(), strict=True)
    return sorted(samples, key=lambda sample: sample[0], reverse=end < start)


def _times(x: Floats, start: float, end: float) -> Floats:
    return (start + (end - start) * (x + 1) / 2).clip(min(start, end), max(start, end))


def _zero_between(along: Along, t0: float, t1: float) -> float:
    precision = max(np.finfo(float).eps * abs(t1 - t0), 1e-308)
    return brentq(lambda t: along(np.array([t]))[0], t0, t1, xtol=precision, maxiter=500)
