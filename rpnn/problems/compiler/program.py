"""A system's blocks with the memory that their machine code reads.

That memory, `data`, is an array of 8-byte words. It begins with one word for each slot: a constant,
a loop's length, or where a table starts. Parameter values and sizes thus stay out of the code.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rpnn.arrays import Floats, Ints, as_array, flat_indices
from rpnn.problems.compiler.blocks import Block, arrange
from rpnn.problems.compiler.chain_rule import plan_chain_rule
from rpnn.problems.expressions.graph import COLUMN, VARYING, Evaluator, Graph

Derivatives = list[tuple[int, int, int]]


class Layout:
    """The slots of one block. Keys are (table, column), ("constant", node) and ("length", 0)."""

    def __init__(
        self, block: Block, derivatives: Derivatives, entries: Ints, first_slot: int
    ) -> None:
        self.block, self.derivatives = block, derivatives
        self.tables = {"equation": block.equations, "state": block.states, "entry": entries}
        template = block.template
        roots = [*block.outputs, *(node for _, _, node in derivatives)]
        self.constants = [
            node
            for node in template.walk(roots, VARYING)
            if not template.depends[node] & VARYING and template.literal(node) is None
        ]
        self._indices: dict[tuple[str, int], Any] = {}
        if block.is_loop:
            self._indices["length", 0] = np.int64(len(block.equations))
            for name, table in self.tables.items():
                self._indices |= {(name, k): column for k, column in enumerate(table.T)}
        keys = [*self._indices, *(("constant", node) for node in self.constants)]
        self.slots = {key: first_slot + k for k, key in enumerate(keys)}
        self._evaluate = Evaluator(template, self.constants)

    def initial_contents(self) -> list[Any]:
        """A number or a table for each slot, with zeros in place of the constants."""
        rows, depends = len(self.block.equations), self.block.template.depends
        shapes = (rows if depends[node] & COLUMN else () for node in self.constants)
        return [*self._indices.values(), *(np.zeros(shape, np.int64) for shape in shapes)]

    def values(self, inputs: Floats) -> list[Any]:
        """Each constant, from the values of `block.constants`. Any third axis is for runs."""
        return self._evaluate({"parameter": inputs[0], "column": inputs.swapaxes(0, 1)})


class Program:
    """`shared` holds the layouts that run first, and `layouts` those of the outputs.

    Equations in stages have a `chain` rule. The last two slots then hold the address of the
    function that carries it out, and its table.
    """

    def __init__(
        self, graph: Graph, equations: Sequence[int], states: int, has_jacobian: bool = True
    ) -> None:
        self.size, self.states, self.has_jacobian = len(equations), states, has_jacobian
        arrangement = arrange(graph, equations, states)
        blocks, self.width = arrangement.shared + arrangement.blocks, arrangement.width

        derivatives = [block.derivatives() if has_jacobian else [] for block in blocks]
        cells = list(map(self._jacobian_cells, blocks, derivatives))
        ordered = np.sort(np.concatenate([table.ravel() for table in cells]))
        self.indices = ordered % self.width
        self.indptr = np.searchsorted(ordered, np.arange(self.width + 1) * self.width)
        self.chain = None
        if arrangement.shared and has_jacobian:
            self.chain = plan_chain_rule(self.indptr, self.indices, states)
            self.indptr, self.indices = self.chain.indptr, self.chain.indices

        layouts, self.chain_slot = [], 0
        for block, own, table in zip(blocks, derivatives, cells, strict=True):
            layouts.append(Layout(block, own, np.searchsorted(ordered, table), self.chain_slot))
            self.chain_slot += len(layouts[-1].slots)
        self.shared, self.layouts = (
            layouts[: len(arrangement.shared)],
            layouts[len(arrangement.shared) :],
        )
        self._graph = graph

    @cached_property
    def places(self) -> Ints:
        """Where the Jacobian's entries lie in the flattened dense matrix."""
        return flat_indices(self.indptr, self.indices)

    def _jacobian_cells(self, block: Block, derivatives: Derivatives) -> Ints:
        """Where each of a block's derivatives lies in the flattened dense Jacobian."""
        outputs = [output for output, _, _ in derivatives]
        states = [state for _, state, _ in derivatives]
        return block.equations[:, outputs] * self.width + block.states[:, states]

    def data(self, parameters: Mapping[str, Any], runs: int | None = None) -> Ints:
        """Everything that depends on the parameters alone. With `runs`, there is a row for each.

        A parameter's value is then a number, or an array with one for each run.
        """
        words, varying = self._prepared
        data = words.copy() if runs is None else np.tile(words, (runs, 1))
        for filler in varying:
            filler.fill(data.view(float).T, parameters)
        return data

    @cached_property
    def _prepared(self) -> tuple[Ints, list["_Filler"]]:
        """The words that no parameter changes, and what fills in the others."""
        layouts = self.shared + self.layouts
        contents = [item for layout in layouts for item in layout.initial_contents()]
        if self.chain:
            from rpnn.solver.system.row_sums import row_adder

            contents += np.int64(row_adder().address), self.chain.table()
        header = np.empty(len(contents), dtype=np.int64)
        parts, end = [header], len(header)
        places: list[int | slice] = list(range(len(contents)))
        for slot, item in enumerate(contents):
            header[slot] = end if item.ndim else item
            if item.ndim:
                parts.append(item)
                places[slot], end = slice(end, end + len(item)), end + len(item)
        words, fillers = np.concatenate(parts), [_Filler(self._graph, x, places) for x in layouts]
        for filler in fillers:
            if not filler.varies:
                filler.fill(words.view(float), {})
        return words, [filler for filler in fillers if filler.varies]


class _Filler:
    """Writes one layout's constants into `data`."""

    def __init__(self, graph: Graph, layout: Layout, places: list[int | slice]) -> None:
        nodes, inputs = np.unique(layout.block.constants, return_inverse=True)
        self._layout, self._inputs = layout, inputs.reshape(layout.block.constants.shape)
        self._evaluate = Evaluator(graph, nodes.tolist())
        self._places = [places[layout.slots["constant", node]] for node in layout.constants]
        self.varies = any(graph.depends[node] for node in nodes.tolist())

    def fill(self, words: Floats, parameters: Mapping[str, Any]) -> None:
        values = as_array(self._evaluate({"parameter": parameters}), words.shape[1:])
        for place, value in zip(
            self._places, self._layout.values(values[self._inputs]), strict=True
        ):
            words[place] = value
