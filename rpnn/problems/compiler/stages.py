"""Equations that share many terms, as stages in which each term is computed once.

Every species of a mechanism reads the same rates, and every rate reads the same density. Written
out, the Jacobian's code would grow with the product of their numbers. So each shared term becomes a
small equation of its own, which later ones read like a state. `chain_rule` joins their derivatives.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from rpnn.problems.expressions.graph import VARYING, Graph

LONGEST_TERM = 200  # operations; a longer one is cut, since LLVM is slow on long functions


def in_stages(
    graph: Graph, equations: Sequence[int], first: int
) -> tuple[list[dict[int, int]], dict[int, int]]:
    """The shared terms by stage, and the equations. The terms are the states from `first` on."""
    order = [node for node in graph.walk(equations, VARYING) if graph.depends[node] & VARYING]
    uses = Counter([*equations, *(a for node in order for a in set(graph.nodes[node][1]))])
    stages: dict[int, dict[int, int]] = defaultdict(dict)
    rewritten: dict[int, int] = {}
    depths: dict[int, int] = {}  # the number of stages that a node waits for
    lengths: dict[int, int] = {}  # its operations since the last of those
    for node in order:
        operation, arguments, _ = graph.nodes[node]
        if not arguments:
            continue
        rewritten[node] = graph.apply(operation, *[rewritten.get(a, a) for a in arguments])
        depths[node] = max(depths.get(argument, 0) for argument in arguments)
        lengths[node] = 1 + sum(lengths.get(argument, 0) for argument in arguments)
        if uses[node] > 1 or lengths[node] > LONGEST_TERM:
            lengths[node] = 0
            stages[depths[node]][first] = rewritten[node]
            rewritten[node], depths[node] = graph.leaf("state", first), depths[node] + 1
            first += 1
    outputs = {row: rewritten.get(root, root) for row, root in enumerate(equations)}
    return [stages[depth] for depth in sorted(stages)], outputs
