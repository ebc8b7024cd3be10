"""Array types, and facts about doubles, shared by the package."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

DOUBLE = np.dtype(np.float64)
EPSILON = 2.0**-52
