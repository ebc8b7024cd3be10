"""A problem file's equations in each peer's language, with the parameter values folded in."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rpnn.problems import Problem
from rpnn.problems.catalogue import catalogue_text
from rpnn.problems.expressions.graph import VARYING
from rpnn.problems.file.schema import ProblemFile
from rpnn.problems.file.symbols import Symbols
from rpnn.reading.document import parse_document

_INFIX = {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "div": "({} / {})",
    "neg": "(-{})",
    "sin": "sin({})",
    "cos": "cos({})",
    "state": "y{}",
    "time": "t",
}
_MATHML = {
    "add": "<apply><plus/>{}{}</apply>",
    "sub": "<apply><minus/>{}{}</apply>",
    "mul": "<apply><times/>{}{}</apply>",
    "div": "<apply><divide/>{}{}</apply>",
    "neg": "<apply><minus/>{}</apply>",
    "sin": "<apply><sin/>{}</apply>",
    "cos": "<apply><cos/>{}</apply>",
    "state": "<ci>y{}</ci>",
    "time": '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>',
}


def _decimal(value: float) -> str:
    digits = np.format_float_positional(abs(value), trim="0")
    return f"(-{digits})" if value < 0 else digits


def _mathml_number(value: float) -> str:
    return f"<cn>{np.format_float_positional(value, trim='0')}</cn>"


@dataclass
class Translator:
    """For a catalogue problem of its default size."""

    problem: Problem

    def __post_init__(self) -> None:
        document = parse_document(catalogue_text(self.problem.name), self.problem.name)
        file = document.validate(ProblemFile)
        symbols = Symbols(document, file)
        self._graph = symbols.graph
        self._roots = [symbols.node(*e) for e in symbols.one_each(file.equations, "equations")]

    def python(self, in_place: bool) -> Callable[..., Any]:
        """`fun(t, y)` as one would write it for SciPy, or `fun(t, y, out, data)` for numbalsoda."""
        nodes = self._graph.walk(self._roots, VARYING)
        uses = Counter(argument for node in nodes for argument in self._graph.nodes[node][1])
        size = range(len(self._roots))
        lines = [f"y{i} = y[{i}]" for i in size]
        names: dict[int, str] = {}
        for node in nodes:
            if uses[node] > 1 and self._graph.nodes[node][1] and self._varies(node):
                lines.append(f"v{node} = {self._text(node, _INFIX, _decimal, names)}")
                names[node] = f"v{node}"
        slopes = [self._text(root, _INFIX, _decimal, names) for root in self._roots]
        if in_place:
            lines += [f"out[{i}] = {slopes[i]}" for i in size]
        else:
            lines.append(f"return [{', '.join(slopes)}]")
        header = "def fun(t, y, out, data):" if in_place else "def fun(t, y):"
        namespace: dict[str, Any] = {}
        # The text holds only numbers and the templates above.
        exec("from math import cos, sin\n" + "\n    ".join([header, *lines]), namespace)
        return namespace["fun"]

    def diffsl(self) -> str:
        states = ", ".join(f"y{i} = {_decimal(value)}" for i, value in enumerate(self.problem.y0))
        slopes = ", ".join(self._text(root, _INFIX, _decimal, {}) for root in self._roots)
        return f"u_i {{ {states} }}\nF_i {{ {slopes} }}"

    def sbml(self) -> str:
        states = "".join(
            f'<parameter id="y{i}" value="{float(value)!r}" constant="false"/>'
            for i, value in enumerate(self.problem.y0)
        )
        rules = "".join(
            f'<rateRule variable="y{i}"><math xmlns="http://www.w3.org/1998/Math/MathML">'
            f"{self._text(root, _MATHML, _mathml_number, {})}</math></rateRule>"
            for i, root in enumerate(self._roots)
        )
        return (
            '<?xml version="1.0" encoding="UTF-8"?>'
            '<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">'
            f'<model id="problem"><listOfParameters>{states}</listOfParameters>'
            f"<listOfRules>{rules}</listOfRules></model></sbml>"
        )

    def _varies(self, node: int) -> bool:
        return bool(self._graph.depends[node] & VARYING)

    def _text(
        self,
        node: int,
        templates: Mapping[str, str],
        number: Callable[[float], str],
        names: Mapping[int, str],
    ) -> str:
        if node in names:
            return names[node]
        if not self._varies(node):
            (value,) = self._graph.evaluate([node], {"parameter": self.problem.parameters})
            return number(float(value))
        operation, arguments, label = self._graph.nodes[node]
        parts = [self._text(argument, templates, number, names) for argument in arguments]
        return templates[operation].format(*parts or [label])
