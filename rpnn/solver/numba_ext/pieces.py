"""Compiling the pieces of a kernel only as far as LLVM's intermediate code.

Numba optimises every function, with all that it calls, and makes machine code of it. For a kernel
of many small functions that repeats the work at each level of calls, and takes several times as
long as doing it once, in the entry point.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _UnfinishedLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        # A piece uses no Python object, so it has no environment to be told of.
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class PieceCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()
