"""Sparse LU factors of the shifted matrices λM - ΔJ, all shifts at once, one in each lane.

The shifts have nearly the same size, so they share one order of pivots. That order is fixed in
advance, and chosen again only if it lets the multipliers grow.
"""

from rpnn.solver.fast.kernel import corner
from rpnn.solver.fast.kernel.complexes import minus_product, reciprocal, times
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import filled, larger, largest


@inlined
def factorise(run: Run, step: float) -> float:
    """Eliminate row by row. Returns the largest multiplier, or NaN after a zero pivot."""
    pattern, factors, row, jacobian = run.pattern, run.factors, run.correction, run.jacobian
    starts, pivots, columns = pattern.starts, pattern.pivots, pattern.columns
    masses, sources, pivot_rows = pattern.masses, pattern.sources, pattern.pivot_rows
    real_shifts, imaginary_shifts = run.tables.shifts[0]
    growth = filled(real_shifts, 0.0)
    for i in range(run.model.size):
        start, pivot, end = starts[i], pivots[i], starts[i + 1]
        for entry in range(start, end):
            mass, coupling = masses[entry], step * jacobian[sources[entry]]
            row[columns[entry]] = real_shifts * mass - coupling, imaginary_shifts * mass
        in_corner = max(i - pattern.corner, 0)  # entries of L
        for entry in range(start, pivot - in_corner):
            above = pivot_rows[columns[entry]]
            multiplier = times(row[columns[entry]], factors[pivots[above]])
            factors[entry] = multiplier
            growth = larger(growth, larger(multiplier[0], multiplier[1]))
            for upper in range(pivots[above] + 1, starts[above + 1]):
                column = columns[upper]
                row[column] = minus_product(row[column], multiplier, factors[upper])
        for entry in range(pivot - in_corner, end):
            factors[entry] = row[columns[entry]]
        if in_corner:
            growth = larger(growth, corner.eliminate(run, in_corner))
        inverse = reciprocal(factors[pivot])
        factors[pivot] = inverse
        growth = larger(growth, inverse[0] * 0.0)
    return largest(growth)


@inlined
def solve(run: Run) -> None:
    """correction = (λM - ΔJ)⁻¹ residual."""
    pattern, factors, known, unknown = run.pattern, run.factors, run.residual, run.correction
    starts, pivots, columns = pattern.starts, pattern.pivots, pattern.columns
    for i in range(pattern.corner):
        value, pivot = known[pattern.equations[i]], pivots[i]
        for entry in range(starts[i], pivot):
            value = minus_product(value, factors[entry], unknown[columns[entry]])
        unknown[columns[pivot]] = value
    if pattern.corner < run.model.size:
        corner.solve(run)
    for i in range(pattern.corner - 1, -1, -1):
        pivot = pivots[i]
        value = unknown[columns[pivot]]
        for entry in range(starts[i + 1] - 1, pivot, -1):
            value = minus_product(value, factors[entry], unknown[columns[entry]])
        unknown[columns[pivot]] = times(value, factors[pivot])
