"""Calls from a kernel to the equations, whether machine code or Python."""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from rpnn.arrays import Floats
from rpnn.solver.numba_ext.jit import entry_point, intrinsic
from rpnn.solver.numba_ext.lanes import Typed


@intrinsic
def call_native(typing: Any, address: Any, arguments: types.BaseTuple) -> Typed:
    """Call the C function at `address`, which returns nothing."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        values = cgutils.unpack_tuple(builder, args[1])
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), values)
        return context.get_dummy_value()

    return types.none(types.int64, arguments), emit


@intrinsic
def call_python(typing: Any, identity: Any, first: Any, last: Any) -> Typed:
    """Call the Python object with this `id` on two integers.

    An exception, Ctrl-C included, unwinds the kernel and reaches its caller. A ctypes callback
    would print it and carry on.
    """

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        numbers = [python.long_from_ssize_t(arg) for arg in args[1:]]
        result = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), numbers)
        for reference in (*numbers, result):
            python.decref(reference)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.int64, types.intp, types.intp), emit


@cache
def lapack_address(routine: str) -> int:
    """Find a routine of SciPy's LAPACK for `call_native`. Its integers have 32 bits."""
    return get_cython_function_address("scipy.linalg.cython_lapack", routine)


@cache
def native_caller() -> Callable[[int, float, Floats, int, Floats], None]:
    """Lets Python call a C function of (t, y, data, out), several times faster than ctypes."""

    def call(address: int, t: float, y: Floats, data: int, out: Floats) -> None:
        call_native(address, (t, y.ctypes.data, data, out.ctypes.data))

    vector = types.float64[::1]
    return entry_point(call, (types.int64, types.float64, vector, types.int64, vector))
