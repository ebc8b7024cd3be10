"""Event functions, and their zeros on the trained network."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from rpnn.arrays import EPSILON, Floats
from rpnn.solver.checks import notify, numbers_array
from rpnn.solver.events.zeros import Function, Noise, Sample, samples_of, zero_between
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Network

HUGE = 1e150  # stands in for infinity
ROUNDING = 16 * EPSILON


class Event:
    """An event function, with SciPy's `terminal` and `direction`, and its zeros so far."""

    def __init__(self, function: Any, name: str, args: tuple[Any, ...]) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function of (t, y), not {function!r}")
        self._function, self._name, self._args = function, name, args
        self._direction = _number(f"{name}.direction", getattr(function, "direction", 0))
        count = _number(f"{name}.terminal", getattr(function, "terminal", None) or 0)
        if count < 0 or not count.is_integer():
            raise ValueError(f"{name}.terminal must be a flag or a count, not {count}")
        self.limit = count or math.inf
        self.times: list[float] = []
        self.states: list[Floats] = []
        self.undefined_at: float | None = None
        self._last: list[Sample] = []

    def value(self, t: float, y: Floats) -> float:
        value = self._function(t, y, *self._args)
        value = value if isinstance(value, float) else _number(f"{self._name}(t, y)", value)
        return value if abs(value) < HUGE else np.sign(value) * HUGE

    def zeros(self, along: Function, noise: Noise, start: float, end: float) -> Iterator[float]:
        """Those in the next interval. As in SciPy, a zero at the very start counts."""
        at_outset = not self._last
        samples = self._last + samples_of(along, noise, start, end)
        if at_outset and not (samples and samples[0][0] == start):
            raise ValueError(f"{self._name} must return a number, but is NaN at the start")
        if samples[-1][0] != end and self.undefined_at is None:
            self.undefined_at = end
        self._last = samples[-1:]
        for (t0, g0), (t1, g1) in pairwise(samples):
            change = np.sign(g1) - np.sign(g0)
            if change == 0 or change * self._direction < 0:
                continue
            if g0 != 0:
                bracketed = g1 != 0 and t1 != start and min(start, end) <= t0 <= max(start, end)
                yield zero_between(along, t0, t1) if bracketed else t1
            elif at_outset and t0 == start:
                yield t0

    def report_undefined(self) -> None:
        if self.undefined_at is not None and not math.isnan(self.undefined_at):
            notify(f"{self._name} is NaN at t = {self.undefined_at:g}; zeros there are not found")
            self.undefined_at = math.nan  # said once


class EventLog:
    def __init__(self, events: Any, args: tuple[Any, ...], y0: Floats, settings: Settings) -> None:
        if callable(events):
            self._events = [Event(events, "events", args)]
        elif np.iterable(events):
            self._events = [Event(each, f"events[{k}]", args) for k, each in enumerate(events)]
        else:
            raise TypeError(f"events must be a function or a list of functions, not {events!r}")
        self._y0, self._settings = y0, settings
        # Uneven directions, so that a sum or difference of states cannot cancel them all.
        self._wobbles = np.random.default_rng(0).normal(size=(3, len(y0.view(float))))

    @property
    def has_terminal(self) -> bool:
        return any(event.limit < math.inf for event in self._events)

    @property
    def times(self) -> list[Floats]:
        return [np.array(event.times) for event in self._events]

    @property
    def states(self) -> list[Floats]:
        return [np.reshape(event.states, (-1, len(self._y0))) for event in self._events]

    def scan(self, network: Network, error: float) -> float | None:
        """Record the events in the network's one interval, whose error in tolerances is given.

        Returns the time of a terminal event.
        """
        start, end = network.edges.tolist()
        found = []
        for event in self._events:
            along = partial(self._along, event, network)
            noise = partial(self._noise, event, network, error)
            found += [(t, event) for t in event.zeros(along, noise, start, end)]
        stop = None
        for t, event in sorted(found, key=lambda zero: zero[0], reverse=end < start):
            if stop not in (None, t):
                break
            event.times.append(t)
            event.states.append(self._rows(network, np.array([t]))[0])
            if len(event.times) >= event.limit:
                stop = t
        if stop is None:
            for event in self._events:
                event.report_undefined()
        return stop

    def _rows(self, network: Network, t: Floats) -> Floats:
        return np.ascontiguousarray(network.evaluate(t, False).T).view(self._y0.dtype)

    def _along(self, event: Event, network: Network, t: Floats) -> Floats:
        return np.array(list(map(event.value, t, self._rows(network, t))))

    def _noise(self, event: Event, network: Network, error: float, t: float) -> float:
        """What the error of the solution does to the event function."""
        y = network.evaluate(np.array([t]), False)[:, 0]
        size = np.abs(network.states).max(axis=1)
        uncertainty = (
            4 * error * (self._settings.atol + self._settings.rtol * size) + ROUNDING * size
        )
        rows = np.vstack([y, y + self._wobbles * uncertainty]).view(self._y0.dtype)
        value, *others = (event.value(t, row) for row in rows)
        return float(np.nanmax([0.0, *(abs(other - value) for other in others)]))


def _number(name: str, value: Any) -> float:
    array = numbers_array(name, value)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, not {value!r:.80}")
    return array.item()
