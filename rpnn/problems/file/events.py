"""The events of a problem file."""

from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from rpnn.problems.compiler.compiled import CompiledProgram
from rpnn.problems.definition import Parameters
from rpnn.problems.expressions.functions import equal, logical_or, sides_of_equation
from rpnn.problems.expressions.graph import COMPARISONS, PARAMETER, VARYING
from rpnn.problems.expressions.lookup import Lookup
from rpnn.problems.file.schema import EventEntry
from rpnn.problems.file.symbols import Symbols, listed
from rpnn.reading.yaml_reader import Place

if TYPE_CHECKING:
    from rpnn.solver.system.native_equations import EventRule, EventRules


class FileEvents:
    """`terms` are the nodes of all that the events compute, and `conditions` those that trigger."""

    def __init__(self, symbols: Symbols, entries: dict[str, EventEntry]) -> None:
        self._symbols, self._graph = symbols, symbols.graph
        self.names = tuple(entries)
        self.terms: list[int] = []
        self.conditions: list[int] = []
        self.fields = [self._read(entry, ("events", name)) for name, entry in entries.items()]

    def _read(self, entry: EventEntry, place: Place) -> dict[str, Any]:
        """The fields of an `EventRule`, apart from its name."""
        symbols, graph = self._symbols, self._graph
        self.conditions.append(condition := self._condition(entry, place))
        sides = sides_of_equation(graph, condition)
        values, factors = (symbols.named(getattr(entry, k), *place, k) for k in ("set", "factors"))
        for state in factors.keys() - values.keys():
            raise symbols.document.error(factors[state][1], "has no value under 'set' to multiply")

        def optional(key: str) -> int | None:
            value = getattr(entry, key)
            return None if value is None else self._term(symbols.node(value, (*place, key)))

        return {
            "condition": self._term(condition),
            "difference": sides and self._term(graph.apply("sub", *sides)),
            "delay": optional("delay"),
            "priority": optional("priority"),
            "states": list(values),
            "values": [self._term(symbols.node(*value)) for value in values.values()],
            "factors": [self._term(symbols.node(*factors.get(s, (1.0, place)))) for s in values],
            "stops": entry.stop,
            "at_start": entry.at_start or bool(entry.at),
            "persistent": entry.persistent,
            "may_accumulate": entry.may_accumulate,
            "values_at_trigger": entry.values_at == "trigger",
        }

    def _condition(self, entry: EventEntry, place: Place) -> int:
        symbols, graph = self._symbols, self._graph
        if (entry.when is None) == (not entry.at):
            raise symbols.document.error(place, "needs either 'when: CONDITION' or 'at: [TIMES]'")
        if entry.when is None:
            times = (symbols.node(*time, PARAMETER) for time in listed(entry.at, *place, "at"))
            instants = [equal(graph, graph.leaf("time"), time) for time in times]
            return reduce(lambda a, b: logical_or(graph, a, b), instants)
        if (node := symbols.node(entry.when, (*place, "when"))) not in graph.conditions:
            message = "must be a condition, such as 'y < 0.5' or 't >= 8 and y > 1'"
            raise symbols.document.error((*place, "when"), message)
        return node

    def _term(self, node: int) -> int:
        self.terms.append(node)
        return len(self.terms) - 1

    def bind(self, parameters: Parameters) -> "EventRules":
        from rpnn.solver.system.native_equations import EventRules

        return EventRules(self._rules, *(code.bind(parameters) for code in self._compiled))

    @cached_property
    def _rules(self) -> tuple["EventRule", ...]:
        from rpnn.solver.system.native_equations import EventRule

        def rule(name: str, fields: dict[str, Any]) -> EventRule:
            arrays: dict[str, Any] = {
                k: np.array(v, np.int64) for k, v in fields.items() if isinstance(v, list)
            }
            return EventRule(name, **fields | arrays)

        return tuple(map(rule, self.names, self.fields))

    @cached_property
    def _compiled(self) -> list[CompiledProgram]:
        graph, states = self._graph, len(self._symbols.states)
        varying = (n for n in graph.walk(self.conditions, VARYING) if graph.depends[n] & VARYING)
        switches = {node: level for node in varying if (level := self._level(node)) is not None}
        switches = switches or {graph.number(0): graph.number(1)}
        programs = self.terms, [*switches, *switches.values()]
        return [CompiledProgram.of_terms(graph, terms, states) for terms in programs]

    def _level(self, node: int) -> int | None:
        """What is zero where a switch changes. None for a node that is no switch."""
        graph = self._graph
        operation, arguments, _ = graph.nodes[node]
        if operation in COMPARISONS:
            return graph.apply("sub", *arguments)
        if operation == "floor":
            return graph.apply("sin", graph.apply("mul", graph.number(np.pi), arguments[0]))
        return graph.number(1) if isinstance(operation, Lookup) else None
