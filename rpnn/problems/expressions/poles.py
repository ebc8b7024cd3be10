"""Where a right-hand side may have a pole, or a notch as narrow as one."""

from collections.abc import Iterator, Sequence

from rpnn.problems.expressions.graph import STATE, VARYING, Graph

_POLYNOMIAL = frozenset({"state", "add", "sub", "neg", "mul"})
_SAME_ZEROS = frozenset({"neg", "abs", "sqrt", "pow", "div"})  # as their first argument


def is_polynomial(graph: Graph, equations: Sequence[int]) -> bool:
    """Whether f is a polynomial in the states, with coefficients that have no pole in t."""
    for node in graph.walk(equations, VARYING):
        operation = graph.nodes[node][0]
        has_pole = _denominator(graph, node) is not None
        is_plain = operation in _POLYNOMIAL or operation == "div"
        if has_pole or (graph.depends[node] & STATE and not is_plain):
            return False
    return True


def guards(graph: Graph, equations: Sequence[int]) -> list[int]:
    """Terms that change sign at each such place.

    They are the factors of the denominators, and whatever is squared or has its sign removed:
    x² / (K² + x²) has no pole, but it stops x as surely as x / (K + x) does.
    """
    found: dict[int, None] = {}
    for node in graph.walk(equations, VARYING):
        operation, arguments, _ = graph.nodes[node]
        is_square = operation == "mul" and arguments[0] == arguments[1]
        if (denominator := _denominator(graph, node)) is not None:
            found |= dict.fromkeys(_factors(graph, denominator))
        elif graph.depends[node] & STATE and (is_square or operation in ("abs", "pow", "cosh")):
            found |= dict.fromkeys(_factors(graph, arguments[0]))
    return list(found)


def _denominator(graph: Graph, node: int) -> int | None:
    """What a node divides by, if that varies."""
    operation, arguments, _ = graph.nodes[node]
    denominator = None
    if operation == "div":
        denominator = arguments[1]
    elif operation == "pow" and not (graph.literal(arguments[1]) or 0.0) > 0:
        denominator = arguments[0]
    elif operation == "tan":
        denominator = graph.apply("cos", arguments[0])
    return denominator if denominator is not None and graph.depends[denominator] & VARYING else None


def _factors(graph: Graph, root: int) -> Iterator[int]:
    pending, seen = [root], set()
    while pending:
        node = pending.pop()
        operation, arguments, _ = graph.nodes[node]
        if node in seen or not graph.depends[node] & VARYING or operation == "exp":
            continue
        seen.add(node)
        if operation == "mul":
            pending += arguments
        elif operation in _SAME_ZEROS:
            pending.append(arguments[0])
        else:
            yield node
