"""The functions and constants that expressions may use, in terms of the graph's operations."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from rpnn.problems.expressions.graph import LIBRARY, Graph

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
MAX_EXPANDED_POWER = 8


class Builtin(NamedTuple):
    arguments: int
    build: Callable[..., int]
    takes_more: bool = False


def negate(graph: Graph, x: int) -> int:
    value = graph.literal(x)
    return graph.number(-value) if value else graph.apply("neg", x)


def power(graph: Graph, base: int, exponent: int) -> int:
    """Small whole powers become products, which cost a twentieth of a call to pow."""
    n = graph.literal(exponent)
    if n == 0.5:
        return graph.apply("sqrt", base)
    if not n or not n.is_integer() or abs(n) > MAX_EXPANDED_POWER:
        return graph.apply("pow", base, exponent)
    product = base
    for bit in f"{abs(int(n)):b}"[1:]:
        product = graph.apply("mul", product, product)
        if bit == "1":
            product = graph.apply("mul", product, base)
    return product if n > 0 else graph.apply("div", graph.number(1), product)


def sign(graph: Graph, x: int) -> int:
    zero = graph.number(0)
    return graph.apply("sub", graph.apply("less", zero, x), graph.apply("less", x, zero))


def equal(graph: Graph, a: int, b: int) -> int:
    """Made of the two inequalities, so that whatever follows those follows this too."""
    return graph.apply("mul", graph.apply("less_equal", a, b), graph.apply("less_equal", b, a))


def sides_of_equation(graph: Graph, node: int) -> tuple[int, ...] | None:
    """The a and b from which `equal` made this node, if it did."""
    operation, arguments, _ = graph.nodes[node]
    if operation != "mul":
        return None
    (first, sides, _), (second, others, _) = (graph.nodes[argument] for argument in arguments)
    return sides if first == second == "less_equal" and sides == others[::-1] else None


def logical_not(graph: Graph, x: int) -> int:
    if x not in graph.conditions:
        return equal(graph, x, graph.number(0))
    operation, arguments, _ = graph.nodes[x]
    if operation == "sub":  # which, as a condition, is itself a negation
        return arguments[1]
    return _condition(graph, "sub", graph.number(1), x)


def logical_and(graph: Graph, a: int, b: int) -> int:
    return graph.apply("mul", _truth(graph, a), _truth(graph, b))


def logical_or(graph: Graph, a: int, b: int) -> int:
    return _condition(graph, "max", _truth(graph, a), _truth(graph, b))


def _truth(graph: Graph, x: int) -> int:
    return x if x in graph.conditions else logical_not(graph, logical_not(graph, x))


def _condition(graph: Graph, operation: str, *arguments: int) -> int:
    graph.conditions.add(node := graph.apply(operation, *arguments))
    return node


def _factorial(graph: Graph, x: int) -> int:
    return graph.apply("tgamma", graph.apply("add", graph.apply("floor", x), graph.number(1)))


def _step(graph: Graph, x: int) -> int:
    return graph.apply("less_equal", graph.number(0), x)


def _ceil(graph: Graph, x: int) -> int:
    return negate(graph, graph.apply("floor", negate(graph, x)))


def _mod(graph: Graph, x: int, period: int) -> int:
    cycles = graph.apply("floor", graph.apply("div", x, period))
    return graph.apply("sub", x, graph.apply("mul", period, cycles))


def _direct(operation: str, arguments: int = 1) -> Builtin:
    return Builtin(arguments, lambda graph, *values: graph.apply(operation, *values))


def _folded(operation: str) -> Builtin:
    def build(graph: Graph, *values: int) -> int:
        return reduce(lambda a, b: graph.apply(operation, a, b), values)

    return Builtin(2, build, takes_more=True)


_DIRECT = {"abs", "sqrt", "floor", *LIBRARY} - {"tgamma"}  # whose derivative we lack
FUNCTIONS = {name: _direct(name) for name in sorted(_DIRECT)} | {
    "factorial": Builtin(1, _factorial),
    "ln": _direct("log"),
    "atan2": _direct("atan2", 2),
    "if": _direct("if", 3),
    "min": _folded("min"),
    "max": _folded("max"),
    "pow": Builtin(2, power),
    "mod": Builtin(2, _mod),
    "ceil": Builtin(1, _ceil),
    "sign": Builtin(1, sign),
    "step": Builtin(1, _step),
}
