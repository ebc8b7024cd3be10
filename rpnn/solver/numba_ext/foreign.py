"""Working with a C library from compiled code, which holds every pointer as an integer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils

from rpnn.solver.numba_ext.jit import _digest, cached, intrinsic


@intrinsic
def call_foreign(typing: Any, address: Any, arguments: types.BaseTuple) -> Any:
    """Call the C function at `address` for a pointer. If it gives an int, apply `np.int32`."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        values = cgutils.unpack_tuple(builder, args[1])
        function = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return types.int64(types.int64, arguments), emit


@intrinsic
def void_pointer(typing: Any, address: Any) -> Any:
    """The address in the form that `numba.carray` takes."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), emit


def callback(function: Callable[..., int], *arguments: Any) -> Any:
    """Load or compile a function that returns an int to C, which calls it at its `address`."""
    function.__qualname__ = f"{function.__name__}_{_digest()}"  # see `entry_point`
    return cached(partial(numba.cfunc, types.int32(*arguments), error_model="numpy"), function)
