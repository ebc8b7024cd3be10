"""Arithmetic as a graph in which equal subexpressions are one node.

Nodes are numbered so that each follows its arguments. Nothing here recurses, so a sum may have any
number of terms, and nothing reorders operations, so rounding is that of the text as typed.
"""

import hashlib
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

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


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.depends: list[int] = []
        self._numbers: dict[Node, int] = {}

    def leaf(self, kind: str, label: Any = None) -> int:
        return self._intern((kind, (), label), _LEAVES[kind])

    def number(self, value: float) -> int:
        return self.leaf("number", float(value))

    def apply(self, operation: str, *arguments: int) -> int:
        depends = 0
        for argument in arguments:
            depends |= self.depends[argument]
        return self._intern((operation, arguments, None), depends)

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
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.walk(roots):
                operation, arguments, label = self.nodes[node]
                if arguments:
                    values[node] = _OPERATIONS[operation](*[values[a] for a in arguments])
                elif operation == "number":
                    values[node] = label
                else:
                    leaf = leaves[operation]
                    values[node] = leaf if label is None else leaf[label]
        return [values[root] for root in roots]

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
