"""Compiling the pieces of a kernel only as far as LLVM's intermediate code.

Numba optimises every function, with all that it calls, and makes machine code of it. For a kernel
of many small functions that repeats the work at each level of calls, and takes several times as
long as doing it once, in the entry point.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from numba import njit, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _UnfinishedLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        # A piece uses no Python object, so it has no environment to be told of.
        return SimpleNamespace(set_env=lambda name, environment: None)

    def add_ir_module(self, ir_module: Any) -> None:
        # LLVM would copy a piece into each of its callers, and optimise every copy.
        for function in ir_module.functions:
            if (
                function.name.startswith("_ZN4rpnn")
                and function.blocks
                and "alwaysinline" not in function.attributes
            ):
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PieceCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


def piece(function: Callable[..., Any], **options: Any) -> Any:
    no_python = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options |= no_python | {"error_model": "numpy", "pipeline_class": _PieceCompiler}
    dispatcher: Any = njit(**options)(function)
    # Numba would compile it again for each constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template([*map(types.unliteral, args)], kws)
    return dispatcher
