"""Choosing how λM - ΔJ is factorised, and planning the elimination that is done in lanes."""

import ctypes
import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rpnn.arrays import Floats, Ints, flat_indices
from rpnn.solver.fast.fill import filled, sparse_order
from rpnn.solver.fast.kernel.state import Pattern
from rpnn.solver.numba_ext.memory import address_of

# Python sees Ctrl-C only between calls of the kernel. Counted in operations on the factors.
WORK_IN_A_CALL = 20_000_000
SMALLEST_DENSE = 3  # up to this size, even a full matrix has few feedback loops
# Lanes are the quicker up to so many operations in all, or so many for each unknown.
FEW_OPERATIONS, FEW_PER_UNKNOWN = 700_000, 1000
SMALLEST_CORNER = 10  # rows; a smaller one is as quick with indices
LARGEST_IN_LANES = 128  # of a full matrix, which has FEW_OPERATIONS


class Elimination:
    """An order of pivots for λM - ΔJ, and the entries it fills. Owns a `Pattern` struct.

    `places` are the Jacobian's entries as sorted flat indices, and `mass` is CSR. `order` is that
    of the equations and of the unknowns, and `fill` is what `filled` gives in that order.
    """

    def __init__(
        self, places: Ints, mass: Any, order: tuple[Ints, Ints], fill: tuple[Ints, Ints, int]
    ) -> None:
        self.places, self.mass, size = places, mass, mass.shape[0]
        (equations, unknowns), (starts, positions, self.operations) = order, fill
        rows = np.repeat(np.arange(size), np.diff(starts))
        columns = unknowns[positions]
        flat = equations[rows] * size + columns
        mass_places, mass_values = entries_of(mass)
        self._arrays = {
            "starts": starts,
            "pivots": np.flatnonzero(positions == rows),
            "equations": equations,
            "columns": columns,
            "pivot_rows": np.argsort(unknowns),
            "diagonal": _diagonal(places, size),
            "sources": positions_in(places, flat),
            "masses": np.append(mass_values, 0.0)[positions_in(mass_places, flat)],
        }
        on_diagonal = np.array_equal(equations, unknowns)
        addresses = {name: address_of(array) for name, array in self._arrays.items()}
        self._struct = Pattern(
            corner=_corner(rows, positions, size),
            jacobian_size=len(places),
            is_dense=_is_dense(len(places), size),
            on_diagonal=on_diagonal,
            **addresses,
        )
        self.address = ctypes.addressof(self._struct)
        self.entries = len(columns)
        self.intervals_per_call = 1 + WORK_IN_A_CALL // (self.operations + 10 * self.entries)

    def repivoted(self, shift: complex, step: float, jacobian: Floats) -> "FactorPlan":
        """Plan again with the pivots that SuperLU chooses, unless these values are singular."""
        matrix = shift * self.mass - step * matrix_of(self.places, jacobian, self.mass.shape[0])
        try:
            factors = splu(matrix.tocsc())
        except RuntimeError:
            return self
        return _plan(
            self.places, self.mass, (np.argsort(factors.perm_r), np.argsort(factors.perm_c))
        )


class SharedPlan:
    """For matrices that fill heavily, which a library factorises. None as `places` means all."""

    entries, operations, intervals_per_call = 0, math.inf, 1

    def __init__(self, places: Ints | None, mass: Any) -> None:
        self.places, self.mass, size = places, mass, mass.shape[0]
        count = size**2 if places is None else len(places)
        self._arrays = {"diagonal": _diagonal(places, size)}
        if places is not None and count < size**2:
            starts = np.searchsorted(places, np.arange(size + 1) * size)
            self._arrays |= {
                "starts": starts,
                "columns": places % size,
                "sources": np.arange(count),
            }
        self._struct = Pattern(
            jacobian_size=count,
            is_dense=_is_dense(count, size),
            is_shared=True,
            is_full=count == size**2,
            **{name: address_of(array) for name, array in self._arrays.items()},
        )
        self.address = ctypes.addressof(self._struct)


FactorPlan = Elimination | SharedPlan


def plan_for(places: Ints | None, size: int, mass: Any) -> FactorPlan:
    """Pivots start on the diagonal. Plans are kept, since other parameter values need the same."""
    if places is None or (size > LARGEST_IN_LANES and _is_dense(len(places), size)):
        return SharedPlan(places, _mass_matrix(mass, size))
    if mass is None or isinstance(mass, np.ndarray):
        return _kept_plan(places.tobytes(), size, None if mass is None else mass.tobytes())
    return _plan(places, sparse.csr_array(mass))


@lru_cache(maxsize=16)
def _kept_plan(places: bytes, size: int, mass: bytes | None) -> FactorPlan:
    matrix = None if mass is None else np.frombuffer(mass).reshape(size, size)
    return _plan(np.frombuffer(places, np.int64), _mass_matrix(matrix, size))


def _plan(places: Ints, mass: Any, order: tuple[Ints, Ints] | None = None) -> FactorPlan:
    size = mass.shape[0]
    structure = matrix_of(places, np.ones(len(places)), size) + abs(mass)
    order = order or 2 * (sparse_order(structure),)
    fill = filled(structure[order[0]][:, order[1]], max(FEW_OPERATIONS, FEW_PER_UNKNOWN * size))
    return SharedPlan(places, mass) if fill is None else Elimination(places, mass, order, fill)


def _corner(rows: Ints, positions: Ints, size: int) -> int:
    """The first row of the largest full block at the end of the factors, if that is large."""
    # The entries in each row from its pivot on, and in that column below the pivot.
    hooks = np.bincount(np.minimum(rows, positions), minlength=size)
    width = int(np.cumprod(hooks[::-1] == 2 * np.arange(size) + 1).sum())
    return size - width if width >= SMALLEST_CORNER else size


def _diagonal(places: Ints | None, size: int) -> Ints:
    flat = np.arange(size) * (size + 1)
    return flat if places is None else positions_in(places, flat)


def _mass_matrix(mass: Any, size: int) -> Any:
    return sparse.eye_array(size, format="csr") if mass is None else sparse.csr_array(mass)


def _is_dense(entries: int, size: int) -> bool:
    return size > SMALLEST_DENSE and 2 * entries > size**2


def matrix_of(places: Ints, values: Floats, size: int) -> Any:
    return sparse.csr_array((values, divmod(places, size)), (size, size))


def entries_of(matrix: Any) -> tuple[Ints, Floats]:
    """A dense or canonical CSR matrix's entries, as sorted flat indices and values."""
    if isinstance(matrix, np.ndarray):
        places = np.flatnonzero(matrix)
        return places, matrix.ravel()[places]
    return flat_indices(matrix.indptr, matrix.indices), matrix.data


def positions_in(places: Ints, wanted: Ints) -> Ints:
    """Where each of `wanted` is among the sorted `places`; just past them if it is not."""
    found = np.searchsorted(places, wanted)
    return np.where(np.append(places, -1)[found] == wanted, found, len(places))
