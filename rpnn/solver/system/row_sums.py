"""The loop with which compiled equations add up their Jacobian; see `compiler/chain_rule.py`."""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import carray, types

from rpnn.solver.numba_ext.foreign import callback

_HEADER = 4


@cache
def row_adder() -> Any:
    """A C function of (table, work, out), at its `address`."""

    def add_rows(table: Any, work: Any, out: Any) -> int:
        count, one, jacobian, end = table[0], table[1], table[2], table[3]
        values = carray(work, int(end))
        values[one:] = 0.0
        values[one] = 1.0
        for at in range(_HEADER, _HEADER + 4 * count, 4):
            factor, length = work[np.intp(table[at])], table[at + 3]
            target, source = np.intp(table[at + 1]), np.intp(table[at + 2])
            product = factor * work[source]
            if length == 1 and not math.isnan(product):
                work[target] += product
            # As in the chain rule within an equation, a zero wins over infinity and NaN.
            elif factor != 0.0 and math.isfinite(factor):
                for k in range(length):
                    work[target + k] += factor * work[source + k]
            elif factor != 0.0:
                for k in range(length):
                    work[target + k] += factor * work[source + k] if work[source + k] else 0.0
        for k in range(end - jacobian):
            out[k] = work[jacobian + k]
        return 0

    doubles = types.CPointer(types.float64)
    return callback(add_rows, types.CPointer(types.int32), doubles, doubles)
