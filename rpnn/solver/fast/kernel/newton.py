"""Training one interval: Newton's method on the residual at the collocation points.

The unknowns are the increments Z = Ψ - y, which fix the minimum-norm output weights. With one
Jacobian for the interval, the linear system splits into one shifted system for each eigenvalue.
"""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel import lu
from rpnn.solver.fast.kernel.equations import evaluate_rates, mass_times
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import newton_weight, release_noisy_components
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import filled, halves, joined, lane, larger, largest, transform

CONVERGED, DIVERGED, NOT_FINITE = 0, 1, 2


# The error that Newton leaves, in units of the tolerance. It adds up from step to step, unlike the
# error between the points, so it is worth making small wherever iterations gain quickly.
GOAL, ACCEPTABLE = 1e-4, 1e-2
QUICK_RATE, SLOWEST_RATE = 0.5, 0.9
RATE_MEMORY = 0.1  # the contraction rate is believed to fall at most this fast
ITERATIONS_TO_PASS, MAX_ITERATIONS = 10, 15
PERSISTENT = 8  # failures in a row, past what a long step explains; the first may be far longer


@inlined
def converge(run: Run, step: float) -> int:
    """Iterate from the predicted stages, whose rates have been evaluated."""
    rounding = EPSILON / run.rtol  # of y, in units of the tolerance
    goal, acceptable = max(GOAL, 10 * rounding), max(ACCEPTABLE, 10 * rounding)
    previous, assumed_rate, passed = math.inf, 1.0, False
    run.rate = run.distance = 0.0
    for iteration in range(MAX_ITERATIONS):
        if iteration > 0:
            evaluate_rates(run, run.width - 1 - run.tables.points, run.width - 1, 0)
        _form_residual(run, step)
        lu.solve(run)
        change = _apply_correction(run, iteration == 0)
        if not math.isfinite(change):
            return NOT_FINITE
        run.distance += change
        if change <= 4 * rounding:
            return CONVERGED
        # A small correction proves nothing until it is seen to shrink: the Jacobian may be poor.
        # Nor does one sharp drop, which may leave a slower component behind.
        if iteration > 0:
            rate = run.rate = change / previous
            assumed_rate = max(rate, RATE_MEMORY * assumed_rate)
            left = assumed_rate * change / (1.0 - assumed_rate) if rate < SLOWEST_RATE else math.inf
            passed = left <= acceptable or (passed and change <= 10 * acceptable)
            if (passed and (left <= goal or rate > QUICK_RATE)) or _is_noise(
                change, rate, rounding
            ):
                return CONVERGED
            if change > acceptable and _hopeless(change, rate, acceptable, iteration):
                break
        previous = change
    if passed:
        return CONVERGED
    if run.failures >= (PERSISTENT if run.previous_step != 0.0 else 5 * PERSISTENT):
        release_noisy_components(run, acceptable)
    return DIVERGED


@inlined
def _is_noise(change: float, rate: float, rounding: float) -> bool:
    """Amplified rounding is erratic, whereas corrections from a poor Jacobian creep steadily."""
    return change <= min(0.3, 1e3 * rounding) and abs(rate - 1.0) > 1e-3


@inlined
def _hopeless(change: float, rate: float, acceptable: float, iteration: int) -> bool:
    for _ in range(iteration, ITERATIONS_TO_PASS):
        change *= rate
    return change > acceptable * (1.0 - rate)


@inlined
def _form_residual(run: Run, step: float) -> None:
    """Δ f - M dΨ/dτ, formed before it is decoupled so that the eigenvectors add no error."""
    model, slopes, decouple = run.model, run.tables.slopes, run.tables.decouple
    increments, rates, scratch, residual = run.increments, run.rates, run.scratch, run.residual
    for i in range(model.size):
        scratch[i] = transform(slopes, increments[i])
    for i in range(model.size):
        at_points = step * rates[i] - mass_times(model, scratch, i)
        residual[i] = halves(transform(decouple, at_points))


@inlined
def _apply_correction(run: Run, reweigh: bool) -> float:
    """Returns the correction's size in units of the tolerance."""
    recouple, correction, weights = run.tables.recouple, run.correction, run.weights
    increments, stages, y = run.increments, run.stages, run.y
    size = filled(stages[0], 0.0)
    for i in range(run.model.size):
        change = transform(recouple, joined(correction[i]))
        increment = increments[i] + change
        increments[i], stages[i] = increment, y[i] + increment
        if reweigh:
            weights[i] = newton_weight(run, i, max(abs(y[i]), abs(y[i] + lane(increment, -2))))
        size = larger(size, change * weights[i])
    return largest(size)
