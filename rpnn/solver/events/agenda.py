"""Carrying out a problem's own events, by the rules of SBML Level 3. Every solver uses this."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.checks import notify
from rpnn.solver.stepper import Outcome
from rpnn.solver.system.native_equations import EventRule, EventRules

MOST_AT_ONCE = 10_000
MOST_EVENTS = 1_000_000
# An event that recurs ever sooner, and at last within this share of t, has no end. Soon after,
# rounding would hide it, and a bouncing ball would fall through the floor.
ACCUMULATION = 1e-11


class EventFailure(Exception):
    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome


@dataclass(eq=False)
class _Pending:
    time: float
    number: int
    values: Floats | None  # if they were taken when it was triggered


class Agenda:
    """The events of one solve: which conditions hold, what is pending, and what has happened.

    `consistent(t, y)` makes the states satisfy any algebraic equations.
    """

    def __init__(
        self,
        events: EventRules,
        t_span: tuple[float, float],
        consistent: Callable[[float, Floats], Floats],
    ) -> None:
        self._rules, self._terms, self._consistent = events.rules, events.terms, consistent
        self._sign = math.copysign(1.0, t_span[1] - t_span[0])
        self._holds = [not rule.at_start for rule in self._rules]
        self._pending: list[_Pending] = []
        self._before: Floats | None = None
        self._random: random.Random | None = None
        self._count = 0
        self.has_stopped = self._has_warned = False
        self.times: list[list[float]] = [[] for _ in self._rules]
        self.states: list[list[Floats]] = [[] for _ in self._rules]

    def next_stop(self, stop: float) -> float:
        """The time of the next delayed event, unless `stop` comes first."""
        return min([stop, *(event.time for event in self._pending)], key=self._sign.__mul__)

    def settle(self, t: float, y: Floats) -> Floats:
        """The states after all that happens at t. If nothing is set, that is y itself.

        Call it at the start, wherever a switch changes or y jumps, and at each `next_stop`.
        """
        terms = self._terms(t, y)
        self._review(t, terms, self._before)
        for _ in range(MOST_AT_ONCE):
            due = [event for event in self._pending if self._sign * (t - event.time) >= 0]
            if not due:
                self._review(t, terms, None)  # an equation that was crossed holds no longer
                self._before = terms
                return y
            y = self._execute(self._first(due, terms), t, y, terms)
            terms = self._terms(t, y)
            self._review(t, terms, None)
        raise EventFailure(Outcome.ENDLESS_EVENTS)

    def _review(self, t: float, terms: Floats, before: Floats | None) -> None:
        """Trigger the events whose conditions have come true, and cancel those that lapse."""
        for number, rule in enumerate(self._rules):
            holds = bool(terms[rule.condition]) or _was_crossed(rule, before, terms)
            if holds and not self._holds[number]:
                if not (delay := 0.0 if rule.delay is None else terms[rule.delay]) >= 0:
                    raise EventFailure(Outcome.BAD_EVENT)
                values = terms[rule.values] if rule.values_at_trigger else None
                self._pending.append(_Pending(float(t + self._sign * delay), number, values))
            elif self._holds[number] and not holds and not rule.persistent:
                self._pending = [event for event in self._pending if event.number != number]
            self._holds[number] = holds

    def _first(self, due: list[_Pending], terms: Floats) -> _Pending:
        """The highest priority. Ties are broken at random, but in the same way in every solve."""
        places = [self._rules[event.number].priority for event in due]
        ranked = [(terms[k], event) for k, event in zip(places, due, strict=True) if k is not None]
        if not ranked:
            return due[0]
        if any(math.isnan(priority) for priority, _ in ranked):
            raise EventFailure(Outcome.BAD_EVENT)
        highest = max(priority for priority, _ in ranked)
        self._random = self._random or random.Random(0)
        return self._random.choice([event for priority, event in ranked if priority == highest])

    def _execute(self, event: _Pending, t: float, y: Floats, terms: Floats) -> Floats:
        self._pending.remove(event)
        rule, times = self._rules[event.number], self.times[event.number]
        self._count += 1
        accumulates = _accumulates(times, t)
        if self._count > MOST_EVENTS or (accumulates and not rule.may_accumulate):
            raise EventFailure(Outcome.ENDLESS_EVENTS)
        if accumulates and not self._has_warned:
            self._has_warned = True
            notify(
                f"the event {rule.name!r} recurs ever more quickly up to t = {t:.9g}. The solve "
                "goes on as if its condition stayed true there, which may not be what is meant"
            )
        times.append(t)
        self.states[event.number].append(y)
        self.has_stopped |= rule.stops
        if not len(rule.states):
            return y
        values, y = terms[rule.values] if event.values is None else event.values, y.copy()
        y[rule.states] = values * terms[rule.factors]
        if not np.isfinite(y).all():
            raise EventFailure(Outcome.BAD_EVENT)
        return self._consistent(t, y)


def _was_crossed(rule: EventRule, before: Floats | None, terms: Floats) -> bool:
    """Two sides that pass each other were equal, though at no floating-point time."""
    if before is None or rule.difference is None:
        return False
    return bool(np.sign(before[rule.difference]) * np.sign(terms[rule.difference]) < 0)


def _accumulates(times: list[float], t: float) -> bool:
    if len(times) < 2:
        return False
    return 0 < abs(t - times[-1]) < min(ACCUMULATION * abs(t), abs(times[-1] - times[-2]))
