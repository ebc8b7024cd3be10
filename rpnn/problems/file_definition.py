"""The meaning of a problem file."""

import hashlib
import json
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from rpnn.problems.blocks import TooManyOperations
from rpnn.problems.compiled import CompiledProgram, CompiledSystem
from rpnn.problems.definition import Parameters, Reference, Setting, read_only
from rpnn.problems.document import Document
from rpnn.problems.expressions import canonical_name
from rpnn.problems.graph import PARAMETER, TIME
from rpnn.problems.jumps import Jumps, TooManyJumps
from rpnn.problems.program import Program
from rpnn.problems.schema import ProblemFile, PublishedValues
from rpnn.problems.symbols import Symbols
from rpnn.problems.text import did_you_mean, shorten
from rpnn.problems.yaml_reader import Place
from rpnn.solver.arrays import Floats

MAX_DENSE_MASS_STATES = 1000

# Nodes that depend on the parameters alone, each with the place that it was read from.
Constants = list[tuple[int, Place]]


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
            symbols.node(*entry) for entry in symbols.by_state("equations", file.equations)
        ]
        self._exact = [
            symbols.node(*entry, allowed=PARAMETER | TIME)
            for entry in (symbols.by_state("exact", file.exact) if file.exact else ())
        ]
        self._span = self._constants(_listed(file.t_span, "t_span"))
        self._y0 = self._constants(symbols.by_state("states", file.states))
        self._mass = self._constants(self._mass_entries(file))
        self._breakpoints = self._constants(_listed(file.breakpoints, "breakpoints"))
        self._published = self._read_reference(file.reference) if file.reference else None
        self._jumps = Jumps(self._graph, self._equations)
        try:
            self._compiled = CompiledProgram(Program(self._graph, self._equations))
        except TooManyOperations as error:
            raise document.error(("equations",), str(error)) from None

    def _constants(self, entries: list[tuple[float | str, Place]]) -> Constants:
        return [(self._symbols.node(value, place, PARAMETER), place) for value, place in entries]

    def _mass_entries(self, file: ProblemFile) -> list[tuple[float | str, Place]]:
        """None, the diagonal, or all of them row by row."""
        if file.mass is None:
            return []
        if isinstance(file.mass, dict):
            return self._symbols.by_state("mass", file.mass, default=1.0)
        self._check_length(file.mass, ("mass",), "rows")
        for k, row in enumerate(file.mass):
            self._check_length(row, ("mass", k), "entries")
        return [entry for k, row in enumerate(file.mass) for entry in _listed(row, "mass", k)]

    def _check_length(self, items: list[Any], place: Place, noun: str) -> None:
        size = len(self._symbols.states)
        if len(items) != size:
            message = f"has {len(items)} {noun}; it needs {size}, one for each state"
            raise self._document.error(place, message)

    def _read_reference(self, published: PublishedValues) -> tuple[Reference, Parameters]:
        """The published values, and the parameters that they hold for."""
        number = self._symbols.number
        self._check_length(published.y, ("reference", "y"), "values")
        y = read_only([number(*entry) for entry in _listed(published.y, "reference", "y")])
        parameters = dict(self.defaults)
        for typed, value in published.parameters.items():
            place, name = ("reference", "parameters", typed), canonical_name(typed)
            if name is None or name not in parameters:
                advice = did_you_mean(typed, parameters)
                raise self._document.error(place, f"unknown parameter{advice}")
            parameters[name] = number(value, place)
        return Reference(number(published.t, ("reference", "t")), y), parameters

    @cached_property
    def fingerprint(self) -> str:
        constants = (self._span, self._y0, self._mass, self._breakpoints)
        groups = [self._equations, self._exact, *([node for node, _ in c] for c in constants)]
        digests = [self._graph.digest(group) for group in groups]
        return hashlib.sha256(" ".join([*self._symbols.states, *digests]).encode()).hexdigest()

    def setting(self, parameters: Parameters) -> Setting:
        start, end = self._values(self._span, parameters).tolist()
        if start == end:
            raise self._document.error(("t_span",), f"starts and ends at {start:g}")
        listed = self._values(self._breakpoints, parameters).tolist()
        try:
            breakpoints = self._jumps.times(parameters, (start, end), listed)
        except TooManyJumps as error:
            raise self._document.error(("equations",), str(error)) from None
        reference, valid_for = self._published or (None, None)
        return Setting(
            states=self._symbols.states,
            t_span=(start, end),
            y0=self._values(self._y0, parameters),
            mass=self._mass_matrix(parameters),
            exact=partial(self._exact_solution, parameters) if self._exact else None,
            reference=reference if parameters == valid_for else None,
            breakpoints=breakpoints,
        )

    def _values(self, constants: Constants, parameters: Parameters) -> Floats:
        nodes = [node for node, _ in constants]
        values = read_only(self._graph.evaluate(nodes, {"parameter": parameters}))
        if not np.isfinite(values).all():
            first = int(np.argmin(np.isfinite(values)))
            used = [self._graph.nodes[node] for node in self._graph.walk([nodes[first]])]
            given = [f"{n} = {parameters[n]:g}" for kind, _, n in used if kind == "parameter"]
            context = f" with {shorten(', '.join(given))}" if given else ""
            message = f"is {values[first]}{context}; it must be finite"
            raise self._document.error(constants[first][1], message)
        return values

    def _mass_matrix(self, parameters: Parameters) -> Any:
        if not self._mass:
            return None
        entries, size = self._values(self._mass, parameters), len(self._y0)
        if len(entries) == size * size:
            return entries.reshape(size, size)
        if size <= MAX_DENSE_MASS_STATES:
            return read_only(np.diag(entries))
        from scipy import sparse

        return sparse.diags_array(entries, format="csc")

    def _exact_solution(self, parameters: Parameters, t: Any) -> Floats:
        times = np.asarray(t, dtype=float)
        values = self._graph.evaluate(self._exact, {"parameter": parameters, "time": times})
        return np.array([np.broadcast_to(value, times.shape) for value in values], dtype=float)

    def system(self, parameters: Parameters) -> CompiledSystem:
        return CompiledSystem(self._compiled, parameters)

    def to_dict(self) -> dict[str, Any]:
        # Stored JSON may get its keys sorted, and the order of the states matters.
        return {"file": Path(self._document.source).name, "text": self._json}

    @cached_property
    def _json(self) -> str:
        return json.dumps(self._document.data)


def _listed(values: list[float | str], *place: str | int) -> list[tuple[float | str, Place]]:
    return [(value, (*place, k)) for k, value in enumerate(values)]
