"""One run of CVODE or IDA, from allocating its memory to freeing it."""

import ctypes
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from rpnn.arrays import Floats, Ints
from rpnn.sweep.trial.solvers.sundials.kernels import callbacks
from rpnn.sweep.trial.solvers.sundials.library import address, call, create, release
from rpnn.sweep.trial.solvers.sundials.problem import CompiledProblem

_NO_MPI, _BDF = 0, 2


@dataclass(frozen=True)
class Session:
    """`name` is the prefix of the solver's functions. `handles` are for the stepping loop."""

    name: str
    memory: int
    handles: Ints

    def work(self) -> dict[str, int]:
        return {
            "nfev": self._count("ResEvals" if self.name == "IDA" else "RhsEvals"),
            "njev": self._count("JacEvals"),
            "nlu": self._count("LinSolvSetups"),
            "rejections": self._count("ErrTestFails") + self._count("StepSolveFails"),
        }

    def _count(self, what: str) -> int:
        count = ctypes.c_long()
        call(f"{self.name}GetNum{what}", self.memory, ctypes.byref(count))
        return count.value


@contextmanager
def open_session(
    problem: CompiledProblem,
    t_span: tuple[float, float],
    initial: tuple[Floats, ...],
    *,
    rtol: float,
    atol: float | Floats,
    max_step: float,
    first_step: float = 0.0,
) -> Iterator[Session]:
    """`initial` is (y0,) for CVODE and (y0, y0') for IDA. A first step of 0 is theirs to choose."""
    implicit, (start, end) = len(initial) == 2, map(float, t_span)
    name, size = "IDA" if implicit else "CVode", len(initial[0])
    arrays: list[Floats] = []  # SUNDIALS' vectors point into these
    with ExitStack() as stack:
        context = ctypes.c_void_p()
        call("SUNContext_Create", _NO_MPI, ctypes.byref(context))
        stack.callback(release, "SUNContext_Free", ctypes.byref(context))
        call("SUNContext_ClearErrHandlers", context)  # they print; the status tells as much

        def owned(constructor: str, destructor: str, *arguments: int) -> int:
            pointer = create(constructor, *arguments, context)
            stack.callback(release, destructor, pointer)
            return pointer

        def vector(values: Floats) -> int:
            arrays.append(values)
            return owned("N_VMake_Serial", "N_VDestroy", size, values.ctypes.data)

        states = [vector(np.array(values, dtype=float)) for values in initial]
        (matrix_kind, shape), (solver_kind, options) = problem.storage[:2]
        matrix = owned(matrix_kind, "SUNMatDestroy", *shape)
        solver = owned(solver_kind, "SUNLinSolFree", states[0], matrix, *options)
        memory = create("IDACreate", context) if implicit else create("CVodeCreate", _BDF, context)
        stack.callback(release, f"{name}Free", ctypes.byref(ctypes.c_void_p(memory)))
        functions = callbacks(implicit)
        for setting, *values in (
            ("Init", functions.equations.address, start, *states),
            ("SetUserData", problem.table.ctypes.data),
            ("SVtolerances", float(rtol), vector(np.full(size, atol, dtype=float))),
            ("SetLinearSolver", solver, matrix),
            ("SetJacFn", functions.jacobian.address),
            ("SetMaxStep", float(max_step)),
            ("SetInitStep", float(np.copysign(first_step, end - start))),
            ("SetStopTime", end),
        ):
            call(f"{name}{setting}", memory, *values)

        work, order = np.empty(size), ctypes.c_int()
        handles = [memory, states[0], states[1] if implicit else 0, vector(work), work.ctypes.data]
        handles += map(address, ("IDASolve" if implicit else name, f"{name}GetLastOrder"))
        handles += address(f"{name}GetDky"), ctypes.addressof(order)
        yield Session(name, memory, np.array(handles))
