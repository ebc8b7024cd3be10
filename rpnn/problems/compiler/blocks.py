"""Equations arranged for compiling: small systems as one block, large ones as loops.

Equations that differ only in which states and constants they read share one template, which is
differentiated and compiled once. A method-of-lines file thus becomes a few loops over tables.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from rpnn.arrays import Ints
from rpnn.problems.expressions.derivatives import gradient
from rpnn.problems.expressions.graph import STATE, VARYING, Graph

MAX_UNROLLED_NODES = 500
# The time that LLVM takes grows faster than the length of a straight run of code.
MAX_RUN_NODES = 20_000
MIN_LOOP_LENGTH = 4
MAX_OPERATIONS = 5_000_000

# The steps of a calculation, each an operation and the earlier steps it reads, then the outputs.
Shape = tuple[tuple[tuple[Any, ...], ...], tuple[int, ...]]


class TooManyOperations(ValueError):
    pass


@dataclass(frozen=True)
class Block:
    """A template, and tables with one row for each time that it is applied."""

    template: Graph
    outputs: list[int]
    equations: Ints  # where the outputs go
    states: Ints  # what the template's states are
    constants: Ints  # the problem's nodes for the template's parameters and columns
    is_loop: bool  # if not, the tables have one row, which is written into the code

    def derivatives(self) -> list[tuple[int, int, int]]:
        """List each derivative as its output, its state and its node."""
        return [
            (output, self.template.nodes[leaf][2], derivative)
            for output, root in enumerate(self.outputs)
            for leaf, derivative in gradient(self.template, root, STATE).items()
        ]


@dataclass(frozen=True)
class _Use:
    equations: list[int]
    states: list[int]
    constants: list[int]


def arrange(graph: Graph, equations: Sequence[int]) -> list[Block]:
    if len(graph.walk(equations, VARYING)) + len(equations) <= MAX_UNROLLED_NODES:
        return [_straight(graph, equations, list(range(len(equations))))]
    groups = _group(graph, equations)
    rare = {shape: uses for shape, uses in groups.items() if len(uses) < MIN_LOOP_LENGTH}
    # A few rare shapes, such as a grid's boundaries, loop too. The code then suits any size.
    if sum(len(steps) for steps, _ in rare) <= MAX_UNROLLED_NODES:
        rare = {}
    loops = [_block(graph, s, uses, is_loop=True) for s, uses in groups.items() if s not in rare]
    rows = sorted(use.equations[0] for uses in rare.values() for use in uses)
    return loops + [_straight(graph, equations, run) for run in _runs(graph, equations, rows)]


def _group(graph: Graph, equations: Sequence[int]) -> dict[Shape, list[_Use]]:
    groups = defaultdict(list)
    operations = 0
    for row in range(len(equations)):
        shape, use = _abstract(graph, equations, [row])
        groups[shape].append(use)
        operations += len(shape[0])
        if operations > MAX_OPERATIONS:
            raise TooManyOperations(
                f"with definitions written out, they pass the limit of {MAX_OPERATIONS:,} "
                "operations; make a sum that most equations read an algebraic state (see 'mass')"
            )
    return groups


def _runs(graph: Graph, equations: Sequence[int], rows: list[int]) -> Iterator[list[int]]:
    """The equations of one run share their common terms; two runs each compute their own."""
    run: list[int] = []
    nodes: set[int] = set()
    for row in rows:
        if len(nodes) > MAX_RUN_NODES:
            yield run
            run, nodes = [], set()
        run.append(row)
        nodes.update(graph.walk([equations[row]], VARYING, known=nodes))
    if run:
        yield run


def _straight(graph: Graph, equations: Sequence[int], rows: list[int]) -> Block:
    shape, use = _abstract(graph, equations, rows)
    return _block(graph, shape, [use], is_loop=False)


def _abstract(graph: Graph, equations: Sequence[int], rows: list[int]) -> tuple[Shape, _Use]:
    """Split some equations into their shape and the states and constants that fill it."""
    roots = [equations[row] for row in rows]
    use = _Use(rows, [], [])
    steps: list[tuple[Any, ...]] = []
    position: dict[int, int] = {}
    for node in graph.walk(roots, VARYING):
        operation, arguments, label = graph.nodes[node]
        position[node] = len(steps)
        if not graph.depends[node] & VARYING:
            use.constants.append(node)
            steps.append(("constant",))
            continue
        if operation == "state":
            use.states.append(label)
        steps.append((operation, *[position[argument] for argument in arguments]))
    return (tuple(steps), tuple(position[root] for root in roots)), use


def _block(graph: Graph, shape: Shape, uses: list[_Use], is_loop: bool) -> Block:
    constants = np.array([use.constants for use in uses], dtype=np.int64)
    template, outputs = _template(graph, shape, constants)
    equations = np.array([use.equations for use in uses], dtype=np.int64)
    states = np.array([use.states for use in uses], dtype=np.int64)
    return Block(template, outputs, equations, states, constants, is_loop)


def _template(graph: Graph, shape: Shape, constants: Ints) -> tuple[Graph, list[int]]:
    template = Graph()
    shared = (constants == constants[0]).all(axis=0)
    constant_slots, state_slots = count(), count()
    nodes: list[int] = []
    for operation, *arguments in shape[0]:
        if operation == "constant":
            slot = next(constant_slots)
            value = graph.literal(constants[0, slot])
            if shared[slot] and value is not None:
                nodes.append(template.number(value))
            else:
                nodes.append(template.leaf("parameter" if shared[slot] else "column", slot))
        elif operation == "state":
            nodes.append(template.leaf("state", next(state_slots)))
        elif operation == "time":
            nodes.append(template.leaf("time"))
        else:
            nodes.append(template.apply(operation, *[nodes[step] for step in arguments]))
    return template, [nodes[step] for step in shape[1]]
