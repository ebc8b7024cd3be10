"""The C functions of SUNDIALS, from the shared libraries that come with scikit-sundae.

Its own classes call f through Python, which would be most of a compiled problem's time.
"""

import ctypes
import os
from functools import cache
from typing import Any

from sksundae import _cy_cvode, _cy_ida
from sksundae._cy_common import config

# SUNDIALS writes its warnings to the terminal from C.
os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)

INDEX = ctypes.c_int32 if config["SUNDIALS_INT_TYPE"] == "int" else ctypes.c_int64


def address(name: str) -> int:
    return ctypes.cast(_function(name), ctypes.c_void_p).value or 0


def create(name: str, *arguments: Any) -> int:
    """Call a function that returns a pointer."""
    pointer = _function(name)(*map(_in_c, arguments))
    if not pointer:
        raise MemoryError(f"SUNDIALS' {name} could not allocate its memory")
    return pointer


def call(name: str, *arguments: Any) -> None:
    """Call a function that returns a status."""
    if (status := ctypes.c_int(_function(name)(*map(_in_c, arguments)) or 0).value) < 0:
        raise RuntimeError(f"SUNDIALS' {name} failed with status {status}")


def release(name: str, pointer: Any) -> None:
    _function(name)(_in_c(pointer))


@cache
def _function(name: str) -> Any:
    # A search in an extension module also covers the libraries that it is linked to.
    module = _cy_ida if name.startswith("IDA") else _cy_cvode
    function = ctypes.CDLL(module.__file__)[name]
    function.restype = ctypes.c_void_p
    return function


def _in_c(value: Any) -> Any:
    """Integers and pointers travel in the same registers, whatever their width."""
    if isinstance(value, float):
        return ctypes.c_double(value)
    return ctypes.c_int64(value) if isinstance(value, int) else value
