"""A span or initial values that replace a problem's own."""

import numbers
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rpnn.errors import InputError
from rpnn.problems.definition import Conditions, Definition, Parameters, read_only
from rpnn.problems.expressions.parser import canonical_name
from rpnn.reading.text import did_you_mean, shorten


@dataclass(frozen=True)
class Overrides:
    t_span: tuple[float, float] | None = None
    initial: Mapping[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.t_span is not None or bool(self.initial)

    def changed(self, t_span: Any, initial: Any, states: Iterable[str], name: str) -> "Overrides":
        """These overrides with a user's changes, which are checked."""
        if not isinstance(initial := {} if initial is None else initial, Mapping):
            raise TypeError(f"initial must map states to numbers, not {shorten(repr(initial))}")
        values = dict(self.initial)
        for typed, value in initial.items():
            state = known_name("state", str(typed), states, name)
            values[state] = finite_number(f"the initial value of {state!r}", value)
        return Overrides(self.t_span if t_span is None else _checked_span(t_span), values)

    def conditions(self, definition: Definition, parameters: Parameters) -> Conditions:
        """Known solutions are dropped if the problem no longer starts as they do."""
        own = definition.conditions(parameters, self.t_span)
        if not self.initial:
            return own
        y0, places = np.array(own.y0), {state: k for k, state in enumerate(own.states)}
        for state, value in self.initial.items():
            y0[places[known_name("state", state, places, definition.name)]] = value
        if np.array_equal(y0, own.y0):
            return own
        return replace(own, y0=read_only(y0), exact=None, reference=None)

    def to_dict(self) -> dict[str, Any]:
        span = {"t_span": list(self.t_span)} if self.t_span else {}
        return span | ({"initial": dict(sorted(self.initial.items()))} if self.initial else {})

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Overrides":
        return cls(stored.get("t_span") and tuple(stored["t_span"]), stored.get("initial", {}))


NO_OVERRIDES = Overrides()


def known_name(kind: str, typed: str, names: Iterable[str], problem: str) -> str:
    name = typed if typed in names else canonical_name(typed)
    if name is None or name not in names:
        advice = did_you_mean(typed, names)
        raise InputError(f"unknown {kind} {shorten(typed)!r} of {problem}{advice}")
    return name


def finite_number(what: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not abs(value) <= sys.float_info.max:
        raise InputError(f"{what} must be a finite number, not {shorten(repr(value))}")
    return float(value)


def _checked_span(given: Any) -> tuple[float, float]:
    ends = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(f"t_span must be two different times, not {shorten(repr(given))}")
    return finite_number("the start of t_span", ends[0]), finite_number("its end", ends[1])
