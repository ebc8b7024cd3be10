"""Calling a compiled system from Python."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import types

from rpnn.arrays import Floats
from rpnn.solver.fast.elimination import flat_indices
from rpnn.solver.numba_ext.calls import call_native
from rpnn.solver.numba_ext.jit import entry_point
from rpnn.solver.system.native_equations import NativeSystem

Function = Callable[[float, Floats], Floats]


def python_functions(system: NativeSystem) -> tuple[Function, Function, Function]:
    """f, its dense Jacobian, and the Jacobian's values in CSR order, as functions of (t, y)."""
    call, size = caller(), system.size
    places = flat_indices(system.indptr, system.indices)

    def wrap(address: int, length: int) -> Function:
        def function(t: float, y: Floats) -> Floats:
            y = np.ascontiguousarray(y, np.float64)
            if y.shape != (size,):
                raise ValueError(f"y must have shape {(size,)}, not {y.shape}")
            out = np.empty(length)
            call(address, t, y, system.data, out)
            return out

        return function

    jacobian_values = wrap(system.jacobian, len(places))

    def dense_jacobian(t: float, y: Floats) -> Floats:
        matrix = np.zeros(size * size)
        matrix[places] = jacobian_values(t, y)
        return matrix.reshape(size, size)

    return wrap(system.rhs, size), dense_jacobian, jacobian_values


@cache
def caller() -> Callable[[int, float, Floats, int, Floats], None]:

    def call(address: int, t: float, y: Floats, data: int, out: Floats) -> None:
        call_native(address, (t, y.ctypes.data, data, out.ctypes.data))

    vector = types.float64[::1]
    return entry_point(call, (types.int64, types.float64, vector, types.int64, vector))
