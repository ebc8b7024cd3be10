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
from rpnn.solver.stepper import Network, Position
from rpnn.solver.system.python_equations import tried

HUGE = 1e150  # stands in for infinity
ROUNDING = 16 * EPSILON


class Event:
    """An event function, with SciPy's `terminal` and `direction`, and its zeros so far."""

    def __init__(self, function: Any, name: str, args: tuple[Any, ...]) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function of (t, y), not {function!r}")
        self._function, self._name, self._args = function, name, args
        self.direction = _number(f"{name}.direction", getattr(function, "direction", 0))
        count = _number(f"{name}.terminal", getattr(function, "terminal", None) or 0)
        if count < 0 or not count.is_integer():
            raise ValueError(f"{name}.terminal must be a flag or a count, not {count}")
        self.limit = count or math.inf
        self.times: list[float] = []
        self.states: list[Floats] = []
        self.undefined_at: float | None = None
        self.is_boolean = False  # then its event is where it changes
        self._last: list[Sample] = []
        self._has_left_zero = False

    def value(self, t: float, y: Floats) -> float:
        value = self._function(t, y, *self._args)
        if not isinstance(value, float):
            self.is_boolean = np.asarray(value).dtype == bool
            value = _number(f"{self._name}(t, y)", value) - self.is_boolean / 2
        return value if abs(value) < HUGE else np.sign(value) * HUGE

    def zeros(self, along: Function, noise: Noise, start: float, end: float) -> Iterator[float]:
        """Yield the zeros in the next interval. As in SciPy, a zero at the very start counts."""
        at_outset = not self._last
        samples = self._last + samples_of(along, noise, start, end)
        if at_outset and not (samples and samples[0][0] == start):
            raise ValueError(f"{self._name} must return a number, but is NaN at the start")
        if samples[-1][0] != end and self.undefined_at is None:
            self.undefined_at = end
        self._last = samples[-1:]
        for (t0, g0), (t1, g1) in pairwise(samples):
            is_first_departure = not self._has_left_zero and g0 == 0
            self._has_left_zero |= g0 != 0 or g1 != 0
            if not self.is_wanted(g0, g1) or (g0 == 0 and not is_first_departure):
                continue
            is_bracketed = t1 != start and min(start, end) <= t0 <= max(start, end)
            if at_outset and g0 == 0 and t0 == start:
                yield t0
            else:
                yield zero_between(along, (t0, g0), t1) if is_bracketed else t1

    @property
    def last_value(self) -> float:
        return self._last[0][1] if self._last else math.nan

    def is_wanted(self, before: float, after: float) -> bool:
        """Whether going from one value to the other meets zero, in the direction asked for."""
        change = np.sign(after) - np.sign(before)
        return abs(change) > 0 and change * self.direction >= 0

    def report_undefined(self) -> None:
        if self.undefined_at is not None and not math.isnan(self.undefined_at):
            notify(f"{self._name} is NaN at t = {self.undefined_at:g}; zeros there are not found")
            self.undefined_at = math.nan  # said once


class EventLog:
    def __init__(self, events: Any, args: tuple[Any, ...], y0: Floats, settings: Settings) -> None:
        if callable(events):
            self.events = [Event(events, "events", args)]
        elif np.iterable(events):
            self.events = [Event(each, f"events[{k}]", args) for k, each in enumerate(events)]
        else:
            raise TypeError(f"events must be a function or a list of functions, not {events!r}")
        self._y0, self._settings = y0, settings
        # Uneven directions, so that a sum or difference of states cannot cancel them all.
        self._wobbles = np.random.default_rng(0).normal(size=(3, len(y0.view(float))))

    @property
    def has_terminal(self) -> bool:
        return any(event.limit < math.inf for event in self.events)

    @property
    def times(self) -> list[Floats]:
        return [np.array(event.times) for event in self.events]

    @property
    def states(self) -> list[Floats]:
        return [np.reshape(event.states, (-1, len(self._y0))) for event in self.events]

    def scan(self, network: Network, error: float) -> float | None:
        """Record the events in the network's one interval, whose error in tolerances is given.

        Returns the time of a terminal event.
        """
        start, end = network.edges.tolist()
        found = [(t, e) for e in self.events for t in self.zeros_of(e, network, error)]
        stop = None
        for t, event in sorted(found, key=lambda zero: zero[0], reverse=end < start):
            if stop not in (None, t):
                break
            event.times.append(t)
            event.states.append(self._rows(network, np.array([t]))[0])
            if len(event.times) >= event.limit:
                stop = t
        if stop is None:
            for event in self.events:
                event.report_undefined()
        return stop

    def zeros_of(self, event: Event, network: Network, error: float) -> list[float]:
        along, noise = (
            partial(self._along, event, network),
            partial(self._noise, event, network, error),
        )
        return list(event.zeros(along, noise, *network.edges.tolist()))

    def crossed_towards(self, position: Position, beyond: Floats) -> list[Event]:
        """The events that lie between the position and values within its tolerance."""
        t, there, crossed = position.t, beyond.view(self._y0.dtype), []
        for event in self.events:
            after = np.max(tried(event.value, t, there.copy())).real
            if event.last_value != 0 and event.is_wanted(event.last_value, after):
                crossed.append(event)
        return crossed

    def ends_at_edge(self, position: Position, beyond: Floats) -> bool:
        """Whether a failure was really a terminal event, on the edge of where f is defined."""
        crossed = self.crossed_towards(position, beyond)
        for event in crossed:
            event.times.append(position.t)
            event.states.append(position.y.view(self._y0.dtype))
        return any(len(event.times) >= event.limit for event in crossed)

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
