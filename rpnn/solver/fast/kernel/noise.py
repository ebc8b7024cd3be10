"""Keeping the tolerances of a DAE above the rounding in its algebraic states."""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel import linear
from rpnn.solver.fast.kernel.equations import equation_in, rounding_of_rate
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import given_tolerance, newton_weight
from rpnn.solver.numba_ext.jit import seldom
from rpnn.solver.numba_ext.lanes import filled, joined, largest

# Rounding that the equations amplify must not limit the step either: the steps would become too
# short to move y at all. But the tolerance is raised only so far, and beyond that the solve fails.
CLEAR_OF_NOISE, MOST_RAISED = 8.0, 20.0
ABOVE_ROUNDING = 400.0  # Newton needs a hundredth of the tolerance to be clear of the rounding


@seldom
def raise_atol_above_rounding(run: Run, step: float) -> None:
    """An algebraic state that is the difference of large ones has their rounding, at any step.

    That rounding is found by passing the rounding of each equation's terms through the factors.
    Newton is told of it through `noise`.
    """
    size, largest_state = run.model.size, 0.0
    for row in range(size):
        rounding = filled(run.residual[0][0], step * rounding_of_rate(run, row))
        # With two patterns of signs, so that two equations' roundings cannot cancel in both.
        run.residual[equation_in(run, row)] = rounding, math.sin(row + 1.0) * rounding
        largest_state = max(largest_state, abs(run.y[row]))
    linear.solve(run, False)
    run.noise = 0.0
    for i in range(size):
        rounding = largest(joined(run.correction[i]))
        unavoidable = min(rounding, 2 * EPSILON * largest_state)
        amplified = min(CLEAR_OF_NOISE * rounding, MOST_RAISED * given_tolerance(run, i))
        run.atol[i] = max(run.given_atol[i], ABOVE_ROUNDING * unavoidable, amplified)
        if run.atol[i] > run.given_atol[i]:
            run.floors[i] = 1.0
        in_tolerances = rounding * newton_weight(run, i, abs(run.y[i]))
        run.noise = max(run.noise, min(in_tolerances, 1.0 / ABOVE_ROUNDING))
