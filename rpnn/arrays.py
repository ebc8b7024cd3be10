"""Array types, and facts about doubles, shared by the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

DOUBLE = np.dtype(np.float64)
EPSILON = 2.0**-52


def flat_indices(indptr: Ints, indices: Ints) -> Ints:
    """Where the entries of a square CSR matrix lie in its flattened dense form."""
    size = len(indptr) - 1
    return np.repeat(np.arange(size) * size, np.diff(indptr)) + indices


def as_array(values: list[Any], shape: tuple[int, ...]) -> Floats:
    """One row for each value, which is a number or an array of that shape."""
    if not shape:
        return np.array(values, dtype=float)
    rows = np.empty((len(values), *shape))
    for k, value in enumerate(values):
        rows[k] = value
    return rows
