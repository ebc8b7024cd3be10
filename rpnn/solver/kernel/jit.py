"""Compiling kernels, and caching them on disk."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba import extending
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's own annotations count the typing context among the caller's arguments.
intrinsic: Any = extending.intrinsic


def inlined(function: Function) -> Function:
    """A piece of a kernel: it allocates nothing, and Python cannot call it."""
    return numba.njit(
        function,
        _nrt=False,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


def entry_point(function: Callable[..., Any], signature: Any) -> Callable[..., Any]:
    """Load or compile a function for Python to call. The call checks no types, to save time."""
    dispatcher = numba.njit(
        function, cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True
    )
    with event.install_listener("numba:compile", _CompileNotice()):
        return dispatcher.compile(signature)


@cache
def source_digest() -> str:
    """For entry points to close over.

    Numba's cache notices changes to an entry point's own file and closure, but not to the
    functions that it calls, and would otherwise serve stale code after an update.
    """
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _CompileNotice(event.Listener):
    def on_start(self, event: event.Event) -> None:
        _announce_once()

    def on_end(self, event: event.Event) -> None:
        pass


@cache
def _announce_once() -> None:
    print("rpnn: compiling the solver; later runs load it from disk.", file=sys.stderr)
