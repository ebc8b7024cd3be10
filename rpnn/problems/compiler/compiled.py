"""A program as callable code. Nothing is compiled, or even imported, before it is needed."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.problems.compiler import codegen
from rpnn.problems.compiler.program import Program
from rpnn.problems.definition import Function, Parameters
from rpnn.solver.system.native_equations import NativeSystem

if TYPE_CHECKING:
    from rpnn.problems.compiler.machine_code import MachineCode


class CompiledProgram:
    """The machine code that all parameter values share."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._code: dict[int | None, MachineCode] = {}

    def address(self, function: str, lanes: int | None = None) -> int:
        if lanes not in self._code:
            from rpnn.problems.compiler.machine_code import load

            # setdefault keeps the copy that another thread may already be running.
            self._code.setdefault(lanes, load(codegen.module(self.program.layouts, lanes)))
        return self._code[lanes].address(function)

    def bind(self, parameters: Parameters) -> NativeSystem:
        program = self.program
        data = program.data(parameters)
        return NativeSystem(
            size=program.size,
            rhs=self.address("rhs"),
            jacobian=self.address("jacobian"),
            rhs_lanes=lambda lanes: self.address("rhs_lanes", lanes),
            forcings=sum(len(codegen.forcings(layout.block)) for layout in program.layouts),
            data=data.ctypes.data,
            indptr=program.indptr,
            indices=program.indices,
            owner=(self, data),
        )


class CompiledSystem:
    def __init__(self, compiled: CompiledProgram, parameters: Parameters) -> None:
        self._compiled, self._parameters = compiled, parameters

    @cached_property
    def native(self) -> NativeSystem:
        return self._compiled.bind(self._parameters)

    @cached_property
    def _functions(self) -> tuple[Function, Function, Function]:
        from rpnn.solver.system.native_calls import python_functions

        return python_functions(self.native)

    @property
    def fun(self) -> Function:
        return self._functions[0]

    @property
    def jac(self) -> Function:
        return self._functions[1]

    @cached_property
    def sparse_jac(self) -> Function:
        from scipy import sparse

        values = self._functions[2]
        numbered = self._matrix(np.arange(len(self._compiled.program.indices)))
        order, indices, indptr = numbered.data, numbered.indices, numbered.indptr

        def sparse_jac(t: float, y: Floats) -> Any:
            arrays = values(t, y)[order], indices.copy(), indptr.copy()
            return sparse.csc_array(arrays, shape=numbered.shape)

        return sparse_jac

    @property
    def jac_sparsity(self) -> Any:
        return self._matrix(np.ones(len(self._compiled.program.indices)))

    def _matrix(self, values: Any) -> Any:
        from scipy import sparse

        program = self._compiled.program
        # SuperLU takes 32-bit indices.
        pattern = program.indices.astype(np.int32), program.indptr.astype(np.int32)
        return sparse.csr_array((values, *pattern), shape=(program.size, program.size)).tocsc()

    def solver_arguments(self) -> dict[str, Any]:
        return {"fun": self.native}
