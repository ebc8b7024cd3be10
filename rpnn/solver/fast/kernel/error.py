"""The error of an interval, between its collocation points."""

from rpnn.solver.fast.kernel import lu
from rpnn.solver.fast.kernel.equations import evaluate_rates, mass_times
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import error_weight
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import filled, halves, lane, larger, largest, transform

FAR = 0.5  # of a component's own size
END_WEIGHT = 2.0  # what Newton leaves at τ = 1 must not fail the next interval at τ = 0


@inlined
def measure_defects(run: Run, step: float) -> bool:
    """Put the defects Δ f - M dΨ/dτ in `residual`, each in the lane of one shift.

    The defect vanishes at the points, so it is measured at the probe and at τ = 0. That at τ = 1
    confirms that Newton has converged.

    Returns whether to doubt the Jacobian. One that is much too large, because it is from far
    away or from before a fast process stopped, makes corrections and filtered errors look small.
    So it is doubted if Newton moved far, or if the defect at τ = 1 passes only by filtering.
    """
    tables, model, y, increments = run.tables, run.model, run.y, run.increments
    for i in range(model.size):
        increments[i] = transform(tables.to_probe, increments[i])
        run.stages[i] = y[i] + increments[i]
        run.scratch[i] = transform(tables.check_slopes, increments[i])
    evaluate_rates(run, run.width - 2, run.width, 0)
    placing = tables.check_weights
    doubtful = run.distance * run.rtol > FAR
    for i in range(model.size):
        at_end, at_probe = lane(run.rates[i], -2), lane(run.rates[i], -1)
        rates = run.f[i] * placing[0] + at_end * placing[1] + at_probe * placing[2]
        defects = step * rates - mass_times(model, run.scratch, i)
        run.residual[i] = halves(defects)
        left = abs(lane(defects, run.width // 2 - 3)) / END_WEIGHT
        doubtful |= left * run.weights[i] > 1.0
    return doubtful


@inlined
def filtered_error(run: Run) -> float:
    """The largest error between the points, in units of the tolerance.

    Filtering a defect through (λM - ΔJ)⁻¹ gives the error that it causes, in stiff and mild
    components alike.
    """
    lu.solve(run)
    error = filled(run.correction[0][0], 0.0)
    for i in range(run.model.size):
        magnitude = max(abs(run.y[i]), abs(lane(run.stages[i], -2)))
        weight = error_weight(run, i, magnitude)
        real, imaginary = run.correction[i]
        error = larger(error, larger(real, imaginary) * weight)
    return largest(error)
