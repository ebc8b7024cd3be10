"""Exact derivatives of a graph, in reverse mode: the work is linear in an equation's size."""

from rpnn.problems.expressions.functions import negate
from rpnn.problems.expressions.graph import Graph
from rpnn.problems.expressions.lookup import Lookup
from rpnn.problems.expressions.parser import parse

# The partial derivatives of f(x) and f(x, y).
_PARTIALS = {
    "div": ("1/y", "-(f/y)"),
    "pow": ("if(y, y*x^(y - 1), 0)", "f*log(x)"),
    "atan2": ("y/(x^2 + y^2)", "-x/(x^2 + y^2)"),
    "min": ("x <= y", "y < x"),
    "max": ("y <= x", "x < y"),
    "sqrt": ("0.5/f",),
    "exp": ("f",),
    "expm1": ("exp(x)",),
    "log": ("1/x",),
    "log1p": ("1/(1 + x)",),
    "log2": ("1/(x*log(2))",),
    "log10": ("1/(x*log(10))",),
    "sin": ("cos(x)",),
    "cos": ("-sin(x)",),
    "tan": ("1 + f^2",),
    "asin": ("1/sqrt(1 - x^2)",),
    "acos": ("-1/sqrt(1 - x^2)",),
    "atan": ("1/(1 + x^2)",),
    "sinh": ("cosh(x)",),
    "cosh": ("sinh(x)",),
    "tanh": ("1/cosh(x)^2",),
    "asinh": ("1/sqrt(x^2 + 1)",),
    "acosh": ("1/sqrt(x^2 - 1)",),
    "atanh": ("1/(1 - x^2)",),
    "abs": ("sign(x)",),
    "erf": ("2/sqrt(pi)*exp(-x^2)",),
}
_FLAT = frozenset({"floor", "less", "less_equal", "tgamma"})  # the last, of whole numbers only
# At and inside these, a factor of the chain rule can be zero where another is infinite or
# undefined, as in sqrt(max(y, 0)) or if(y > 0, y*log(y), 0) at y < 0. The zero is then right.
_GUARDED = frozenset({"if", "min", "max", "sqrt", "pow"})


def gradient(graph: Graph, root: int, leaves: int) -> dict[int, int]:
    """The derivative of `root` by each leaf of the kinds `leaves` that it changes with."""
    order = [node for node in graph.walk([root], leaves) if graph.depends[node] & leaves]
    inside_guards: set[int] = set()
    weights = {root: graph.number(1)}
    found = {}
    for node in reversed(order):
        if node not in weights:
            continue
        operation, arguments, _ = graph.nodes[node]
        if guarded := operation in _GUARDED or node in inside_guards:
            inside_guards.update(arguments)
        if not arguments:
            found[node] = weights[node]
        for position, argument in enumerate(arguments):
            partial = _partial(graph, node, position) if graph.depends[argument] & leaves else None
            if partial is not None:
                term = _product(graph, "chain" if guarded else "mul", weights[node], partial)
                if argument in weights:
                    term = graph.apply("add", weights[argument], term)
                weights[argument] = term
    return found


def _partial(graph: Graph, node: int, position: int) -> int | None:
    """The derivative of a node by one of its arguments; None where it is zero."""
    operation, arguments, _ = graph.nodes[node]
    if operation in _FLAT or isinstance(operation, Lookup) or (operation, position) == ("if", 0):
        return None
    if operation in ("add", "sub", "neg"):
        return graph.number(-1 if (operation, position) in (("sub", 1), ("neg", 0)) else 1)
    if operation in ("mul", "chain"):
        return arguments[1 - position]
    if operation == "if":
        taken = graph.number(position == 1), graph.number(position == 2)
        return graph.apply("if", arguments[0], *taken)
    names = dict(zip("fxy", (node, *arguments), strict=False))
    return parse(_PARTIALS[operation][position], graph, names)


def _product(graph: Graph, operation: str, a: int, b: int) -> int:
    """Signs move outside, so that a rate which enters two equations is differentiated once."""
    (a, a_negative), (b, b_negative) = _unsigned(graph, a), _unsigned(graph, b)
    if graph.literal(a) == 1:
        product = b
    elif graph.literal(b) == 1:
        product = a
    else:
        product = graph.apply(operation, a, b)
    return negate(graph, product) if a_negative != b_negative else product


def _unsigned(graph: Graph, node: int) -> tuple[int, bool]:
    operation, arguments, value = graph.nodes[node]
    if operation == "neg":
        return arguments[0], True
    if operation == "number" and value < 0:
        return graph.number(-value), True
    return node, False
