"""Equations, as the kernel sees them."""

import copy
import ctypes
from typing import Any, Self

import numpy as np

from rpnn.arrays import Floats, Ints
from rpnn.solver.checks import dense
from rpnn.solver.fast.elimination import (
    LARGEST_IN_LANES,
    entries_of,
    plan_for,
    positions_in,
)
from rpnn.solver.fast.kernel.state import Model, Run
from rpnn.solver.fast.kernel.workspace import view, workspace_size
from rpnn.solver.numba_ext.memory import address_of
from rpnn.solver.system.native_equations import (
    ALWAYS_DENSE,
    EventRules,
    NativeEquations,
    NativeTerms,
)
from rpnn.solver.system.python_equations import FATAL, PythonEquations
from rpnn.solver.system.system import System

REUSE_RATE = 0.03
MOST_REFUSALS = 50  # attempts in a row; near t = 0, the step could shrink hundreds of times
COSTLY_FACTORS = 8  # operations per entry, above which it pays to keep the factors


class KernelModel:
    """Owns a `Model` struct, and the order of elimination that each solve starts from."""

    refusal: Exception | None = None
    refused_at = 0

    def __init__(self, size: int, places: Ints, mass: Any, width: int, **fields: Any) -> None:
        self.size, self.width, self.mass = size, width, mass
        self.elimination = plan_for(places, size, mass)
        self._struct = Model(size=size, has_mass=mass is not None, **fields)
        if mass is not None:
            csr = self.elimination.mass
            self._mass_arrays = csr.indptr.astype(np.int64), csr.indices.astype(np.int64), csr.data
            starts, columns, values = map(address_of, self._mass_arrays)
            self._struct.mass_starts, self._struct.mass_columns = starts, columns
            self._struct.mass_values = values
        self.address = ctypes.addressof(self._struct)
        self.stop_count = self._struct.stop_count
        # Of the history, which doubles when it is full.
        self.first_rows = max(min(64, 2**16 // size), 4, 1024 // size)
        entries = self.elimination.entries
        self.workspace_size = workspace_size(self._struct, entries, len(places), width)

    def copy(self) -> Self:
        return self

    @property
    def difference_calls(self) -> int:
        return 0


class NativeModel(KernelModel):
    """Compiled equations. This model never changes, so solves may share it."""

    def __init__(self, equations: NativeEquations, mass: Any, width: int) -> None:
        super().__init__(
            equations.size,
            equations.places,
            mass,
            width,
            rhs=equations.rhs_lanes(width),
            jacobian=equations.jacobian,
            data=equations.data,
            forcings=equations.forcings,
            is_polynomial=equations.is_polynomial,
            stop_count=len(equations.stops),
            stops=address_of(equations.stops),
            **_guard_fields(equations.guards, width),
            **_switch_fields(equations.events, width),
        )
        self._equations = equations
        if self.elimination.operations > COSTLY_FACTORS * self.elimination.entries:
            self._struct.reuse_rate = REUSE_RATE


def _guard_fields(guards: NativeTerms | None, width: int) -> dict[str, int]:
    if guards is None:
        return {}
    return {
        "guard_count": guards.count,
        "guards": guards.lanes(width),
        "guard_data": address_of(guards.data),
        "guard_forcings": guards.forcings,
    }


def _switch_fields(events: EventRules | None, width: int) -> dict[str, int]:
    if events is None:
        return {}
    return {
        "switch_count": events.switches.count // 2,
        "switches": events.switches.lanes(width),
        "switch_data": address_of(events.switches.data),
        "switch_forcings": events.switches.forcings,
    }


class PythonModel(KernelModel):
    """Python equations, for one solve. The kernel calls back for f and the Jacobian.

    The Jacobian's pattern is that of all the nonzeros seen so far. If f raises at a trial
    state, that attempt fails, and `refusal` keeps the exception with the step `refused_at`.
    """

    def __init__(self, equations: PythonEquations, mass: Any, width: int) -> None:
        size = equations.size
        self.places = np.arange(size * size if size <= ALWAYS_DENSE else 0)
        self.jacobian, self.is_full = np.zeros(len(self.places) + 1), size <= ALWAYS_DENSE
        reuse_rate = np.inf if equations.has_constant_jacobian else REUSE_RATE
        super().__init__(size, self.places, mass, width, in_python=True, reuse_rate=reuse_rate)
        self._equations = equations

    @property
    def difference_calls(self) -> int:
        return self._equations.difference_calls

    def copy(self) -> Self:
        """Return a copy, which must be attached to a run of its own."""
        twin = copy.copy(self)
        twin._struct = Model.from_buffer_copy(self._struct)
        twin.address, twin.jacobian = ctypes.addressof(twin._struct), self.jacobian.copy()
        twin._equations = self._equations.for_one_solve()
        return twin

    def attach(self, run: Run, workspace: Floats) -> tuple[object, ...]:
        """Returns the callbacks, which the caller keeps alive for as long as the run."""
        equations, block = self._equations, (self.size, self.width)
        times, atol = (
            view(workspace, run.times, self.width),
            view(workspace, run.given_atol, self.size),
        )
        stages, rates, increments = (
            view(workspace, address, *block).T
            for address in (run.stages, run.rates, run.increments)
        )

        def refuse(error: Exception, lanes: slice) -> None:
            if isinstance(error, FATAL) or not run.started or run.failures > MOST_REFUSALS:
                raise error
            self.refusal, self.refused_at, rates[lanes] = error, run.steps, np.nan

        def rhs(first: int, last: int) -> None:
            lanes = slice(first, last)
            try:
                equations.fill_rates(times[lanes], stages[lanes].copy(), rates[lanes])
            except Exception as error:
                refuse(error, lanes)

        def jacobian(lane: int, _: int) -> None:
            if np.isfinite(rates[lane]).all():  # otherwise this attempt fails anyway
                run.njev += 1
                equations.note_divergences(run.divergences)
                t, y = times[lane], stages[lane]
                try:
                    self._store(equations.jac(t, y, atol, rates[lane], increments[lane]), run)
                except Exception as error:
                    refuse(error, slice(lane, lane + 1))

        self._struct.rhs, self._struct.jacobian = id(rhs), id(jacobian)
        run.jacobian = address_of(self.jacobian)
        return rhs, jacobian

    def _store(self, matrix: Any, run: Run) -> None:
        is_large = isinstance(matrix, np.ndarray) and self.size > LARGEST_IN_LANES
        if is_large and not self.is_full and 2 * np.count_nonzero(matrix) > matrix.size:
            self.jacobian, self.is_full = np.zeros(matrix.size + 1), True
            run.jacobian, run.new_pattern = address_of(self.jacobian), True
        if self.is_full:
            self.jacobian[:-1] = dense(matrix).ravel()
        else:
            places, values = entries_of(matrix)
            positions = positions_in(self.places, places)
            if len(self.places) in positions:
                self.places = np.union1d(self.places, places)
                self.jacobian = np.zeros(len(self.places) + 1)
                run.jacobian, run.new_pattern = address_of(self.jacobian), True
                positions = positions_in(self.places, places)
            self.jacobian[:] = 0.0
            self.jacobian[positions] = values
        if not np.isfinite(self.jacobian).all():
            self.jacobian[~np.isfinite(self.jacobian)] = 0.0


def model_of(system: System, width: int) -> KernelModel:
    """Return the model for so many lanes. That of compiled equations is made once, and kept."""
    if width in system.kernel_models:
        return system.kernel_models[width]
    if isinstance(equations := system.equations, PythonEquations):
        return PythonModel(equations.for_one_solve(), system.mass, width)
    return system.kernel_models.setdefault(width, NativeModel(equations, system.mass, width))
