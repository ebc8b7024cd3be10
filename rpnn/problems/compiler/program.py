"""A system's blocks with the memory that their machine code reads.

That memory, `data`, is an array of 8-byte words. It begins with one word for each slot: a constant,
a loop's length, or where a table starts. Parameter values and sizes thus stay out of the code.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rpnn.arrays import Ints
from rpnn.problems.compiler.blocks import Block, arrange
from rpnn.problems.expressions.graph import VARYING, Graph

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

    def contents(self, node_values: Any) -> list[Any]:
        """A number or a table for each slot, given the values of the problem's constant nodes."""
        inputs = node_values[self.block.constants]
        leaves = {"parameter": inputs[0], "column": inputs.T}
        values = self.block.template.evaluate(self.constants, leaves)
        return [*self._indices.values(), *(np.asarray(v, float).view(np.int64) for v in values)]


class Program:
    def __init__(self, graph: Graph, equations: Sequence[int], has_jacobian: bool = True) -> None:
        self.graph = graph
        self.size = len(equations)
        blocks = arrange(graph, equations)

        derivatives = [block.derivatives() if has_jacobian else [] for block in blocks]
        cells = list(map(self._jacobian_cells, blocks, derivatives))
        ordered = np.sort(np.concatenate([table.ravel() for table in cells]))
        self.indices = ordered % self.size
        self.indptr = np.searchsorted(ordered, np.arange(self.size + 1) * self.size)

        self.layouts: list[Layout] = []
        slots = 0
        for block, own, table in zip(blocks, derivatives, cells, strict=True):
            self.layouts.append(Layout(block, own, np.searchsorted(ordered, table), slots))
            slots += len(self.layouts[-1].slots)
        self._constants = sorted({n for block in blocks for n in block.constants.ravel().tolist()})

    def _jacobian_cells(self, block: Block, derivatives: Derivatives) -> Ints:
        """Where each of a block's derivatives lies in the flattened dense Jacobian."""
        outputs = [output for output, _, _ in derivatives]
        states = [state for _, state, _ in derivatives]
        return block.equations[:, outputs] * self.size + block.states[:, states]

    def data(self, parameters: Mapping[str, float]) -> Ints:
        """Everything that depends on the parameters alone is computed here, once."""
        values = np.empty(len(self.graph.nodes))
        values[self._constants] = self.graph.evaluate(self._constants, {"parameter": parameters})
        contents = [item for layout in self.layouts for item in layout.contents(values)]
        header = np.empty(len(contents), dtype=np.int64)
        parts, end = [header], len(header)
        for slot, item in enumerate(contents):
            header[slot] = end if item.ndim else item
            if item.ndim:
                parts.append(item)
                end += len(item)
        return np.concatenate(parts)
