"""The user's Python functions, made safe to call."""

from collections.abc import Callable, Iterable
from copy import copy
from typing import Any, Self

import numpy as np
from scipy import sparse

from rpnn.arrays import DOUBLE, Floats
from rpnn.solver.checks import (
    dense,
    finite_matrix,
    is_doubles,
    is_sparse,
    numbers_array,
    square_matrix,
)
from rpnn.solver.system.differences import FiniteDifferences

# Any other exception from f, at a state that was merely tried, only rejects that state.
FATAL = (MemoryError, TimeoutError)


def tried(function: Callable[..., Any], t: float, y: Floats) -> Floats:
    """f at a state that it may reject, in which case all its values are NaN."""
    try:
        with np.errstate(all="ignore"):
            return function(t, y)
    except FATAL:
        raise
    except Exception:
        return np.full_like(y, np.nan)


class PythonEquations:
    """f and its Jacobian, on real vectors.

    The user's functions get arrays of their own, and what they return is checked and copied, so
    they may change their argument or reuse a buffer. Complex states become pairs of real ones.
    """

    events = None  # only a problem file has its own

    def __init__(
        self,
        fun: Callable[..., Any],
        y0: Floats,
        *,
        jac: Any = None,
        jac_sparsity: Any = None,
        args: tuple[Any, ...] = (),
        vectorized: bool = False,
        has_mass: bool = False,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function of (t, y), not {fun!r:.80}")
        self.sparsity = jac_sparsity
        self._states, self._complex = len(y0), np.iscomplexobj(y0)
        self.size = self._states * (2 if self._complex else 1)
        self._fun = _adapted(fun, args, vectorized, self._complex)
        self._jac = _adapted(jac, args, False, self._complex) if callable(jac) else None
        self._constant = self._differences = None
        if jac is None:
            sparsity = self._real_sparsity(jac_sparsity)
            self._differences = FiniteDifferences(self._rhs_rows, self.size, sparsity, has_mass)
        elif self._jac is None:
            matrix = finite_matrix("jac", jac, self._states, complex_allowed=self._complex)
            self._constant = real_form(matrix) if self._complex else matrix

    def for_one_solve(self) -> Self:
        """A copy whose finite differences count their calls, and adapt, by themselves."""
        own = copy(self)
        own._differences = copy(self._differences)
        return own

    @property
    def has_constant_jacobian(self) -> bool:
        return self._constant is not None

    @property
    def difference_calls(self) -> int:
        return self._differences.calls if self._differences else 0

    def fun(self, t: float, y: Floats) -> Floats:
        y = np.array(y, dtype=float)
        result = self._fun(np.float64(t), y)
        if is_doubles(result) and result.shape == y.shape and not self._complex:
            return result.copy()
        return self._converted(result) if y.ndim == 1 else np.array(result, dtype=float, ndmin=1)

    def fill_rates(self, times: Iterable[Any], ys: Floats, out: Floats) -> None:
        """out[k] = f(times[k], ys[k]). `ys` is given away."""
        fun, shape = self._fun, None if self._complex else (self.size,)
        for k, t in enumerate(times):
            result = fun(t, ys[k])
            try:
                rates = np.asarray(result)
                plain = rates.dtype is DOUBLE and rates.shape == shape
            except ValueError:
                plain = False
            out[k] = rates if plain else self._converted(result)

    def jac(
        self, t: float, y: Floats, atol: Any = None, f: Floats | None = None, change: Any = 0.0
    ) -> Any:
        """Return a dense or CSR Jacobian. Differences use atol, f if known, and y's last change."""
        y = np.array(y, dtype=float)
        if self._differences:
            return self._differences(t, y, np.maximum(np.abs(y), np.abs(change)), atol, f)
        if self._jac is None:
            return self._constant
        result = self._jac(t, y)
        matrix = square_matrix("jac(t, y)", result, self._states, complex_allowed=self._complex)
        return real_form(matrix) if self._complex else matrix

    def dense_jac(self, t: float, y: Floats) -> Floats:
        return dense(self.jac(t, y))

    def sparse_jac(self, t: float, y: Floats) -> Any:
        return sparse.csc_array(self.jac(t, y))

    def note_divergences(self, count: int) -> None:
        if self._differences:
            self._differences.adapt(count)

    def _rhs_rows(self, t: float, ys: Floats) -> Floats:
        out = np.empty_like(ys)
        self.fill_rates([np.float64(t)] * len(ys), ys, out)
        return out

    def _converted(self, result: Any) -> Floats:
        rates = numbers_array("fun(t, y)", result, complex_allowed=True)
        if rates.shape != (self._states,) and not rates.size == self._states == 1:
            raise ValueError(
                f"fun(t, y) must have shape {(self._states,)} like y0, not {rates.shape}"
            )
        if self._complex:
            return rates.astype(complex).ravel().view(float)
        if np.iscomplexobj(rates):
            raise TypeError("fun(t, y) returned complex values; for those, give a complex y0")
        return rates.ravel()

    def _real_sparsity(self, given: Any) -> Any:
        if given is None:
            return None
        sparsity = finite_matrix("jac_sparsity", given, self._states)
        return sparse.kron(sparsity, np.ones((2, 2)), "csr") if self._complex else sparsity


def real_form(matrix: Any) -> Any:
    """The real matrix that acts on (re, im) pairs as this one does on complex numbers."""
    kron = sparse.kron if is_sparse(matrix) else np.kron
    real = kron(matrix.real, np.eye(2)) + kron(matrix.imag, np.array([[0.0, -1.0], [1.0, 0.0]]))
    return square_matrix("matrix", real, real.shape[0])


def _adapted(
    function: Callable[..., Any], args: tuple[Any, ...], vectorized: bool, is_complex: bool
) -> Callable[[float, Floats], Any]:
    if not (vectorized or is_complex):
        return (lambda t, y: function(t, y, *args)) if args else function

    def adapted(t: float, y: Floats) -> Any:
        states = y.view(complex) if is_complex else y
        if vectorized:
            return np.ravel(function(t, states[:, None], *args))
        return function(t, states, *args)

    return adapted
