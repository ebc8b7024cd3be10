"""Planning the sparse LU factorisation that the kernel repeats at every step."""

import ctypes
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rpnn.arrays import Floats, Ints, flat_indices
from rpnn.solver.fast.kernel.state import Pattern
from rpnn.solver.numba_ext.memory import address_of

# Python sees Ctrl-C only between calls of the kernel. Counted in entries of the factors.
WORK_IN_A_CALL = 2_000_000
SMALLEST_DENSE = 3  # up to this size, even a full matrix has few feedback loops


class Elimination:
    """An order of pivots for λM - ΔJ, and the entries it fills. Owns a `Pattern` struct.

    `places` are the Jacobian's entries as sorted flat indices, and `mass` is CSR. Without an
    `order` of equations and unknowns, the pivots are on the diagonal.
    """

    def __init__(self, places: Ints, mass: Any, order: tuple[Ints, Ints] | None = None) -> None:
        self.places, self.mass, size = places, mass, mass.shape[0]
        structure = self._jacobian(np.ones(len(places))) + abs(mass)
        equations, unknowns = order or 2 * (_sparse_order(structure),)
        starts, positions = _filled(structure[equations][:, unknowns])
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
            "sources": positions_in(places, flat),
            "masses": np.append(mass_values, 0.0)[positions_in(mass_places, flat)],
        }
        is_dense = size > SMALLEST_DENSE and 2 * len(places) > size**2
        on_diagonal = np.array_equal(equations, unknowns)
        addresses = {name: address_of(array) for name, array in self._arrays.items()}
        self._struct = Pattern(
            jacobian_size=len(places), is_dense=is_dense, on_diagonal=on_diagonal, **addresses
        )
        self.address = ctypes.addressof(self._struct)
        self.entries = len(columns)
        self.intervals_per_call = 1 + WORK_IN_A_CALL // self.entries
        lengths = starts[1:] - self._arrays["pivots"]
        self.operations = int(lengths[positions[positions < rows]].sum())

    def _jacobian(self, values: Floats) -> Any:
        return sparse.csr_array((values, divmod(self.places, self.mass.shape[0])), self.mass.shape)

    def repivoted(self, shift: complex, step: float, jacobian: Floats) -> "Elimination":
        """Plan again with the pivots that SuperLU chooses, unless these values are singular."""
        try:
            factors = splu((shift * self.mass - step * self._jacobian(jacobian)).tocsc())
        except RuntimeError:
            return self
        order = np.argsort(factors.perm_r), np.argsort(factors.perm_c)
        return Elimination(self.places, self.mass, order)


def diagonal_elimination(places: Ints, size: int, mass: Any) -> Elimination:
    if mass is not None:
        return Elimination(places, sparse.csr_array(mass))
    return _without_mass(places.tobytes(), size)


@lru_cache(maxsize=16)
def _without_mass(places: bytes, size: int) -> Elimination:
    return Elimination(np.frombuffer(places, np.int64), sparse.eye_array(size, format="csr"))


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


def _sparse_order(structure: Any) -> Ints:
    """A minimum-degree order, which SciPy gives only with a factorisation."""
    dominant = structure.sign() + sparse.eye_array(structure.shape[0]) * (structure.shape[0] + 1)
    factors = splu(dominant.tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return np.argsort(factors.perm_c)


def _filled(structure: Any) -> tuple[Ints, Ints]:
    """The CSR pattern of L + U. A row is a set of bits, counted from its first column."""
    structure = structure.tocsr()
    starts, indices = structure.indptr.tolist(), structure.indices.tolist()
    uppers: list[int] = []
    rows = []
    for i in range(structure.shape[0]):
        given = {i, *indices[starts[i] : starts[i + 1]]}
        column = min(given)
        remaining, row = sum(1 << (j - column) for j in given), []
        while remaining:
            skip = (remaining & -remaining).bit_length() - 1
            column, remaining = column + skip, remaining >> skip
            row.append(column)
            if column < i:
                remaining |= uppers[column]
            elif column == i:
                uppers.append(remaining)
            remaining -= 1
        rows.append(row)
    return np.cumsum([0, *map(len, rows)]), np.concatenate(rows)
