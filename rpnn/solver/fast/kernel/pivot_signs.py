"""What the pivots of λM - ΔJ say, for next to nothing, about modes that the step is too long for.

A pivot is its diagonal entry plus the feedback through the unknowns eliminated before it. Where
everything only decays or spreads, each pivot is positive and rises with λ. A real mode that grows
faster than the step can follow turns a pivot small or negative. A quick oscillation needs strong
feedback with a delay, which makes a pivot large and fall with λ. Neither sign proves growth, except
that an odd number of negative pivots does: their product is the determinant. In a dense and
stiff system, all this is buried in the feedback between the fastest modes.
"""

import math
from enum import IntEnum

from rpnn.solver.fast.kernel.complexes import reciprocal
from rpnn.solver.fast.kernel.modes import is_moving
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import lane


class Growth(IntEnum):
    NO_SIGN = 0
    UNCLEAR = 1
    POSSIBLE = 2
    CERTAIN = 3


@inlined
def is_plain(run: Run) -> bool:
    """Whether every pivot is positive for a short enough step, which the reasoning above needs."""
    return run.pattern.on_diagonal and not run.model.has_mass


@inlined
def _growth_in_shared_pivots(run: Run) -> Growth:
    """`shared_factors.py` has read them. A mode at rest may make their product negative."""
    factors, all_move = run.shared, not run.model.has_mass
    for i in range(run.model.size if factors.is_odd else 0):
        all_move = all_move and is_moving(run, i)
    if factors.is_odd and all_move:
        return Growth.CERTAIN
    if factors.is_odd or factors.is_suspect:
        return Growth.POSSIBLE
    return Growth.UNCLEAR if factors.is_stiff and run.pattern.is_dense else Growth.NO_SIGN


@inlined
def growth_in_pivots(run: Run, step: float) -> Growth:
    if run.pattern.is_shared:
        return _growth_in_shared_pivots(run)
    pattern, (real_shifts, imaginary_shifts) = run.pattern, run.tables.shifts[0]
    shift, per_height = lane(real_shifts, -1), 1.0 / lane(imaginary_shifts, -2)
    least = shift - run.resolved_z  # the pivot of a mode that grows as fast as may be
    calm = 1.0 - (run.resolved_z / shift) ** 2  # the slope of one that turns as fast as may be
    suspects, negatives, is_stiff = 0, 0, False
    for row in range(run.model.size):
        entry = pattern.pivots[row]
        mass = pattern.masses[entry]
        diagonal = shift * mass - step * run.jacobian[pattern.sources[entry]]
        sign = math.copysign(1.0, mass if mass != 0.0 else diagonal)
        real, imaginary = reciprocal(run.factors[entry])
        pivot, slope = sign * lane(real, -1), sign * lane(imaginary, -2) * per_height
        mass, diagonal = sign * mass, sign * diagonal
        grows = (pivot < least * max(slope, 0.0)) | (diagonal < least * mass)
        rings = (slope < calm * mass) & (pivot - diagonal > diagonal - calm * shift * mass)
        is_stiff |= diagonal > 2 * shift * mass
        if (grows | rings) and is_moving(run, pattern.columns[entry]):
            suspects, negatives = suspects + 1, negatives + (pivot < 0.0)
    if negatives % 2 == 1 and is_plain(run):
        return Growth.CERTAIN
    if suspects:
        return Growth.POSSIBLE
    return Growth.UNCLEAR if is_stiff and pattern.is_dense else Growth.NO_SIGN
