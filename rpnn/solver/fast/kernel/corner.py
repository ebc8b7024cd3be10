"""The last rows and columns of the factors in lanes, where elimination has filled every entry.

Most of the arithmetic of a reaction mechanism is here. It needs no indices, and its sums of
products are arranged so that no multiplication waits for another.
"""

from rpnn.solver.fast.kernel.complexes import Complex, minus_product, times
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import Vector, filled, halves, joined, larger
from rpnn.solver.numba_ext.memory import ComplexVectors, shifted

BLOCK = 4  # rows of U that share each load and store of the row that they are subtracted from

# A sum of products a b, as the sums of re(a) b and of im(a) b, each with its halves joined.
Sum = tuple[Vector, Vector]


@seldom
def eliminate(run: Run, i: int) -> Vector:
    """Eliminate the first i entries of the corner's row i. Returns the largest multiplier."""
    row, width = _row(run, i), run.model.size - run.pattern.corner
    growth = filled(row[0][0], 0.0)
    for first in range(0, i, BLOCK):
        end = first + BLOCK if first + BLOCK <= i else width
        for k in range(first, min(end, i)):
            upper = _row(run, k)
            multiplier = row[k] = times(row[k], upper[k])
            growth = larger(growth, larger(multiplier[0], multiplier[1]))
            for j in range(k + 1, end):
                row[j] = minus_product(row[j], multiplier, upper[j])
        if end < width:
            _subtract_block(run, row, first, width)
    return growth


@seldom
def solve(run: Run) -> None:
    """Substitute forwards and then backwards through the corner's rows."""
    pattern, unknown, size = run.pattern, run.correction, run.model.size
    for i in range(pattern.corner, size):
        pivot, known = pattern.pivots[i], run.residual[pattern.equations[i]]
        unknown[pattern.columns[pivot]] = _less_entries(run, known, pattern.starts[i], pivot, 1)
    for i in range(size - 1, pattern.corner - 1, -1):
        pivot = pattern.pivots[i]
        column = pattern.columns[pivot]
        value = _less_entries(run, unknown[column], pattern.starts[i + 1] - 1, pivot, -1)
        unknown[column] = times(value, run.factors[pivot])


@inlined
def _row(run: Run, i: int) -> ComplexVectors:
    return shifted(run.factors, run.pattern.pivots[run.pattern.corner + i] - i)


@inlined
def _subtract_block(run: Run, row: ComplexVectors, k: int, width: int) -> None:
    a, b, c, d = row[k], row[k + 1], row[k + 2], row[k + 3]
    p, q, r, s = _row(run, k), _row(run, k + 1), _row(run, k + 2), _row(run, k + 3)
    for j in range(k + BLOCK, width):
        products = _plus(_plus(_plus(_product(a, p[j]), b, q[j]), c, r[j]), d, s[j])
        row[j] = _less(row[j], products)


@inlined
def _less_entries(run: Run, value: Complex, entry: int, end: int, way: int) -> Complex:
    """Subtract the factors' entries from `entry` up or down to `end`, each times its unknown."""
    factors, columns, unknown = run.factors, run.pattern.columns, run.correction
    zero = filled(joined(value), 0.0)
    even = odd = zero, zero
    if (end - entry) % 2:
        odd, entry = _product(unknown[columns[entry]], factors[entry]), entry + way
    while entry != end:
        even = _plus(even, unknown[columns[entry]], factors[entry])
        odd = _plus(odd, unknown[columns[entry + way]], factors[entry + way])
        entry += 2 * way
    return _less(value, (even[0] + odd[0], even[1] + odd[1]))


@inlined
def _product(a: Complex, b: Complex) -> Sum:
    return joined((a[0], a[0])) * joined(b), joined((a[1], a[1])) * joined(b)


@inlined
def _plus(so_far: Sum, a: Complex, b: Complex) -> Sum:
    term = _product(a, b)
    return so_far[0] + term[0], so_far[1] + term[1]


@inlined
def _less(value: Complex, products: Sum) -> Complex:
    real, imaginary = halves(products[1])
    return halves(joined(value) - products[0] + joined((imaginary, -1.0 * real)))
