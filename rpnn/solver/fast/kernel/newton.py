"""Training one interval: Newton's method on the residual at the collocation points.

The unknowns are the increments Z = Ψ - y, which fix the minimum-norm output weights. With one
Jacobian for the interval, the linear system splits into one shifted system for each eigenvalue.
"""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel import linear
from rpnn.solver.fast.kernel.control import is_first_guess
from rpnn.solver.fast.kernel.equations import evaluate_rates, mass_times
from rpnn.solver.fast.kernel.predictor import has_strayed
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.fast.kernel.weights import newton_weight, release_noisy_components
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import (
    filled,
    halves,
    joined,
    lane,
    larger,
    largest,
    total,
    transform,
)

# The error that Newton leaves, in units of the tolerance. It adds up from step to step, unlike the
# error between the points, so it is worth making small wherever iterations gain quickly.
GOAL, ACCEPTABLE = 1e-4, 1e-2
QUICK_RATE, SLOWEST_RATE = 0.5, 0.9
RATE_MEMORY = 0.1  # the contraction rate is believed to fall at most this fast
ITERATIONS_TO_PASS, MAX_ITERATIONS = 10, 15
RELAPSE = 10.0  # an iteration that has passed still counts while corrections stay within this

UNSOLVED = 1e300  # in place of a correction's size, if the linear system was not solved

# Multiples of the rounding in y.
EXACT = 4.0  # a correction this small needs no second look
REACHABLE = 10.0  # no goal is set below this
AMPLIFIED = 1e3  # the most that the linear solves are taken to amplify it
LARGEST_NOISE = 0.3  # in units of the tolerance
STEADY = 1e-3  # a contraction rate this close to 1 is no accident
CIRCLE = (0.5, 1.5)  # the sizes of a correction, against the last, at which it may only undo that
# Circling is put up with after so many failures in a row, or of late.
CIRCLING_FAILURES, CIRCLING_STRUGGLES = 2, 10

# Failures in a row, past what a long step explains. The first step may be far too long.
PERSISTENT, PERSISTENT_AT_FIRST = 8, 40


@inlined
def converge(run: Run, step: float) -> Status:
    """Iterate from the predicted stages, whose rates have been evaluated."""
    rounding = max(EPSILON / run.rtol, run.noise)  # of y, in units of the tolerance
    goal, acceptable = max(GOAL, REACHABLE * rounding), max(ACCEPTABLE, REACHABLE * rounding)
    goal = acceptable if run.pattern.is_shared else goal  # each iteration is costly there
    previous, assumed_rate, passed = math.inf, 1.0, False
    run.rate = run.distance = 0.0
    for iteration in range(MAX_ITERATIONS):
        change = _iterate(run, step, iteration)
        if not math.isfinite(change):
            return Status.NOT_FINITE
        if change == UNSOLVED:
            return Status.DIVERGED
        if change <= EXACT * rounding:
            return Status.OK
        if run.model.in_python and has_strayed(run, step):
            return Status.DIVERGED
        # A small correction proves nothing until it is seen to shrink: the Jacobian may be poor.
        # Nor does one sharp drop, which may leave a slower component behind.
        if iteration > 0:
            rate = run.rate = change / previous
            assumed_rate = max(rate, RATE_MEMORY * assumed_rate)
            left = _error_left(change, assumed_rate) if rate < SLOWEST_RATE else math.inf
            passed = left <= acceptable or (passed and change <= RELAPSE * acceptable)
            worth_going_on = left > goal and rate <= QUICK_RATE
            if (passed and not worth_going_on) or _is_noise(change, rate, rounding):
                return Status.OK
            # An algebraic state answers to the others' corrections one iteration late.
            if iteration > run.model.has_mass and _is_hopeless(change, rate, acceptable, iteration):
                break
        previous = change
    if passed:
        return Status.OK
    may_circle = run.struggles >= CIRCLING_STRUGGLES or run.failures >= CIRCLING_FAILURES
    if may_circle and change <= LARGEST_NOISE and _circles_the_solution(run, step, change):
        run.struggles += 1
        return Status.OK
    if run.failures >= (PERSISTENT_AT_FIRST if is_first_guess(run) else PERSISTENT):
        release_noisy_components(run, acceptable)
    return Status.DIVERGED


@inlined
def _iterate(run: Run, step: float, iteration: int) -> float:
    """Make one correction, and return its size in units of the tolerance."""
    if iteration > 0:
        evaluate_rates(run, run.width - 1 - run.tables.points, run.width - 1, 0)
    _form_residual(run, step)
    if not linear.solve(run, True):
        return UNSOLVED
    change = _apply_correction(run, 1.0, iteration == 0)
    run.distance += change
    return change


@seldom
def _circles_the_solution(run: Run, step: float, change: float) -> bool:
    """Whether two more small corrections undo each other, so that the solution lies between.

    Newton does that for ever where f has an infinite slope, as a square root has at zero. This
    leaves the increments halfway between the last two.
    """
    size, weights = run.model.size, run.weights
    for i in range(size):
        run.point[i] = total(run.increments[i])
    latest = _iterate(run, step, 1)
    if not CIRCLE[0] < latest / change < CIRCLE[1]:
        return False
    if not _iterate(run, step, 1) < CIRCLE[1] * latest:
        return False
    drift = 0.0
    for i in range(size):
        drift = max(drift, abs(total(run.increments[i]) - run.point[i]) * weights[i])
    _apply_correction(run, -0.5, False)
    return drift < latest


@inlined
def _error_left(change: float, rate: float) -> float:
    """The sum of all later corrections, if they shrink at this rate."""
    return rate * change / (1.0 - rate)


@inlined
def _is_noise(change: float, rate: float, rounding: float) -> bool:
    """Amplified rounding is erratic, whereas corrections from a poor Jacobian creep steadily."""
    return change <= min(LARGEST_NOISE, AMPLIFIED * rounding) and abs(rate - 1.0) > STEADY


@inlined
def _is_hopeless(change: float, rate: float, acceptable: float, iteration: int) -> bool:
    """Whether, at this rate, the iteration will not pass in time."""
    if change <= acceptable:
        return False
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
def _apply_correction(run: Run, share: float, reweigh: bool) -> float:
    """Returns the correction's size in units of the tolerance."""
    recouple, correction, weights = run.tables.recouple, run.correction, run.weights
    increments, stages, y = run.increments, run.stages, run.y
    size = filled(stages[0], 0.0)
    for i in range(run.model.size):
        change = transform(recouple, share * joined(correction[i]))
        increment = increments[i] + change
        increments[i], stages[i] = increment, y[i] + increment
        if reweigh:
            weights[i] = newton_weight(run, i, max(abs(y[i]), abs(y[i] + lane(increment, -2))))
        size = larger(size, change * weights[i])
    return largest(size)
