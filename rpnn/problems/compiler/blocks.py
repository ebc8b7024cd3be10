"""Equations arranged for compiling: small systems as one block, large ones as loops.

Equations that differ only in which states and constants they read share one template, which is
differentiated and compiled once. A method-of-lines file thus becomes a few loops over tables.
So does a reaction mechanism, once `stages` has made equations of the terms that are shared.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from rpnn.arrays import Ints
from rpnn.problems.compiler.stages import in_stages
from rpnn.problems.expressions.derivatives import gradient
from rpnn.problems.expressions.graph import STATE, VARYING, Graph

MAX_UNROLLED_NODES = 500
# The time that LLVM takes grows faster than the length of a straight run of code.
MAX_STRAIGHT_NODES, MAX_RUN_NODES = 3000, 500
# A term is differentiated for every equation that uses it. Beyond this factor, stages are better.
MAX_REPETITION = 5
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


Rows = Mapping[int, int]  # from the place of an output to its node


@dataclass(frozen=True)
class Arrangement:
    """The `shared` blocks run first, in order. They write terms that later blocks read as states.

    `width` counts the states and those terms.
    """

    blocks: list[Block]
    shared: list[Block]
    width: int


def arrange(graph: Graph, equations: Sequence[int], states: int) -> Arrangement:
    rows, size = dict(enumerate(equations)), len(graph.walk(equations, VARYING)) + len(equations)
    width = max(states, len(equations))
    if size <= MAX_UNROLLED_NODES:
        return Arrangement([_straight(graph, rows)], [], width)
    if size > MAX_OPERATIONS:
        raise TooManyOperations(f"they pass the limit of {MAX_OPERATIONS:,} operations")
    if (groups := _group(graph, rows, MAX_REPETITION * size)) is not None:
        loops, rare = _loops(graph, rows, groups)
        if len(graph.walk(rare.values(), VARYING)) <= MAX_STRAIGHT_NODES:
            return Arrangement(loops + ([_straight(graph, rare)] if rare else []), [], width)
    stages, outputs = in_stages(graph, equations, width)
    shared = [block for stage in stages for block in _unshared(graph, stage)]
    return Arrangement(_unshared(graph, outputs), shared, width + sum(map(len, stages)))


def _unshared(graph: Graph, rows: Rows) -> list[Block]:
    """Blocks for equations with no term in common, which can be cut into runs at no cost."""
    loops, rare = _loops(graph, rows, _group(graph, rows, math.inf) or {})
    runs: list[dict[int, int]] = []
    length = MAX_RUN_NODES
    for row, root in rare.items():
        if length >= MAX_RUN_NODES:
            runs.append({})
            length = 0
        runs[-1][row], length = root, length + len(graph.walk([root], VARYING))
    return loops + [_straight(graph, run) for run in runs]


def _group(graph: Graph, rows: Rows, most: float) -> dict[Shape, list[_Use]] | None:
    """None if the equations, each with its shared terms written out, have too many operations."""
    groups = defaultdict(list)
    for row, root in rows.items():
        shape, use = _abstract(graph, {row: root})
        groups[shape].append(use)
        if (most := most - len(shape[0])) < 0:
            return None
    return groups


def _loops(graph: Graph, rows: Rows, groups: dict[Shape, list[_Use]]) -> tuple[list[Block], Rows]:
    """A loop for each common shape, and the equations that are left."""
    rare = {shape: uses for shape, uses in groups.items() if len(uses) < MIN_LOOP_LENGTH}
    # A few rare shapes, such as a grid's boundaries, loop too. The code then suits any size.
    if sum(len(steps) for steps, _ in rare) <= MAX_UNROLLED_NODES:
        rare = {}
    loops = [_block(graph, s, uses, is_loop=True) for s, uses in groups.items() if s not in rare]
    left = sorted(use.equations[0] for uses in rare.values() for use in uses)
    return loops, {row: rows[row] for row in left}


def _straight(graph: Graph, rows: Rows) -> Block:
    shape, use = _abstract(graph, rows)
    return _block(graph, shape, [use], is_loop=False)


def _abstract(graph: Graph, rows: Rows) -> tuple[Shape, _Use]:
    """Split some equations into their shape and the states and constants that fill it."""
    roots, use = list(rows.values()), _Use(list(rows), [], [])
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
