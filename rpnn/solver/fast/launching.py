"""Solves of compiled equations that need no Python on the way; see `kernel/unattended.py`."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rpnn.arrays import Floats, Ints
from rpnn.solver.fast.elimination import Elimination
from rpnn.solver.fast.kernel.entry import kernels
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.models import model_of
from rpnn.solver.fast.network import FastNetwork
from rpnn.solver.fast.tables import BasisTables
from rpnn.solver.numba_ext.jit import c_address
from rpnn.solver.stepper import Work
from rpnn.solver.system.native_constraints import consistency_kernel
from rpnn.solver.system.native_equations import NativeEquations
from rpnn.solver.system.system import System

_FIRST_VALUES = 256  # times states, of a history that doubles when it is full


def launch_of(system: System, tables: BasisTables) -> Ints | None:
    """What the kernel needs to solve this system unattended; None if it cannot."""
    if not isinstance(system.equations, NativeEquations) or not system.algebra:
        return None
    model = model_of(system, tables.width)
    if not isinstance(model.elimination, Elimination):
        return None
    structs = model.address, model.elimination.address, tables.address
    consistent = c_address(consistency_kernel()) if system.constraints else 0
    sizes = model.workspace_size, tables.width, max(64, _FIRST_VALUES // model.size)
    return np.array([*structs, *_kernel_addresses(tables.width), consistent, *sizes])


@cache
def _kernel_addresses(width: int) -> list[int]:
    return list(map(c_address, kernels(width)))


class FinishedRun(NamedTuple):
    """What a `Solution` asks of a stepper, after an unattended solve."""

    tables: BasisTables
    memory: Floats
    edges: Floats
    history: Floats

    def network(self, first: int = 0) -> FastNetwork:
        return FastNetwork(self.tables, self.edges[first:], self.history[first:])

    def work(self) -> Work:
        run: Any = Run.from_buffer(self.memory.data)
        return Work(
            run.steps, run.rejections, run.steps * self.tables.points, run.nfev, run.njev, run.nlu
        )

    def basis_summary(self) -> dict[str, float]:
        return self.tables.basis.summary
