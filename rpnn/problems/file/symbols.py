"""The names that a problem file declares, and its expressions as nodes of one graph."""

import graphlib
import math
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeVar

from rpnn.problems.expressions.graph import PARAMETER, STATE, TIME, Graph
from rpnn.problems.expressions.parser import ExpressionError, declared_name, parse, quoted, tokenize
from rpnn.problems.file.inputs import input_node
from rpnn.problems.file.schema import ProblemFile
from rpnn.reading.document import Document
from rpnn.reading.text import did_you_mean, shorten
from rpnn.reading.yaml_reader import Place

ANYTHING = TIME | STATE | PARAMETER
_ALLOWED = {
    0: "numbers only; a value that follows from others belongs in 'definitions'",
    PARAMETER: "numbers and parameters, but neither t nor states",
    PARAMETER | TIME: "t and parameters, but not states",
}
_SORTED_STATES = (
    "a list follows the order of the states, but a tool seems to have sorted those (y10 before "
    "y2); restore their order, or give these values by name"
)
_DERIVATIVE = re.compile(r"d/dt\(?(\w+)\)?|d\(?(\w+)\)?/dt|(\w+)['’′]")
_HIGHER_DERIVATIVE = re.compile(r"['’′]{2}|[″\"]|/ *dt *\^?[2-9²³]")

Value = TypeVar("Value")


class Symbols:
    def __init__(self, document: Document, file: ProblemFile) -> None:
        self.document = document
        self.graph = Graph()
        self.nodes = {"t": self.graph.leaf("time")}
        self.by_name: dict[str, int] = {}
        self._declared: dict[str, Place] = {}

        parameters = self._declare("parameters", file.parameters)
        self.states = tuple(self._declare("states", file.states))
        self._positions = {name: k for k, name in enumerate(self.states)}
        definitions = self._declare("definitions", file.definitions)
        inputs = self._declare("inputs", file.inputs)
        self.definitions = (*definitions, *inputs)
        for name in parameters:
            self._define(name, self.graph.leaf("parameter", name))
        for name, position in self._positions.items():
            self._define(name, self.graph.leaf("state", position))
        for name, entry in inputs.items():
            self._define(
                name, input_node(self.graph, entry, self._declared[name], document, self.number)
            )
        for name in self._in_order_of_use(definitions):
            self._define(name, self.node(definitions[name], self._declared[name]))
        self.defaults = {
            name: self.number(value, self._declared[name]) for name, value in parameters.items()
        }

    def _declare(self, section: str, entries: Mapping[str, Value]) -> dict[str, Value]:
        declared = {}
        for typed, value in entries.items():
            place, name = (section, typed), declared_name(typed)
            if name is None:
                rule = "use letters, digits and '_', starting with a letter"
                raise self.document.error(place, f"{shorten(typed)!r} is not a name; {rule}")
            if name == "t" and typed != quoted(name):
                raise self.document.error(place, "t is the time; choose another name")
            if name in self._declared:
                where = self._declared[name][0]
                raise self.document.error(place, f"is already in '{where}'; rename one of them")
            self._declared[name] = place
            declared[name] = value
        return declared

    def _define(self, name: str, node: int) -> None:
        """A name that was declared in backquotes hides no function or constant."""
        self.by_name[name] = self.nodes[self._token(name)] = node

    def _token(self, name: str) -> str:
        return quoted(name) if self._declared[name][1] == quoted(name) else name

    def _in_order_of_use(self, definitions: Mapping[str, float | str]) -> list[str]:
        names = {self._token(name): name for name in definitions}
        uses = {
            name: [names[token] for token in tokenize(str(value)) if token in names]
            for name, value in definitions.items()
        }
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            message = f"is defined in terms of itself: {shorten(' -> '.join(cycle), 200)}"
            raise self.document.error(self._declared[cycle[0]], message) from None
        # These placeholders let "did you mean" suggest a definition that has not been read yet.
        self.nodes |= dict.fromkeys(names, -1)
        return order

    def node(self, value: float | str, place: Place, allowed: int = ANYTHING) -> int:
        if not isinstance(value, str):
            return self.graph.number(value)
        try:
            node = parse(value, self.graph, self.nodes)
        except ExpressionError as error:
            raise self.document.error(place, str(error)) from None
        if self.graph.depends[node] & ~allowed:
            raise self.document.error(place, f"{shorten(value)!r} may use {_ALLOWED[allowed]}")
        return node

    def number(self, value: float | str, place: Place) -> float:
        if not isinstance(value, str):
            return value
        number = float(self.graph.evaluate([self.node(value, place, allowed=0)], {})[0])
        if not math.isfinite(number):
            raise self.document.error(place, f"{shorten(value)!r} is {number}; it must be finite")
        return number

    def named(self, entries: Mapping[str, Value], *place: Any) -> dict[int, tuple[Value, Place]]:
        """Entries whose keys are states, each with its place, by the position of its state."""
        found = {}
        for typed, value in entries.items():
            name = _state_of_equation(typed) if place == ("equations",) else typed
            position = self._positions.get(declared_name(name) or "")
            if position is None:
                message = f"is not listed in 'states'{did_you_mean(name, self.states)}"
                if place[:1] == ("events",) and declared_name(name) in self._declared:
                    message = (
                        "is no state; to let events change it, make it a state whose equation is 0"
                    )
                if _HIGHER_DERIVATIVE.search(typed):
                    message = "is not of first order; give each lower derivative a state of its own"
                raise self.document.error((*place, typed), message)
            if position in found:
                message = f"is a second entry for {self.states[position]}; keep one of them"
                raise self.document.error((*place, typed), message)
            found[position] = value, (*place, typed)
        return found

    def one_each(
        self, entries: Mapping[str, Value] | list[Value], *place: Any
    ) -> list[tuple[Value, Place]]:
        """A value and its place for every state, from a mapping or a list in the states' order."""
        if isinstance(entries, list):
            if len(entries) != len(self.states):
                message = (
                    f"has {len(entries)} items; it needs {len(self.states)}, one for each state"
                )
                raise self.document.error(place, message)
            if self._look_sorted:
                raise self.document.error(place, _SORTED_STATES)
            return listed(entries, *place)
        found = self.named(entries, *place)
        for position, name in enumerate(self.states):
            if position not in found:
                message = f"the state {name!r} has no entry; add '{name}: ...'"
                raise self.document.error(place, message)
        return [found[position] for position in range(len(self.states))]

    @cached_property
    def _look_sorted(self) -> bool:
        """Tools that sort keys put y10 before y2, and leave lists as they were."""
        padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), s) for s in self.states]
        return list(self.states) == sorted(self.states) and padded != sorted(padded)


def _state_of_equation(key: str) -> str:
    """The key of y's equation may also be dy/dt, d/dt y or y', each with y(t) for y."""
    match = not key.startswith("`") and _DERIVATIVE.fullmatch(
        key.replace(" ", "").replace("(t)", "")
    )
    return next(filter(None, match.groups())) if match else key


def listed(values: list[Value], *place: str | int) -> list[tuple[Value, Place]]:
    return [(value, (*place, k)) for k, value in enumerate(values)]
