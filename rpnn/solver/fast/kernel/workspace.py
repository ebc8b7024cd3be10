"""Dividing one block of memory among a run's arrays."""

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.fast.kernel.modes import LAPACK_INTEGERS, LAPACK_WORK, MOST_MODES
from rpnn.solver.fast.kernel.state import Model, Run
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.memory import address_of

CACHE_LINE = 64


def workspace_size(model: Model, entries: int, jacobian_size: int, width: int) -> int:
    """Count the doubles that a run needs, if its factors have so many entries."""
    size, guards, modes = model.size, model.guard_count, min(model.size, MOST_MODES)
    vectors = 7 * size + 1 + width + model.forcings + guards + model.guard_forcings + entries
    vectors += 3 * model.switch_count + model.switch_forcings
    for_modes = (modes + 1) * size + 4 * modes**2 + (2 + LAPACK_WORK) * modes + LAPACK_INTEGERS
    return vectors * width + 12 * size + guards + for_modes + jacobian_size + 1 + CACHE_LINE // 8


@inlined
def divide_workspace(run: Run, address: int) -> None:
    at = _place_vectors(run, (address + CACHE_LINE - 1) & -CACHE_LINE)
    at = _place_doubles(run, at)
    run.jacobian = _place_modes(run, at)


@inlined
def _place_vectors(run: Run, at: int) -> int:
    model, vector = run.model, 8 * run.width
    block = vector * model.size
    run.stages, run.rates, run.increments = at, at + block, at + 2 * block
    run.extrapolation, run.scratch = at + 3 * block, at + 4 * block
    run.residual, run.correction = at + 5 * block, at + 6 * block
    at += 7 * block
    run.times, run.products, run.forcing = at, at + vector, at + vector * (1 + run.width)
    at += vector * (1 + run.width + model.forcings)
    run.guard_values, run.guard_forcing = at, at + vector * model.guard_count
    at += vector * (model.guard_count + model.guard_forcings)
    run.switch_starts, run.switch_values = at, at + vector * model.switch_count
    run.switch_forcing = at + vector * 3 * model.switch_count
    at += vector * (3 * model.switch_count + model.switch_forcings)
    run.factors = at
    return at + vector * (0 if run.pattern.is_shared else run.pattern.starts[model.size])


@inlined
def _place_doubles(run: Run, at: int) -> int:
    row = 8 * run.model.size
    run.y, run.f, run.f_next, run.point = at, at + row, at + 2 * row, at + 3 * row
    run.given_atol, run.atol, run.caps = at + 4 * row, at + 5 * row, at + 6 * row
    run.weights, run.floors, run.marked_y = at + 7 * row, at + 8 * row, at + 9 * row
    run.factored_diagonal, run.swings = at + 10 * row, at + 11 * row
    return at + 12 * row + 8 * run.model.guard_count


@inlined
def _place_modes(run: Run, at: int) -> int:
    modes = min(run.model.size, MOST_MODES)
    run.lapack, run.krylov = at, at + 8 * LAPACK_INTEGERS
    at += 8 * (LAPACK_INTEGERS + (modes + 1) * run.model.size)
    run.projection, run.eigenvectors = at, at + 8 * 2 * modes**2
    run.eigenvalues = at + 8 * 4 * modes**2
    return at + 8 * (4 * modes**2 + (2 + LAPACK_WORK) * modes)


def view(workspace: Floats, address: int, *shape: int) -> Floats:
    """The array that starts at this address in the workspace."""
    return np.ndarray(shape, np.float64, workspace, address - address_of(workspace))
