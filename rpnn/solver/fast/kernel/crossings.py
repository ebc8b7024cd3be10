"""Checking that a component which changed sign really can.

A substance used up at a saturated rate, as in y' = -y / (K + y) with a small K, falls along a
straight line. No point may land in the thin layer where it stops, and the line goes on below zero.
"""

from rpnn.solver.fast.kernel.equations import evaluate_rates
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import lane, with_lane

NEARLY_ZERO = 1e-6  # of atol; at zero itself f may be undefined
STANDSTILL = 1e-3  # of the mean speed


@inlined
def crossed_a_barrier(run: Run, step: float) -> bool:
    """Whether f would stop the component that went furthest past zero. Overwrites the probe."""
    crosser = _furthest_crosser(run)
    if crosser < 0 or run.model.has_mass:
        return False
    y, end = run.y[crosser], lane(run.stages[crosser], -2)
    run.times[0] = with_lane(run.times[0], -1, lane(run.times[0], -2))
    for i in range(run.model.size):
        run.stages[i] = with_lane(run.stages[i], -1, lane(run.stages[i], -2))
    at_zero = y / abs(y) * NEARLY_ZERO * run.atol[crosser]
    run.stages[crosser] = with_lane(run.stages[crosser], -1, at_zero)
    evaluate_rates(run, run.width - 1, run.width, 1)
    return step * lane(run.rates[crosser], -1) / (end - y) < STANDSTILL


@inlined
def _furthest_crosser(run: Run) -> int:
    crosser, furthest = -1, 1.0  # in units of atol
    for i in range(run.model.size):
        end = lane(run.stages[i], -2)
        if run.y[i] * end < 0.0 and abs(end) > furthest * run.atol[i]:
            crosser, furthest = i, abs(end) / run.atol[i]
    return crosser
