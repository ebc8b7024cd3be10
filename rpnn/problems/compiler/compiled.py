"""A program as callable code. Nothing is compiled, or even imported, before it is needed."""

from typing import TYPE_CHECKING

from rpnn.problems.compiler import codegen
from rpnn.problems.compiler.program import Program
from rpnn.problems.definition import Parameters

if TYPE_CHECKING:
    from rpnn.problems.compiler.machine_code import MachineCode
    from rpnn.solver.system.native_equations import NativeEquations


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

    def bind(self, parameters: Parameters) -> "NativeEquations":
        from rpnn.solver.system.native_equations import NativeEquations

        program = self.program
        data = program.data(parameters)
        return NativeEquations(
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
