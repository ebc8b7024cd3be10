"""The error of an interval, and the length of the next."""

from rpnn.solver.fast.kernel import lu
from rpnn.solver.fast.kernel.equations import evaluate_rates, mass_times
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import TINY, error_weight
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import filled, halves, lane, larger, largest, transform

SAFETY = 0.85
MAX_GROWTH = 10.0
FIRST_CHANGE = 0.1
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


@inlined
def _ideal_growth(run: Run) -> float:
    return max(run.error, 1e-30) ** (-1.0 / (run.tables.points + 1))


@inlined
def growth_after_success(run: Run, step: float) -> float:
    """Gustafsson's predictive rule (Hairer and Wanner, Solving ODEs II, Section IV.8)."""
    growth = ideal = _ideal_growth(run)
    if run.previous_step != 0.0:
        growth *= min(1.0, step / run.previous_step * ideal / run.previous_growth)
    run.previous_growth = min(ideal, 3.0)  # a negligible error says nothing of the trend
    return max(0.2, min(SAFETY * growth, 1.0 if run.failures else MAX_GROWTH))


@inlined
def shrinkage_after_error(run: Run) -> float:
    return max(0.1, 0.8 * _ideal_growth(run))


@inlined
def first_step(run: Run) -> float:
    """The time in which the initial slope moves the solution by a small part of itself."""
    speed = TINY
    for i in range(run.model.size):
        speed = max(speed, abs(run.f[i]) / (run.atol[i] / run.rtol + abs(run.y[i]) + TINY))
    return min(FIRST_CHANGE / speed, 0.1 * run.max_step)
