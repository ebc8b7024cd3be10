"""The error of an interval, between its collocation points."""

from rpnn.solver.fast.kernel import linear
from rpnn.solver.fast.kernel.equations import evaluate_rates, mass_times, place_points
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import error_weight
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import (
    Vector,
    filled,
    halves,
    lane,
    larger,
    largest,
    smallest,
    transform,
)

CHECKED_LANES = 4  # the last ones: three probes, and τ = 1
# A component's tolerance is relative to at most RANGE times its smaller end, and to less if it
# dips, but never to less than DEEPEST times its larger end, which may be all that it has.
RANGE, DIP, DEEPEST = 30.0, 5.0, 1e-4
FAR = 0.5  # of a component's own size
UNKNOWN = 100.0  # the error, if it could not be filtered
END_WEIGHT = 2.0  # what Newton leaves at τ = 1 must not fail the next interval at τ = 0


@inlined
def measure_defects(run: Run, step: float) -> bool:
    """Put the defects Δ f - M dΨ/dτ in `residual`, each where a system of its own will filter it.

    The defect vanishes at the points, so it is measured at three probes and at τ = 0. One probe
    would not do: a stiff component's defect shows only there, and may happen to vanish. The defect
    at τ = 1 confirms that Newton has converged.

    Returns whether to doubt the Jacobian. One that is much too large, because it is from far
    away or from before a fast process stopped, makes corrections and filtered errors look small.
    So it is doubted if Newton moved far, or if the defect at τ = 1 passes only by filtering.
    """
    tables, model, y, increments = run.tables, run.model, run.y, run.increments
    place_points(run, tables.check_nodes[0])
    for i in range(model.size):
        run.stages[i] = y[i] + transform(tables.to_checks, increments[i])
        run.scratch[i] = transform(tables.check_slopes, increments[i])
    evaluate_rates(run, run.width - CHECKED_LANES, run.width, 1)
    of_rates, of_start = step * tables.check_weights[0], step * tables.check_weights[1]
    doubtful = run.distance * run.rtol > FAR
    for i in range(model.size):
        run.f_next[i] = lane(run.rates[i], -2)
        defects = run.rates[i] * of_rates + run.f[i] * of_start - mass_times(model, run.scratch, i)
        run.residual[i] = halves(defects)
        doubtful |= abs(lane(defects, -2)) * run.weights[i] > END_WEIGHT
    return doubtful


@inlined
def filtered_error(run: Run) -> float:
    """The largest error between the points, in units of the tolerance.

    Filtering a defect through (λM - ΔJ)⁻¹ gives the error that it causes, in stiff and mild
    components alike.
    """
    if not linear.solve(run, False):
        return UNKNOWN
    error = filled(run.correction[0][0], 0.0)
    for i in range(run.model.size):
        weight = error_weight(run, i, _magnitude(run.y[i], run.increments[i]))
        real, imaginary = run.correction[i]
        error = larger(error, larger(real, imaginary) * weight)
    return largest(error)


@inlined
def _magnitude(y: float, increments: Vector) -> float:
    """What rtol is relative to: the larger end, unless the component is far smaller somewhere."""
    y_next, least = y + lane(increments, -2), smallest(y + increments)
    larger_end, smaller_end = max(abs(y), abs(y_next)), min(abs(y), abs(y_next))
    magnitude = min(larger_end, RANGE * smaller_end)
    if (y * y_next > 0.0) & (least < smaller_end):  # it dips, and perhaps further between points
        magnitude = min(magnitude, DIP * least * (least / larger_end))
    return max(magnitude, DEEPEST * larger_end)
