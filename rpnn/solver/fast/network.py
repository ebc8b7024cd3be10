"""The network that the `fast` scheme has trained, on consecutive intervals."""

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.fast.tables import BasisTables
from rpnn.solver.layer import HiddenLayer


class FastNetwork:
    __slots__ = ("_history", "_tables", "edges")

    def __init__(self, tables: BasisTables, edges: Floats, history: Floats) -> None:
        self._tables, self.edges, self._history = tables, edges, history

    @property
    def states(self) -> Floats:
        return self._history[:, :, -1].T

    def evaluate(self, t: Floats, derivative: bool) -> Floats:
        tables, out = self._tables, np.empty((self._history.shape[1], len(t)))
        tables.kernels.evaluate(tables.address, self.edges, self._history, t, derivative, out)
        return out

    def parameters(self) -> tuple[HiddenLayer, Floats]:
        basis = self._tables.basis
        increments = self._history[:-1, :, -1 - basis.grid.points : -1]
        weights = increments @ basis.weights.T / np.diff(self.edges)[:, None, None]
        drawn = basis.layer.biases, basis.layer.shapes
        biases, shapes = (np.broadcast_to(values, weights.shape) for values in drawn)
        return HiddenLayer(biases, shapes), weights

    def copy(self) -> "FastNetwork":
        return FastNetwork(self._tables, self.edges.copy(), self._history.copy())
