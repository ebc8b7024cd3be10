"""Solving with the shared real factors, for a different right-hand side in each lane."""

from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.memory import Doubles, Vectors, shifted

BLOCK = 4  # rows of a dense factor that share each load of the unknowns


@seldom
def substitute(run: Run, vectors: Vectors) -> None:
    """vectors = (γM - Δ₀J)⁻¹ vectors."""
    factors, size = run.shared, run.model.size
    x = factors.work
    for i in range(size):
        x[i] = vectors[factors.equations[i]]
    if factors.is_dense:
        _dense_forward(factors.dense, factors.inverse_pivots, x, size)
        _dense_backward(factors.dense, x, size)
    else:
        _sparse(run, x, size)
    for i in range(size):
        vectors[factors.unknowns[i]] = x[i]
    run.passes += 1


@inlined
def _sparse(run: Run, x: Vectors, size: int) -> None:
    """Each column also holds its diagonal entry, whose effect is undone afterwards."""
    factors = run.shared
    starts, rows, values = factors.lower_starts, factors.lower_rows, factors.lower
    for j in range(size):
        known = x[j]
        for entry in range(starts[j], starts[j + 1]):
            x[rows[entry]] = x[rows[entry]] - values[entry] * known
        x[j] = known
    starts, rows, values = factors.upper_starts, factors.upper_rows, factors.upper
    for j in range(size - 1, -1, -1):
        known = x[j] * factors.inverse_pivots[j]
        for entry in range(starts[j], starts[j + 1]):
            x[rows[entry]] = x[rows[entry]] - values[entry] * known
        x[j] = known


@inlined
def _dense_forward(matrix: Doubles, inverse_pivots: Doubles, x: Vectors, size: int) -> None:
    for first in range(0, size, BLOCK):
        is_whole = first + BLOCK <= size
        if is_whole:
            _subtract_from_block(matrix, x, size, first, 0, first)
        for i in range(first, min(first + BLOCK, size)):
            _subtract_from_row(matrix, x, size, i, first if is_whole else 0, i)
            x[i] = x[i] * inverse_pivots[i]


@inlined
def _dense_backward(matrix: Doubles, x: Vectors, size: int) -> None:
    for end in range(size, 0, -BLOCK):
        is_whole = end >= BLOCK
        if is_whole:
            _subtract_from_block(matrix, x, size, end - BLOCK, end, size)
        for i in range(end - 1, max(end - BLOCK, 0) - 1, -1):
            _subtract_from_row(matrix, x, size, i, i + 1, end if is_whole else size)


@inlined
def _subtract_from_row(matrix: Doubles, x: Vectors, size: int, i: int, low: int, high: int) -> None:
    value, row = x[i], shifted(matrix, i * size)
    for j in range(low, high):
        value = value - row[j] * x[j]
    x[i] = value


@inlined
def _subtract_from_block(
    matrix: Doubles, x: Vectors, size: int, i: int, low: int, high: int
) -> None:
    a, b, c, d, rows = x[i], x[i + 1], x[i + 2], x[i + 3], shifted(matrix, i * size)
    for j in range(low, high):
        a, b = a - rows[j] * x[j], b - rows[size + j] * x[j]
        c, d = c - rows[2 * size + j] * x[j], d - rows[3 * size + j] * x[j]
    x[i], x[i + 1], x[i + 2], x[i + 3] = a, b, c, d
