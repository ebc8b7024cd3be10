"""Array types, and facts about doubles, shared by the package."""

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
