"""Arithmetic as a graph in which equal subexpressions are one node.

Nodes are numbered so that each follows its arguments. Nothing here recurses, so a sum may have any
number of terms, and nothing reorders operations, so rounding is that of the text as typed.
"""

import hashlib
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from rpnn.problems.expressions.lookup import Lookup

# The leaves that a node's value can depend on, as bits. COLUMN is a constant that differs between
# the equations of one loop.
TIME, STATE, PARAMETER, COLUMN = 1, 2, 4, 8
VARYING = TIME | STATE
_LEAVES = {"number": 0, "time": TIME, "state": STATE, "parameter": PARAMETER, "column": COLUMN}

# Operation, arguments, and for a leaf its number, name or position.
Node = tuple[str, tuple[int, ...], Any]

# The operations that are calls into the C maths library, under their names there.
LIBRARY: dict[str, Callable[..., Any]] = {
    "pow": np.power,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "tgamma": lambda x: import_module("scipy.special").gamma(x),
}
_OPERATIONS: dict[str, Callable[..., Any]] = LIBRARY | {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
    "less": lambda a, b: np.less(a, b) * 1.0,
    "less_equal": lambda a, b: np.less_equal(a, b) * 1.0,
    "if": lambda condition, a, b: np.where(condition != 0, a, b),
    # A product in which zero wins over infinity and NaN; see derivatives.py.
    "chain": lambda a, b: np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b)),
}
COMPARISONS = ("less", "less_equal")


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.depends: list[int] = []
        self.conditions: set[int] = set()  # the nodes whose value is always 0 or 1
        self._numbers: dict[Node, int] = {}

    def leaf(self, kind: str, label: Any = None) -> int:
        return self._intern((kind, (), label), _LEAVES[kind])

    def number(self, value: float) -> int:
        return self.leaf("number", float(value))

    def apply(self, operation: str, *arguments: int) -> int:
        depends = 0
        for argument in arguments:
            depends |= self.depends[argument]
        node = self._intern((operation, arguments, None), depends)
        if operation in COMPARISONS or (
            operation == "mul" and self.conditions.issuperset(arguments)
        ):
            self.conditions.add(node)
        return node

    def _intern(self, node: Node, depends: int) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            self.depends.append(depends)
        return number

    def literal(self, node: int) -> float | None:
        kind, _, value = self.nodes[node]
        return value if kind == "number" else None

    def walk(
        self, roots: Iterable[int], through: int = ~0, known: Container[int] = ()
    ) -> list[int]:
        """The nodes that `roots` need, each after its arguments, in an order set by shape alone.

        A node that depends on none of the leaves in `through` is listed but not opened. A node in
        `known` is neither.
        """
        order: list[int] = []
        seen = set()
        pending = list(roots)[::-1]
        while pending:
            node = pending.pop()
            if node < 0:
                order.append(~node)
            elif node not in seen and node not in known:
                seen.add(node)
                pending.append(~node)
                if through == ~0 or self.depends[node] & through:
                    pending += self.nodes[node][1][::-1]
        return order

    def evaluate(self, roots: Sequence[int], leaves: Mapping[str, Any]) -> list[Any]:
        """The values of `roots`, where `leaves[kind][label]` is a leaf's number or array."""
        return Evaluator(self, roots)(leaves)

    def digest(self, roots: Sequence[int]) -> str:
        """A hash of what `roots` compute, whatever order the nodes were made in."""
        position: dict[int, int] = {}
        digest = hashlib.sha256()
        for node in self.walk(roots):
            operation, arguments, label = self.nodes[node]
            digest.update(f"{operation}{[position[a] for a in arguments]}{label}\n".encode())
            position[node] = len(position)
        digest.update(str([position[root] for root in roots]).encode())
        return digest.hexdigest()


class Evaluator:
    """`Graph.evaluate` for roots that are needed again and again. Numbers are worked out once."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        order = graph.walk(roots)
        position = {node: k for k, node in enumerate(order)}
        self._roots = [position[root] for root in roots]
        self._known: list[Any] = [None] * len(order)
        self._leaves: list[tuple[int, str, Any]] = []
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        constant: list[tuple[int, Callable[..., Any], list[int]]] = []
        for k, node in enumerate(order):
            operation, arguments, label = graph.nodes[node]
            if operation == "number":
                self._known[k] = label
            elif not arguments:
                self._leaves.append((k, operation, label))
            else:
                function = operation if isinstance(operation, Lookup) else _OPERATIONS[operation]
                steps = self._steps if graph.depends[node] else constant
                steps.append((k, function, [position[a] for a in arguments]))
        _run(constant, self._known)

    def __call__(self, leaves: Mapping[str, Any]) -> list[Any]:
        values = self._known.copy()
        for k, kind, label in self._leaves:
            values[k] = leaves[kind] if label is None else leaves[kind][label]
        _run(self._steps, values)
        return [values[k] for k in self._roots]


def _run(steps: list[tuple[int, Callable[..., Any], list[int]]], values: list[Any]) -> None:
    if steps:
        with np.errstate(all="ignore"):
            for k, function, arguments in steps:
                values[k] = function(*[values[a] for a in arguments])
