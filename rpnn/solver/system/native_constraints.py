"""Consistent values for a small compiled DAE, if plain Newton steps can find them."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import njit, types

from rpnn.arrays import Floats, Ints
from rpnn.solver.numba_ext.calls import call_native
from rpnn.solver.numba_ext.jit import entry_point

LARGEST = 200  # states
MOST_ITERATIONS = 10
NOT_FOUND = -1

_LINE, _TABLE = types.float64[::1], types.float64[:, ::1]
# The addresses of f and its Jacobian, the places of its entries, and the null spaces Wᵀ and Vᵀ.
Algebra = tuple[int, int, Ints, Floats, Floats]
ALGEBRA = types.Tuple((types.int64, types.int64, types.int64[::1], _TABLE, _TABLE))
NO_ALGEBRA: Algebra = 0, 0, np.empty(0, np.int64), np.empty((0, 0)), np.empty((0, 0))


@cache
def consistency_kernel() -> Callable[[Algebra, int, float, Floats, float, Floats], int]:
    signature = ALGEBRA, types.int64, types.float64, _LINE, types.float64, _LINE
    return entry_point(_make_consistent, signature, no_cfunc_wrapper=False)


def _make_consistent(
    algebra: Any, data: int, t: float, y: Floats, rtol: float, atol: Floats
) -> int:
    """Move y, and count the states that moved by more than their tolerance; or NOT_FOUND."""
    given, previous = y.copy(), math.inf
    for _ in range(MOST_ITERATIONS):
        step, size, moved = _newton_step(algebra, data, t, y), 0.0, 0
        for i in range(len(y)):
            tolerance = atol[i % len(atol)] + rtol * abs(y[i]) + 1e-290
            if not abs(step[i]) / tolerance < previous:
                return NOT_FOUND
            size = max(size, abs(step[i]) / tolerance)
            y[i] += step[i]
            moved += int(abs(y[i] - given[i]) > tolerance)
        if size <= max(1e-3, 1e-13 / rtol):
            return moved
        previous = size
    return NOT_FOUND


@njit(error_model="numpy")
def _newton_step(algebra: Any, data: int, t: float, y: Floats) -> Floats:
    """-V (Wᵀ J V)⁻¹ Wᵀ f."""
    rhs, jacobian, places, left, right = algebra
    size, count = len(y), len(left)
    f, values, system = np.empty(size), np.empty(len(places)), np.zeros((count, count + 1))
    call_native(rhs, (t, y.ctypes.data, data, f.ctypes.data))
    call_native(jacobian, (t, y.ctypes.data, data, values.ctypes.data))
    for a in range(count):
        for i in range(size):
            system[a, count] -= left[a, i] * f[i]
        for k in range(len(places)):
            row, column = divmod(places[k], size)
            for b in range(count if left[a, row] != 0.0 else 0):
                system[a, b] += left[a, row] * values[k] * right[b, column]
    _solve_in_place(system)
    step = np.zeros(size)
    for b in range(count):
        for i in range(size):
            step[i] += right[b, i] * system[b, count]
    return step


@njit(error_model="numpy")
def _solve_in_place(system: Floats) -> None:
    """Gauss-Jordan elimination, which leaves the solution in the last column."""
    count = len(system)
    for k in range(count):
        best = k
        for row in range(k, count):
            best = row if abs(system[row, k]) > abs(system[best, k]) else best
        pivot = system[best, k]
        for column in range(count + 1):
            leading = system[best, column] / pivot
            system[best, column] = system[k, column]
            system[k, column] = leading
        for row in range(count):
            factor = system[row, k] * (row != k)
            for column in range(count + 1):
                system[row, column] -= factor * system[k, column]
