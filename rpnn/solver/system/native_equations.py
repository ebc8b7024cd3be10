"""A right-hand side and Jacobian that exist as machine code."""

from collections.abc import Callable
from dataclasses import dataclass

from rpnn.arrays import Ints


@dataclass(frozen=True, eq=False)
class NativeSystem:
    """Addresses of C functions for f(t, y) and its Jacobian. They are reentrant and cannot raise.

    void rhs(double t, const double y[m], const void *data, double out[m])
    void jacobian(double t, const double y[m], const void *data, double values[nnz])
    void rhs_lanes(const double t[W], const double y[m][W], const void *data, double out[m][W],
                   double forcing[forcings][W], int64_t new_times)

    `rhs_lanes(W)` gives the function that evaluates W points at once; its arrays need only the
    alignment of a double. It keeps costly terms of t alone in `forcing`, and computes them only
    if `new_times` is set. `indptr` and `indices` are the Jacobian's pattern in CSR order, with
    sorted columns. `owner` keeps the code and `data` alive.
    """

    size: int
    rhs: int
    jacobian: int
    rhs_lanes: Callable[[int], int]
    data: int
    indptr: Ints
    indices: Ints
    owner: object
    forcings: int = 0
