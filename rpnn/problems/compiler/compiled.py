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
    from rpnn.solver.system.native_equations import EventRules, NativeEquations, NativeTerms


class CompiledProgram:
    """The machine code that all parameter values share."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._code: dict[int | None, MachineCode] = {}
        self._addresses: dict[tuple[str, int | None], int] = {}

    @classmethod
    def of_terms(cls, graph: Graph, terms: Sequence[int], states: int) -> "CompiledProgram":
        return cls(Program(graph, terms, states, has_jacobian=False))

    def address(self, function: str, lanes: int | None = None) -> int:
        if (function, lanes) not in self._addresses:
            from rpnn.problems.compiler.machine_code import load

            # setdefault keeps the copy that another thread may already be running.
            code = self._code.get(lanes) or load(codegen.module(self.program, lanes))
            self._addresses[function, lanes] = self._code.setdefault(lanes, code).address(function)
        return self._addresses[function, lanes]

    @cached_property
    def forcings(self) -> int:
        layouts = self.program.shared + self.program.layouts
        return sum(len(codegen.forcings(layout.block)) for layout in layouts)

    def scalar_address(self) -> int:
        return self.address("rhs")

    def lanes_address(self, lanes: int) -> int:
        return self.address("rhs_lanes", lanes)

    def bind(self, parameters: Parameters) -> "NativeTerms":
        from rpnn.solver.system.native_equations import NativeTerms

        data = self.program.data(parameters)
        return NativeTerms(
            self.program.size, self.scalar_address, self.lanes_address, data, self.forcings
        )


class CompiledEquations:
    """f, its Jacobian, and the guards that watch for its poles."""

    def __init__(self, graph: Graph, equations: Sequence[int]) -> None:
        self._graph, self._equations = graph, equations
        self.rhs = CompiledProgram(Program(graph, equations, len(equations)))

    @cached_property
    def _is_polynomial(self) -> bool:
        return is_polynomial(self._graph, self._equations)

    @cached_property
    def guards(self) -> CompiledProgram | None:
        terms = [] if self._is_polynomial else guards(self._graph, self._equations)
        return CompiledProgram.of_terms(self._graph, terms, len(self._equations)) if terms else None

    def bind(
        self, parameters: Parameters, stops: Floats, events: "EventRules | None" = None
    ) -> "NativeEquations":
        from rpnn.solver.system.native_equations import NativeEquations

        code, program = self.rhs, self.rhs.program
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
            places=program.places,
            owner=(code, data),
            is_polynomial=self._is_polynomial,
            guards=self.guards.bind(parameters) if self.guards else None,
            stops=stops,
            events=events,
        )
