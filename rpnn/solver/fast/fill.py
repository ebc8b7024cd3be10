"""Where the LU factors of a sparse matrix have entries."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import njit, types
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from rpnn.arrays import Ints
from rpnn.solver.numba_ext.jit import entry_point

SYMMETRIC_ORDER: dict[str, Any] = {
    "permc_spec": "MMD_AT_PLUS_A",
    "options": {"SymmetricMode": True},
}
_LARGE = 500  # unknowns, from which a whole factorisation is too much to pay for an order


def sparse_order(structure: Any) -> Ints:
    """A minimum-degree order, which SciPy gives only with a factorisation."""
    size = structure.shape[0]
    dominant = (structure.sign() + sparse.eye_array(size) * (size + 1)).tocsc()
    if size < _LARGE:
        return np.argsort(splu(dominant, **SYMMETRIC_ORDER).perm_c)
    return np.argsort(spilu(dominant, drop_tol=0.5, fill_factor=1, **SYMMETRIC_ORDER).perm_c)


def filled(structure: Any, most_operations: float) -> tuple[Ints, Ints, int] | None:
    """The CSR pattern of L + U, and the operations that make it. None if those are too many."""
    rows = sparse.csr_array(structure).sorted_indices()
    given = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    starts, columns, operations = fill_kernel()(*given, float(most_operations))
    return (starts, columns, operations) if operations <= most_operations else None


@cache
def fill_kernel() -> Callable[[Ints, Ints, float], tuple[Ints, Ints, int]]:
    return entry_point(_eliminate, (types.int64[::1], types.int64[::1], types.float64))


def _eliminate(given_starts: Ints, given: Ints, most_operations: float) -> tuple[Ints, Ints, int]:
    """Each row is a sorted list, linked through `after`, into which earlier rows are merged."""
    size = len(given_starts) - 1
    starts, pivots = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    columns, after, operations = np.empty(size, np.int64), np.empty(size + 1, np.int64), 0
    for i in range(size):
        after[size], after[i], at = i, size, size  # `size` is both the head and the end
        for column in given[given_starts[i] : given_starts[i + 1]]:
            at = _insert(after, at, column)
        if len(columns) < starts[i] + size:
            columns = np.concatenate((columns, columns))
        end, column = starts[i], after[size]
        while column < size:
            if column < i:
                at, operations = column, operations + starts[column + 1] - pivots[column]
                for entry in range(pivots[column] + 1, starts[column + 1]):
                    at = _insert(after, at, columns[entry])
            elif column == i:
                pivots[i] = end
            columns[end], end, column = column, end + 1, after[column]
        starts[i + 1] = end
        if operations > most_operations:
            break
    return starts, columns[: starts[size]], operations


@njit(inline="always")
def _insert(after: Ints, at: int, column: int) -> int:
    """Link a column in, somewhere past `at`, and return it."""
    while after[at] < column:
        at = after[at]
    if after[at] != column:
        after[column], after[at] = after[at], column
    return column
