"""Whole solves, from initial values to outputs, with no Python in between.

They call the same machine code as a solve that Python leads, so they give the same bits. A solve
that needs Python after all, or that fails, only says so.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import carray, njit, types

from rpnn.arrays import Floats, Ints
from rpnn.solver.fast.kernel.dense import is_ordered
from rpnn.solver.fast.kernel.state import Model, Run, model_at, run_at
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.numba_ext.foreign import call_foreign, void_pointer
from rpnn.solver.numba_ext.jit import entry_point
from rpnn.solver.system.native_constraints import ALGEBRA

# As in MATLAB's solvers, so that a quiet start does not stride over what follows.
LEAST_INTERVALS = 10
RUN_WORDS, MODEL_WORDS = ctypes.sizeof(Run) // 8, ctypes.sizeof(Model) // 8

# The entries of a launch: addresses of structs and of kernels, and sizes.
MODEL, PATTERN, TABLES, PREPARE, ADVANCE, EVALUATE, CONSISTENT, WORKSPACE, WIDTH, ROWS = range(10)
UNSOLVED = -1  # in place of the number of initial values that were corrected

_ANY_WIDTH = 8  # the structs have one layout, and none of their vectors is touched here
_REAL, _WHOLE = types.float64, types.int64
_LINE, _TABLE, _BLOCK = (types.Array(_REAL, rank, "C") for rank in (1, 2, 3))
_INTEGERS, _INTEGER_TABLE = _WHOLE[::1], _WHOLE[:, ::1]
_helper: Any = njit(error_model="numpy")


@_helper
def _integrate(launch: Ints, algebra: Any, t0: float, t1: float, y0: Floats, goal: Any) -> Any:
    """The number of corrections or UNSOLVED, the run's memory, its edges and its history.

    The goal's atol has one value, or one for each state.
    """
    rtol, atol, max_step, max_attempts = goal
    memory, y = np.zeros(RUN_WORDS + launch[WORKSPACE]), y0.copy()
    edges, history = np.empty(launch[ROWS]), np.empty((launch[ROWS], len(y), launch[WIDTH]))
    address = np.int64(memory.ctypes.data)
    run = run_at(address, _ANY_WIDTH)
    run.model, run.tables, run.pattern = launch[MODEL], launch[TABLES], launch[PATTERN]
    run.t, run.t0, run.t_end, run.rtol, run.common_atol = t0, t0, t1, rtol, atol[0]
    run.max_step, run.max_attempts = min(max_step, abs(t1 - t0) / LEAST_INTERVALS), max_attempts
    corrected = 0
    if len(algebra[3]):
        corrected = call_foreign(launch[CONSISTENT], (algebra, run.model.data, t0, y, rtol, atol))
    own_atol = atol if len(atol) > 1 else atol[:0]
    call_foreign(launch[PREPARE], (address, memory[RUN_WORDS:], y, own_atol))
    while corrected != UNSOLVED:
        status = call_foreign(launch[ADVANCE], (address, edges, history, t1, len(edges) - 1))
        if status != Status.PAUSED.value:
            corrected = corrected if status == Status.REACHED.value else UNSOLVED
            break
        edges, history = _doubled(edges), _doubled(history)
    return corrected, memory, edges[: run.recorded + 1], history[: run.recorded + 1]


@_helper
def _is_sound(start: Floats, times: Floats) -> bool:
    """Whether a span and initial values can be solved for these output times."""
    is_finite = True
    for value in start:
        is_finite &= abs(value) < np.inf
    return is_finite and start[0] != start[1] and is_ordered(times, start[0], start[1])


@_helper
def _doubled(rows: Floats) -> Floats:
    longer = np.empty((2 * len(rows), *rows.shape[1:]))
    old, new = rows.ravel(), longer.ravel()
    for k in range(len(old)):
        new[k] = old[k]
    return longer


@cache
def single_kernel() -> Callable[..., Any]:
    def solve_one(
        launch: Ints,
        algebra: Any,
        start: Floats,
        rtol: float,
        atol: float,
        most: int,
        times: Floats,
    ) -> Any:
        """`start` holds the span and then y0. Returns None, or the outputs and all the memory."""
        if not is_ordered(times, start[0], start[1]):
            return None
        goal = rtol, np.full(1, atol), np.inf, most
        corrected, memory, edges, history = _integrate(
            launch, algebra, start[0], start[1], start[2:], goal
        )
        if corrected:
            return None
        out = np.empty((len(start) - 2, len(times)))
        call_foreign(launch[EVALUATE], (launch[TABLES], edges, history, times, False, out))
        return out, memory, edges, history

    return entry_point(solve_one, (_INTEGERS, ALGEBRA, _LINE, _REAL, _REAL, _WHOLE, _LINE))


@cache
def ensemble_kernel() -> Callable[..., None]:
    def solve_each(
        shared: Ints,
        algebra: Any,
        own: Ints,
        starts: Floats,
        goal: Any,
        times: Floats,
        out: Floats,
        outcomes: Ints,
    ) -> None:
        """A row of `own` holds the addresses of a run's tables, data and guards' data.

        Without `times`, each run gives its last values.
        """
        launch, fields = shared.copy(), np.empty(MODEL_WORDS, np.int64)
        for k in range(MODEL_WORDS):
            fields[k] = carray(void_pointer(shared[MODEL]), MODEL_WORDS, np.int64)[k]
        launch[MODEL] = fields.ctypes.data
        for k in range(len(starts)):
            model, start = model_at(np.int64(fields.ctypes.data), _ANY_WIDTH), starts[k]
            if not _is_sound(start, times):
                continue
            launch[TABLES], model.data, model.guard_data = own[k, 0], own[k, 1], own[k, 2]
            outcomes[k], _, edges, history = _integrate(
                launch, algebra, start[0], start[1], start[2:], goal
            )
            if outcomes[k] != UNSOLVED:
                wanted = times if len(times) else start[1:2]
                call_foreign(
                    launch[EVALUATE], (launch[TABLES], edges, history, wanted, False, out[k])
                )

    goal = types.Tuple((_REAL, _LINE, _REAL, _WHOLE))
    signature = _INTEGERS, ALGEBRA, _INTEGER_TABLE, _TABLE, goal, _LINE, _BLOCK, _INTEGERS
    return entry_point(solve_each, signature)
