"""The compiled code around SUNDIALS: the functions that it calls, and the loop over its steps."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import carray, njit, types

from rpnn.arrays import Floats, Ints
from rpnn.solver.numba_ext.foreign import call_foreign, callback, void_pointer
from rpnn.solver.numba_ext.jit import entry_point

TERMS = 6  # of a step's polynomial: BDF has order 5 at most
_ONE_STEP = 2

# One entry of a sparse matrix.
ENTRY = np.dtype([("row", np.int64), ("column", np.int64), ("weight", float)])
# All that the callbacks need, as counts and addresses. `problem.CompiledProblem` explains them.
_FIELDS = (
    "size rhs jacobian data stopped scratch vector_data matrix_data "
    "rates rates_count mass mass_count values values_count shifts shifts_count "
    "row_indices column_starts rows starts rows_bytes starts_bytes"
)
# As in `Piece.inside`, the equations are evaluated only from the earliest to the latest time.
_TIMES = [("earliest", float), ("latest", float)]
TABLE = np.dtype([*((name, np.int64) for name in _FIELDS.split()), *_TIMES])
_ANY_LENGTH = 2**40
# `carray` needs Numba's runtime, which the solver's own `inlined` turns off.
_inlined: Any = njit(forceinline=True)


@_inlined
def _doubles(address: int) -> Any:
    return carray(void_pointer(address), _ANY_LENGTH, np.float64)


@_inlined
def _add_product(entries: int, count: int, vector: int, out: int) -> None:
    given, sums = _doubles(vector), _doubles(out)
    for entry in carray(void_pointer(entries), count, ENTRY):
        sums[entry["row"]] += entry["weight"] * given[entry["column"]]


@_inlined
def _copy(source: int, target: int, size: int) -> None:
    given = carray(void_pointer(source), size, np.uint8)
    out = carray(void_pointer(target), size, np.uint8)
    for k in range(size):
        out[k] = given[k]


@_inlined
def _fill_vector(t: float, y: int, slope: int, result: int, address: int) -> int:
    """CVODE's right-hand side or, given a slope, IDA's residual."""
    table = carray(void_pointer(address), 1, TABLE)[0]
    t = min(max(t, table.earliest), table.latest)
    states, out = call_foreign(table.vector_data, (y,)), call_foreign(table.vector_data, (result,))
    call_foreign(table.rhs, (t, states, table.data, table.scratch if table.rates_count else out))
    if table.rates_count:
        for i in range(table.size):
            _doubles(out)[i] = 0.0
        _add_product(table.rates, table.rates_count, table.scratch, out)
    if slope:
        _add_product(table.mass, table.mass_count, call_foreign(table.vector_data, (slope,)), out)
    return -table.stopped


@_inlined
def _fill_matrix(t: float, y: int, shift: float, matrix: int, address: int) -> int:
    """SUNDIALS has set the matrix to zero, and with it the pattern of a sparse one."""
    table = carray(void_pointer(address), 1, TABLE)[0]
    t = min(max(t, table.earliest), table.latest)
    states, out = call_foreign(table.vector_data, (y,)), call_foreign(table.matrix_data, (matrix,))
    call_foreign(table.jacobian, (t, states, table.data, table.scratch))
    _add_product(table.values, table.values_count, table.scratch, out)
    _doubles(table.scratch)[0] = shift
    _add_product(table.shifts, table.shifts_count, table.scratch, out)
    if table.rows_bytes:
        _copy(table.rows, call_foreign(table.row_indices, (matrix,)), table.rows_bytes)
        _copy(table.starts, call_foreign(table.column_starts, (matrix,)), table.starts_bytes)
    return -table.stopped


@_inlined
def _has_switched(
    t: float, y: int, vector_data: int, switches: int, data: int, before: Floats, now: Floats
) -> bool:
    if len(before):
        call_foreign(switches, (t, call_foreign(vector_data, (y,)), data, now.ctypes.data))
    changes = 0
    for k in range(len(before)):
        changes += abs(now[k] - before[k]) > 0.0
    return changes > 0


class Callbacks(NamedTuple):
    equations: Any
    jacobian: Any


@cache
def callbacks(implicit: bool) -> Callbacks:
    """Those of IDA if `implicit`, and else those of CVODE. Names that start with _ are unused."""

    def rhs(t: float, y: int, out: int, table: int) -> int:
        return _fill_vector(t, y, 0, out, table)

    def jacobian(t: float, y: int, _f: int, out: int, table: int) -> int:
        return _fill_matrix(t, y, 0.0, out, table)

    def residual(t: float, y: int, slope: int, out: int, table: int) -> int:
        return _fill_vector(t, y, slope, out, table)

    def shifted(t: float, shift: float, y: int, _slope: int, _r: int, out: int, table: int) -> int:
        return _fill_matrix(t, y, shift, out, table)

    # The Jacobians also get three work vectors. They come last, so they need not be declared.
    real, pointer = types.float64, types.int64
    if implicit:
        return Callbacks(
            callback(residual, real, *4 * [pointer]), callback(shifted, real, real, *5 * [pointer])
        )
    return Callbacks(callback(rhs, real, *3 * [pointer]), callback(jacobian, real, *4 * [pointer]))


@cache
def stepping_loop() -> Callable[..., tuple[int, int]]:
    def take_steps(
        handles: Ints, end: float, times: Floats, terms: Floats, watch: Any
    ) -> tuple[int, int]:
        """Fill `times` with the ends of steps, and return SUNDIALS' status and their number.

        Unless `terms` is empty, it gets each step's Taylor coefficients about its end. The loop
        ends as if it had arrived when `watch`, the arguments of `_has_switched`, shows a change.
        """
        memory, y, slope, work, work_data, step, last_order, derivative, order = handles
        for count in range(len(times)):
            t = times[count:].ctypes.data
            if slope:
                status = np.int32(call_foreign(step, (memory, end, t, y, slope, _ONE_STEP)))
            else:
                status = np.int32(call_foreign(step, (memory, end, y, t, _ONE_STEP)))
            if status < 0:
                return int(status), count
            if len(terms):
                call_foreign(last_order, (memory, order))
                factor = 1.0
                for k in range(carray(void_pointer(order), 1, np.int32)[0] + 1):
                    call_foreign(derivative, (memory, times[count], k, work))
                    for i in range(terms.shape[2]):
                        terms[count, k, i] = factor * _doubles(work_data)[i]
                    factor /= k + 1
            if status > 0 or _has_switched(times[count], y, *watch):
                return max(int(status), 1), count + 1
        return 0, len(times)

    real = types.float64
    watch = types.Tuple((types.int64, types.int64, types.int64, real[::1], real[::1]))
    return entry_point(take_steps, (types.int64[::1], real, real[::1], real[:, :, ::1], watch))
