"""One step of the reference Radau method, compiled. Python is called only for what needs it."""

from collections.abc import Callable
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit, typeof

from rpnn.arrays import Floats, Ints
from rpnn.solver.numba_ext.calls import call_native, call_python
from rpnn.solver.numba_ext.jit import entry_point

_NEWTON_ITERATIONS = 14
_NEWTON_TOLERANCE = 0.01
_part: Any = njit(forceinline=True, error_model="numpy")


class Request(IntEnum):
    SLOPES = 0
    """Fill `slopes` with f at the `times` and `stages`."""
    SOLVE = 1
    """Fill `solved` with x for each row b of `decoupled`, where (shift M / h - J) x = b."""


class StepData(NamedTuple):
    """For s stages and m states. Without `rhs`, or without `inverses`, `python` gets a Request."""

    rhs: int
    data: int
    python: int
    rtol: float
    atol: Floats
    # The rule.
    nodes: Floats
    to_slopes: Floats
    to_highest_terms: Floats
    shifts: np.ndarray
    decouple: np.ndarray
    recouple: np.ndarray
    # The mass matrix, as a list of entries.
    mass_rows: Ints
    mass_columns: Ints
    mass_values: Floats
    # What the caller sets before each step.
    y: Floats
    jacobian: Floats
    # Work space, and the result Z (s, m).
    times: Floats
    inverses: np.ndarray
    stages: Floats
    slopes: Floats
    decoupled: np.ndarray
    solved: np.ndarray
    scale: Floats
    increments: Floats


@_part
def _invert(matrix: np.ndarray) -> None:
    """Gauss-Jordan with row pivoting on [A | I]. A singular A leaves values that are not finite."""
    size = len(matrix)
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            pivot = i if abs(matrix[i, k]) > abs(matrix[pivot, k]) else pivot
        inverse_size = 1 / abs(matrix[pivot, k])  # a complex division by zero would raise
        factor = np.conj(matrix[pivot, k]) * inverse_size * inverse_size
        for j in range(k, 2 * size):
            matrix[pivot, j], matrix[k, j] = matrix[k, j], factor * matrix[pivot, j]
        for i in range(size):
            multiple = matrix[i, k]
            if i != k and multiple != 0:
                for j in range(k, 2 * size):
                    matrix[i, j] -= multiple * matrix[k, j]


@_part
def _factorise(d: StepData, h: float) -> None:
    size = len(d.y)
    for k in range(len(d.inverses)):
        matrix = d.inverses[k]
        for i in range(size):
            for j in range(size):
                # An infinite slope, as of sqrt(y) at 0, only has to be left out of the matrix.
                matrix[i, j] = -d.jacobian[i, j] if np.isfinite(d.jacobian[i, j]) else 0.0
                matrix[i, size + j] = 1.0 if i == j else 0.0
        for entry, value in enumerate(d.mass_values):
            matrix[d.mass_rows[entry], d.mass_columns[entry]] += d.shifts[k] * (value / h)
        _invert(matrix)


@_part
def _find_residuals(d: StepData, h: float) -> None:
    """Leaves f - M u' in `slopes`, where u is the collocation polynomial."""
    count, size = d.stages.shape
    for k in range(count):
        for i in range(size):
            d.stages[k, i] = d.y[i] + d.increments[k, i]
        if d.rhs:
            call_native(
                d.rhs, (d.times[k], d.stages[k].ctypes.data, d.data, d.slopes[k].ctypes.data)
            )
    if not d.rhs:
        call_python(d.python, Request.SLOPES.value, 0)
    for k in range(count):
        for entry, value in enumerate(d.mass_values):
            slope = _combined(d.to_slopes, k, d.increments, d.mass_columns[entry])
            d.slopes[k, d.mass_rows[entry]] -= value * slope / h


@_part
def _combined(weights: np.ndarray, row: int, values: np.ndarray, column: int) -> Any:
    """One entry of a product of matrices."""
    total = weights[row, 0] * values[0, column]
    for k in range(1, len(values)):
        total += weights[row, k] * values[k, column]
    return total


@_part
def _solve(d: StepData) -> None:
    count, size = d.decoupled.shape
    for k in range(count):
        for i in range(size):
            d.decoupled[k, i] = _combined(d.decouple, k, d.slopes, i)
    if not len(d.inverses):
        call_python(d.python, Request.SOLVE.value, 0)
    for k in range(len(d.inverses)):
        for i in range(size):
            total = 0j
            for j in range(size):
                total += d.inverses[k, i, size + j] * d.decoupled[k, j]
            d.solved[k, i] = total


@_part
def _update(d: StepData) -> float:
    """Returns the largest change in tolerances, or infinity."""
    change = 0.0
    for i in range(len(d.y)):
        largest_update, magnitude = 0.0, 0.0
        for k in range(len(d.nodes)):
            update = _combined(d.recouple, k, d.solved, i).real
            d.increments[k, i] += update
            if not np.isfinite(d.increments[k, i]):
                return np.inf
            largest_update = max(largest_update, abs(update))
            magnitude = max(magnitude, abs(d.y[i] + d.increments[k, i]))
        d.scale[i] = d.atol[i] + d.rtol * magnitude
        change = max(change, largest_update / d.scale[i])
    return change


@_part
def _error(d: StepData) -> float:
    """The highest two terms bound the error between the nodes as well as at them."""
    error = 0.0
    for i in range(len(d.y)):
        for term in range(len(d.to_highest_terms)):
            size = abs(_combined(d.to_highest_terms, term, d.increments, i))
            error = max(error, size / d.scale[i])
    return error


def _step(d: StepData, t: float, h: float, earliest: float, latest: float) -> float:
    for k, node in enumerate(d.nodes):
        d.times[k] = min(max(t + h * node, earliest), latest)
    d.increments.fill(0.0)
    _factorise(d, h)
    last_change = np.inf
    for iteration in range(_NEWTON_ITERATIONS):
        _find_residuals(d, h)
        _solve(d)
        change = _update(d)
        stalled = iteration > 2 and change >= last_change
        if change < _NEWTON_TOLERANCE or (stalled and change < 1):
            return _error(d)
        if stalled or change == np.inf:
            break
        last_change = change
    return np.inf


def step_function(example: StepData) -> Callable[[StepData, float, float, float, float], float]:
    """Takes the data, t, h and the range of times at which f may be evaluated. It fills in the
    increments and returns their error in tolerances, which is infinite if Newton fails."""
    return _compiled(typeof(example))


@cache
def _compiled(data_type: Any) -> Any:
    return entry_point(_step, (data_type, *4 * [typeof(0.0)]))
