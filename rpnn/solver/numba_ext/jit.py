"""Compiling kernels, and caching them on disk."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event
from numba.core.registry import cpu_target

from rpnn import arrays, disk
from rpnn.solver.numba_ext.pieces import piece

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's own annotations count the typing context among the caller's arguments.
intrinsic: Any = extending.intrinsic
_njit: Any = partial(cast(Any, numba.njit), error_model="numpy", no_cfunc_wrapper=True)
_results: dict[Any, Any] = {}


def inlined(function: Function) -> Function:
    """A piece of a kernel: it allocates nothing, and Python cannot call it."""
    return piece(function, forceinline=True)


def seldom(function: Function) -> Function:
    """Like `inlined`, for a piece that most steps skip: its callers share one copy of its code."""
    return piece(function, forceinline=False)  # left out, it would be the caller's


def reassociating(function: Function) -> Function:
    """Like `seldom`, for a long sum that may be taken in any order, and so in SIMD registers."""
    return piece(function, forceinline=False, fastmath={"reassoc", "contract"})


def entry_point(
    function: Callable[..., Any], signature: Any, variant: int = 0, **options: Any
) -> Any:
    """Load or compile a function for Python to call. The call checks no types, to save time."""
    # Numba names cache files after the function, and notices changes only to its own file, not
    # to the functions that it calls. Variants and processors that shared a name could also
    # overwrite each other's code.
    function.__qualname__ = f"{function.__name__}{variant}_{_digest()}"
    with event.install_listener("numba:compile", _CompileNotice()):
        dispatcher = cached(partial(_njit, [signature], nogil=True, **options), function)
    compiled = dispatcher.get_overload(signature)
    _results[compiled] = dispatcher.overloads[signature]
    return compiled


def c_address(compiled: Any) -> int:
    """Where other kernels can call an entry point that was made with `no_cfunc_wrapper=False`.

    Calling it by name would compile all its code once more.
    """
    result = _results[compiled]
    return result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)


def cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Compile with Numba's cache, in its own place if that can be written, and else in ours."""
    with suppress(RuntimeError, OSError):
        return decorator(cache=True)(function)
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(disk.cache_folder() / "numba")
    try:
        return decorator(cache=True)(function)
    except (RuntimeError, OSError):
        return decorator()(function)
    finally:
        config.CACHE_DIR = usual


@cache
def _digest() -> str:
    """Hash the processor and all that a kernel can import: the solver, `arrays` and `disk`."""
    solver = Path(str(resources.files("rpnn.solver")))
    sources = [*sorted(solver.rglob("*.py")), Path(arrays.__file__), Path(disk.__file__)]
    processor = str(cpu_target.target_context.codegen().magic_tuple()).encode()
    return hashlib.sha256(b"".join([processor, *map(Path.read_bytes, sources)])).hexdigest()[:12]


class _CompileNotice(event.Listener):
    def on_start(self, event: event.Event) -> None:
        _announce_once()

    def on_end(self, event: event.Event) -> None:
        pass


@cache
def _announce_once() -> None:
    print("rpnn: compiling the solver; later runs load it from disk.", file=sys.stderr)
