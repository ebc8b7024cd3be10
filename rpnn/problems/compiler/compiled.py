"""A program as callable code. Nothing is compiled, or even imported, before it is needed."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from rpnn.arrays import Floats
from rpnn.problems.compiler import codegen
from rpnn.problems.compiler.program import Program
from rpnn.problems.definition import Parameters
from rpnn.problems.expressions.graph import Graph
from rpnn.problems.expressions.poles import guards, is_polynomial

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

    @property
    def forcings(self) -> int:
        return sum(len(codegen.forcings(layout.block)) for layout in self.program.layouts)

    def lanes_address(self, lanes: int) -> int:
        return self.address("rhs_lanes", lanes)


class CompiledEquations:
    """f, its Jacobian, and the guards that watch for its poles."""

    def __init__(self, graph: Graph, equations: Sequence[int]) -> None:
        self._graph, self._equations = graph, equations
        self._rhs = CompiledProgram(Program(graph, equations))

    @cached_property
    def _is_polynomial(self) -> bool:
        return is_polynomial(self._graph, self._equations)

    @cached_property
    def _guards(self) -> CompiledProgram | None:
        terms = [] if self._is_polynomial else guards(self._graph, self._equations)
        return CompiledProgram(Program(self._graph, terms, has_jacobian=False)) if terms else None

    def bind(self, parameters: Parameters, stops: Floats) -> "NativeEquations":
        from rpnn.solver.system.native_equations import Guards, NativeEquations

        bound_guards = None
        if code := self._guards:
            data = code.program.data(parameters)
            bound_guards = Guards(
                code.program.size, code.lanes_address, data.ctypes.data, code.forcings, (code, data)
            )
        code, program = self._rhs, self._rhs.program
        data = program.data(parameters)
        return NativeEquations(
            size=program.size,
            rhs=code.address("rhs"),
            jacobian=code.address("jacobian"),
            rhs_lanes=code.lanes_address,
            forcings=code.forcings,
            data=data.ctypes.data,
            indptr=program.indptr,
            indices=program.indices,
            owner=(code, data),
            is_polynomial=self._is_polynomial,
            guards=bound_guards,
            stops=stops,
        )
