"""The kernels that Python calls."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from numba import types

from rpnn.arrays import Floats
from rpnn.solver.fast.kernel import dense, growth
from rpnn.solver.fast.kernel.march import march
from rpnn.solver.fast.kernel.state import run_at, tables_at
from rpnn.solver.fast.kernel.workspace import divide_workspace
from rpnn.solver.numba_ext.jit import entry_point
from rpnn.solver.numba_ext.lanes import filled, with_lane
from rpnn.solver.numba_ext.memory import pointer_like

_ADDRESS = _COUNT = types.int64
_LINE, _TABLE, _BLOCK = (types.Array(types.float64, rank, "C") for rank in (1, 2, 3))


class Kernels(NamedTuple):
    prepare: Callable[[int, Floats, Floats, Floats], None]
    advance: Callable[[int, Floats, Floats, float, int], int]
    evaluate: Callable[[int, Floats, Floats, Floats, bool, Floats], None]


@cache
def kernels(width: int) -> Kernels:
    """Compile or load the kernels for this number of lanes."""

    def prepare(address: int, workspace: Floats, y0: Floats, atol: Floats) -> None:
        run = run_at(address, width)
        divide_workspace(run, workspace.ctypes.data)
        for i in range(run.model.size):
            run.y[i], run.caps[i] = y0[i], math.inf
            run.atol[i] = run.given_atol[i] = atol[i] if len(atol) else run.common_atol
        run.resolved_z = growth.resolved_z(run)

    def advance(address: int, edges: Floats, history: Floats, t_stop: float, pause_at: int) -> int:
        run = run_at(address, width)
        run.edges, run.history = edges.ctypes.data, history.ctypes.data
        run.edges[run.recorded] = run.t
        status = march(run, t_stop, pause_at)
        row = run.recorded * run.model.size
        for i in range(run.model.size):
            run.history[row + i] = with_lane(filled(run.times[0], 0.0), -1, run.y[i])
        return status.value

    def evaluate(
        address: int, edges: Floats, history: Floats, times: Floats, derivative: bool, out: Floats
    ) -> None:
        tables = tables_at(address, width)
        rows = pointer_like(tables.nodes, history.ctypes.data)
        dense.evaluate(tables, edges, rows, times, derivative, out)

    compiled = partial(entry_point, variant=width, no_cfunc_wrapper=False)  # see `unattended`
    return Kernels(
        compiled(prepare, (_ADDRESS, _LINE, _LINE, _LINE)),
        compiled(advance, (_ADDRESS, _LINE, _BLOCK, types.float64, _COUNT)),
        compiled(evaluate, (_ADDRESS, _LINE, _BLOCK, _LINE, types.boolean, _TABLE)),
    )


@cache
def order_check() -> Callable[[Floats, float, float], bool]:
    """`dense.is_ordered`. In NumPy it would take as long as a small solve."""

    def is_ordered(times: Floats, start: float, end: float) -> bool:
        return dense.is_ordered(times, start, end)

    return entry_point(is_ordered, (_LINE, types.float64, types.float64))
