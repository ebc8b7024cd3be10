"""The meaning of a problem file."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rpnn.arrays import Floats, Ints, as_array
from rpnn.problems.compiler.blocks import TooManyOperations
from rpnn.problems.compiler.compiled import CompiledEquations
from rpnn.problems.definition import Conditions, KnownValues, Parameters, Span, read_only
from rpnn.problems.expressions.graph import PARAMETER, TIME, VARYING, Evaluator
from rpnn.problems.expressions.parser import declared_name
from rpnn.problems.file.events import FileEvents
from rpnn.problems.file.jumps import Jumps, TooManyJumps
from rpnn.problems.file.schema import ProblemFile, PublishedValues
from rpnn.problems.file.stops import Stops
from rpnn.problems.file.symbols import Symbols, listed
from rpnn.problems.overrides import known_name
from rpnn.reading.document import Document
from rpnn.reading.text import did_you_mean, shorten
from rpnn.reading.yaml_reader import Place

if TYPE_CHECKING:
    from rpnn.solver.system.equations import Equations

MAX_DENSE_MASS_STATES = 1000

Entry = tuple[float | str, Place]


class _Constants(NamedTuple):
    """Nodes that depend on the parameters alone, and the places that they were read from."""

    nodes: list[int]
    places: list[Place]
    evaluate: Evaluator


class FileDefinition:
    module: str | None = None

    def __init__(self, document: Document) -> None:
        self._document = document
        file = document.validate(ProblemFile)
        self._symbols = symbols = Symbols(document, file)
        self._graph = symbols.graph

        self.name = (file.name or "").strip() or Path(document.source).stem
        self.description = file.description or ""
        self.defaults = symbols.defaults
        self.rtol_to_atol = file.suggested.rtol_to_atol if file.suggested else None

        self._equations = [
            symbols.node(*entry) for entry in symbols.one_each(file.equations, "equations")
        ]
        self._exact = [
            symbols.node(*entry, allowed=PARAMETER | TIME)
            for entry in (symbols.one_each(file.exact, "exact") if file.exact else ())
        ]
        self._span = self._constants(listed(file.t_span, "t_span"))
        self._y0 = self._constants(symbols.one_each(file.states, "states"))
        mass = self._mass_entries(file)
        self._mass_cells = None if file.mass is None else list(mass)
        self._mass = self._constants(list(mass.values()))
        self._breakpoints = self._constants(listed(file.breakpoints, "breakpoints"))
        self._published = self._read_reference(file.reference) if file.reference else None
        self._events = FileEvents(symbols, file.events)
        self._watched = [*self._equations, *self._events.conditions]
        self._jumps = Jumps(self._graph, self._watched)
        try:
            self._compiled = CompiledEquations(self._graph, self._equations)
        except TooManyOperations as error:
            raise document.error(("equations",), str(error)) from None

    def _constants(self, entries: list[Entry]) -> _Constants:
        nodes = [self._symbols.node(value, place, PARAMETER) for value, place in entries]
        return _Constants(nodes, [place for _, place in entries], Evaluator(self._graph, nodes))

    def _mass_entries(self, file: ProblemFile) -> dict[tuple[int, int], Entry]:
        """The entries not typed as zero, by row and column. A row left out is the identity's."""
        symbols = self._symbols
        entries: dict[tuple[int, int], Entry] = {}
        if isinstance(file.mass, list):
            for i, (row, place) in enumerate(symbols.one_each(file.mass, "mass")):
                entries |= {(i, j): cell for j, cell in enumerate(symbols.one_each(row, *place))}
        elif file.mass is not None:
            rows = symbols.named(file.mass, "mass")
            for i in range(len(symbols.states)):
                given, place = rows.get(i, (1.0, ("mass",)))
                if isinstance(given, dict):
                    entries |= {(i, j): cell for j, cell in symbols.named(given, *place).items()}
                else:
                    entries[i, i] = given, place
        return {cell: entry for cell, entry in sorted(entries.items()) if entry[0] != 0}

    def _read_reference(self, published: PublishedValues) -> tuple[KnownValues, Parameters]:
        """The published values, and the parameters that they hold for."""
        number = self._symbols.number
        entries = self._symbols.one_each(published.y, "reference", "y")
        y = read_only([number(*entry) for entry in entries])
        parameters = dict(self.defaults)
        for typed, value in published.parameters.items():
            place, name = ("reference", "parameters", typed), declared_name(typed)
            if name is None or name not in parameters:
                advice = did_you_mean(typed, parameters)
                raise self._document.error(place, f"unknown parameter{advice}")
            parameters[name] = number(value, place)
        return KnownValues(number(published.t, ("reference", "t")), y), parameters

    @cached_property
    def fingerprint(self) -> str:
        constants = (self._span, self._y0, self._mass, self._breakpoints)
        groups = [self._equations, self._exact, *(c.nodes for c in constants)]
        digests = [self._graph.digest(group) for group in groups]
        if self._events.names:
            digests += self._graph.digest(self._events.terms), str(self._events.fields)
        layout = str((self._symbols.states, self._mass_cells))
        return hashlib.sha256(" ".join([layout, *digests]).encode()).hexdigest()

    def conditions(self, parameters: Parameters, t_span: Span | None = None) -> Conditions:
        own_span = self._values(self._span, parameters)
        start, end = t_span or own_span
        if start == end:
            raise self._document.error(("t_span",), f"starts and ends at {start:g}")
        given = self._values(self._breakpoints, parameters)
        try:
            breakpoints = self._jumps.times(parameters, (start, end), given)
        except TooManyJumps as error:
            raise self._document.error(("equations",), str(error)) from None
        reference, valid_for = self._published or (None, None)
        is_known = start == own_span[0]
        return Conditions(
            states=self._symbols.states,
            t_span=(start, end),
            y0=read_only(self._values(self._y0, parameters)),
            mass=self._mass_matrix(parameters),
            exact=partial(self._exact_solution, parameters) if self._exact and is_known else None,
            reference=reference if parameters == valid_for and is_known else None,
            breakpoints=breakpoints,
            events=self._events.names,
        )

    def _values(self, constants: _Constants, parameters: Parameters) -> list[float]:
        nodes, values = (
            constants.nodes,
            list(map(float, constants.evaluate({"parameter": parameters}))),
        )
        if not all(map(math.isfinite, values)):
            first = int(np.argmin(np.isfinite(values)))
            used = [self._graph.nodes[node] for node in self._graph.walk([nodes[first]])]
            given = [f"{n} = {parameters[n]:g}" for kind, _, n in used if kind == "parameter"]
            context = f" with {shorten(', '.join(given))}" if given else ""
            message = f"is {values[first]}{context}; it must be finite"
            raise self._document.error(constants.places[first], message)
        return values

    def _mass_matrix(self, parameters: Parameters) -> Any:
        if self._mass_cells is None:
            return None
        entries, size = self._values(self._mass, parameters), len(self._y0.nodes)
        cells = tuple(np.array(self._mass_cells, dtype=np.int32).reshape(-1, 2).T)
        if size > MAX_DENSE_MASS_STATES:
            from scipy import sparse

            return sparse.csc_array((entries, cells), shape=(size, size))
        matrix = np.zeros((size, size))
        matrix[cells] = entries
        return read_only(matrix)

    def _exact_solution(self, parameters: Parameters, t: Any) -> Floats:
        times = np.asarray(t, dtype=float)
        values = self._graph.evaluate(self._exact, {"parameter": parameters, "time": times})
        return np.array([np.broadcast_to(value, times.shape) for value in values], dtype=float)

    def equations(self, parameters: Parameters, conditions: Conditions) -> "Equations":
        stops = self._stops.times(parameters, conditions.t_span, conditions.breakpoints)
        events = self._events.bind(parameters) if self._events.names else None
        return self._compiled.bind(parameters, stops, events)

    @property
    def states(self) -> tuple[str, ...]:
        return self._symbols.states

    def runs_differ_in_data_only(
        self, base: Parameters, varied: Iterable[str], t_span: Span | None
    ) -> bool:
        """Whether these parameters change neither the mass matrix nor where steps must end."""
        graph, has_times = (
            self._graph,
            bool(self._jumps.switches or self._jumps.tables or self._stops.terms),
        )
        fixed = [
            *self._mass.nodes,
            *self._breakpoints.nodes,
            *self._stops.terms,
            *self._jumps.switches,
        ]
        fixed += self._span.nodes if (has_times or self._breakpoints.nodes) and not t_span else []
        used = {graph.nodes[node][2] for node in graph.walk(fixed, PARAMETER)}
        conditions = self.conditions(base, t_span)
        return used.isdisjoint(varied) and not (conditions.breakpoints or conditions.events)

    def batch(self, parameters: Mapping[str, Any], runs: int) -> tuple[Floats, list[Ints]]:
        """Each run's span followed by its initial values, and the data of f and its guards."""
        leaves, programs = {"parameter": parameters}, (self._compiled.rhs, self._compiled.guards)
        starts = as_array([*self._span.evaluate(leaves), *self._y0.evaluate(leaves)], (runs,))
        return starts.T.copy(), [code.program.data(parameters, runs) for code in programs if code]

    @cached_property
    def definitions(self) -> tuple[str, ...]:
        """Those that vary in time. A name that starts with # belongs to a converter."""
        symbols = self._symbols
        varying = (
            n for n in symbols.definitions if self._graph.depends[symbols.by_name[n]] & VARYING
        )
        return tuple(name for name in varying if not name.startswith("#"))

    def observe(self, names: Sequence[str], parameters: Parameters, t: Any, y: Floats) -> list[Any]:
        known = self._symbols.by_name
        nodes = [known[known_name("name", name, known, self.name)] for name in names]
        return self._graph.evaluate(nodes, {"parameter": parameters, "time": t, "state": y})

    @cached_property
    def _stops(self) -> Stops:
        return Stops(self._graph, self._watched, self._jumps.steady_terms(self._watched))

    def to_dict(self) -> dict[str, Any]:
        # Stored JSON may get its keys sorted, and the order of the states matters.
        return {"file": Path(self._document.source).name, "text": self._json}

    @cached_property
    def _json(self) -> str:
        return json.dumps(self._document.data)
