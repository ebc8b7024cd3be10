"""Dividing one block of memory among a run's arrays."""

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.memory import address_of

CACHE_LINE = 64


def workspace_size(size: int, forcings: int, entries: int, jacobian_size: int, width: int) -> int:
    """In doubles, for factors of so many entries."""
    vectors = 7 * size + 1 + width + forcings + entries
    return vectors * width + 6 * size + jacobian_size + 1 + CACHE_LINE // 8


@inlined
def divide_workspace(run: Run, address: int) -> None:
    vector, doubles = 8 * run.width, 8 * run.model.size
    block = vector * run.model.size
    at = (address + CACHE_LINE - 1) & -CACHE_LINE
    run.stages, run.rates, run.increments = at, at + block, at + 2 * block
    run.extrapolation, run.scratch = at + 3 * block, at + 4 * block
    run.residual, run.correction = at + 5 * block, at + 6 * block
    at += 7 * block
    run.times, run.products, run.forcing = at, at + vector, at + vector * (1 + run.width)
    at += vector * (1 + run.width + run.model.forcings)
    run.factors = at
    at += vector * run.pattern.starts[run.model.size]
    run.y, run.f, run.atol = at, at + doubles, at + 2 * doubles
    run.weights, run.floors = at + 3 * doubles, at + 4 * doubles
    run.point, run.jacobian = at + 5 * doubles, at + 6 * doubles


def view(workspace: Floats, address: int, *shape: int) -> Floats:
    """The array that starts at this address in the workspace."""
    return np.ndarray(shape, np.float64, workspace, address - address_of(workspace))
