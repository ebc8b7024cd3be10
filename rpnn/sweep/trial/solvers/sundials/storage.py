"""How SUNDIALS stores and factorises its matrix: dense, as a band, or sparse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rpnn.arrays import Ints
from rpnn.sweep.trial.solvers.classical_form import bandwidths
from rpnn.sweep.trial.solvers.sundials.library import INDEX

_WIDEST_BAND = 8  # times the entries of a row; beyond it, a band holds too many zeros
_BY_COLUMNS = 0


class Storage(NamedTuple):
    """`place(rows, columns)` tells where entries lie in the matrix's data.

    The matrix and the linear solver are each the name of a constructor and its own arguments. A
    sparse matrix also has its pattern, as the row of each entry and the start of each column.
    """

    matrix: tuple[str, tuple[int, ...]]
    solver: tuple[str, tuple[int, ...]]
    place: Callable[[Ints, Ints], Ints]
    rows: np.ndarray = np.empty(0)
    starts: np.ndarray = np.empty(0)


def storage_for(size: int, pattern: sparse.csc_array | None) -> Storage:
    if pattern is None:
        matrix = "SUNDenseMatrix", (size, size)
        return Storage(matrix, ("SUNLinSol_Dense", ()), lambda i, j: j * size + i)
    lower, upper = bandwidths(pattern)
    if (lower + upper + 1) * size <= _WIDEST_BAND * pattern.nnz:
        above = min(size - 1, upper + lower)  # pivoting widens the upper band
        return Storage(
            ("SUNBandMatrixStorage", (size, upper, lower, above)),
            ("SUNLinSol_Band", ()),
            lambda i, j: j * (above + lower + 1) + above + i - j,
        )
    rows, columns = pattern.tocoo().coords
    keys = columns.astype(np.int64) * size + rows
    return Storage(
        ("SUNSparseMatrix", (size, size, pattern.nnz, _BY_COLUMNS)),
        ("SUNLinSol_SuperLUMT", (1,)),  # on one thread
        lambda i, j: np.searchsorted(keys, j * size + i),
        pattern.indices.astype(INDEX),
        pattern.indptr.astype(INDEX),
    )
