"""A right-hand side and Jacobian that exist as machine code."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from rpnn.arrays import Floats, Ints
from rpnn.solver.numba_ext.calls import native_caller

ALWAYS_DENSE = 32  # up to this size, a dense factorisation costs less than looking for zeros


@dataclass(frozen=True, eq=False)
class NativeTerms:
    """Functions of (t, y) that are computed like f. `scalar` and `lanes` give their addresses."""

    count: int
    scalar: Callable[[], int]
    lanes: Callable[[int], int]
    data: Ints
    forcings: int

    def __call__(self, t: float, y: Floats) -> Floats:
        out = np.empty(self.count)
        native_caller()(self.scalar(), t, np.array(y, dtype=float), self.data.ctypes.data, out)
        return out


class EventRule(NamedTuple):
    """One event of a problem file. Its numbers are places among the `EventRules.terms`."""

    name: str
    condition: int
    difference: int | None  # of the two sides, if the condition is an equation
    delay: int | None
    priority: int | None
    states: Ints
    values: Ints
    factors: Ints
    stops: bool
    at_start: bool
    persistent: bool
    may_accumulate: bool
    values_at_trigger: bool


@dataclass(frozen=True, eq=False)
class EventRules:
    """No condition can change unless one of the `switches` does: its comparisons and floors.

    The first half of them are their values. The second half are their levels, which vary
    continuously and are zero where the values change.
    """

    rules: tuple[EventRule, ...]
    terms: NativeTerms
    switches: NativeTerms


@dataclass(frozen=True, eq=False)
class NativeEquations:
    """Addresses of C functions for f(t, y) and its Jacobian. They are reentrant and cannot raise.

    void rhs(double t, const double y[m], const void *data, double out[m])
    void jacobian(double t, const double y[m], const void *data, double values[nnz])
    void rhs_lanes(const double t[W], const double y[m][W], const void *data, double out[m][W],
                   double forcing[forcings][W], int64_t new_times)

    `rhs_lanes(W)` gives the function that evaluates W points at once; its arrays need only the
    alignment of a double. It keeps costly terms of t alone in `forcing`, and computes them only
    if `new_times` is set. `indptr` and `indices` are the Jacobian's pattern in CSR order, with
    sorted columns. `owner` keeps the code and `data` alive. `stops` are times, in the order solved,
    at which steps must end in order to resolve the terms in t alone. f may have a pole where one of
    the `guards` changes sign.

    Python calls them through the same methods as it calls `PythonEquations`.
    """

    size: int
    rhs: int
    jacobian: int
    rhs_lanes: Callable[[int], int]
    data: int
    indptr: Ints
    indices: Ints
    places: Ints  # of the Jacobian's entries in the flattened dense matrix
    owner: object
    forcings: int
    is_polynomial: bool
    guards: NativeTerms | None
    stops: Floats
    events: EventRules | None = None

    difference_calls = 0

    def for_one_solve(self) -> Self:
        return self

    @cached_property
    def fun(self) -> Callable[[float, Floats], Floats]:
        return self._callable(self.rhs, self.size)

    def jac(self, t: float, y: Floats, atol: Any = None, f: Floats | None = None) -> Any:
        return self.dense_jac(t, y) if self.size <= ALWAYS_DENSE else self.sparse_jac(t, y)

    def dense_jac(self, t: float, y: Floats) -> Floats:
        matrix = np.zeros(self.size**2)
        matrix[self.places] = self._jacobian_values(t, y)
        return matrix.reshape(self.size, self.size)

    def sparse_jac(self, t: float, y: Floats) -> Any:
        order = self._column_order
        values = self._jacobian_values(t, y)[order.data]
        return sparse.csc_array((values, order.indices.copy(), order.indptr.copy()), order.shape)

    @property
    def sparsity(self) -> Any:
        return self._matrix(np.ones(len(self.indices)))

    @cached_property
    def _jacobian_values(self) -> Callable[[float, Floats], Floats]:
        return self._callable(self.jacobian, len(self.indices))

    @cached_property
    def _column_order(self) -> Any:
        return self._matrix(np.arange(len(self.indices)))

    def _matrix(self, values: Any) -> Any:
        # SuperLU takes 32-bit indices.
        pattern = self.indices.astype(np.int32), self.indptr.astype(np.int32)
        return sparse.csr_array((values, *pattern), shape=(self.size, self.size)).tocsc()

    def _callable(self, address: int, length: int) -> Callable[[float, Floats], Floats]:
        call = native_caller()

        def function(t: float, y: Floats) -> Floats:
            y = np.ascontiguousarray(y, np.float64)
            if y.shape != (self.size,):
                raise ValueError(f"y must have shape {(self.size,)}, not {y.shape}")
            out = np.empty(length)
            call(address, t, y, self.data, out)
            return out

        return function
