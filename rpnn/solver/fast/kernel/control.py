"""Step control: the length of the next attempt."""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.fast.kernel.weights import TINY
from rpnn.solver.numba_ext.jit import inlined

# After a success, the step changes by a safe share of the ideal factor, within these limits.
SAFETY, MIN_GROWTH, MAX_GROWTH = 0.85, 0.2, 10.0
NEGLIGIBLE_ERROR = 1e-30  # keeps the ideal factor finite
LARGEST_TREND = 3.0  # an ideal factor above this comes from an error too small to show a trend
NOT_WORTH_FACTORISING = 1.2  # a smaller gain in the step does not pay for new factors

# After a rejection.
SAFETY_AFTER_ERROR, MIN_SHRINKAGE = 0.8, 0.1
SHRINKAGE_WITHOUT_ESTIMATE = 0.4
SHRINKAGE_OF_FIRST_GUESS = 0.2

FIRST_CHANGE = 0.1  # the share of itself by which the first step should move the solution
FIRST_SHARE_OF_MAX_STEP = 0.1
STRETCH = 1.1  # a step grows by up to this factor if it then reaches the stop


@inlined
def first_step(run: Run) -> float:
    """The time in which the initial slope moves the solution by a small part of itself."""
    speed = TINY
    for i in range(run.model.size):
        speed = max(speed, abs(run.f[i]) / (run.atol[i] / run.rtol + abs(run.y[i]) + TINY))
    return min(FIRST_CHANGE / speed, FIRST_SHARE_OF_MAX_STEP * run.max_step)


@inlined
def shortest_step(run: Run) -> float:
    return max(2 * EPSILON * abs(run.t), TINY)


@inlined
def next_edge(run: Run, t_stop: float) -> float:
    """Where the next attempt ends. It leaves no sliver before the stop."""
    remaining, shortest = abs(t_stop - run.t), shortest_step(run)
    step = max(min(run.step, run.max_step), shortest)
    if remaining <= max(min(STRETCH * step, run.max_step), shortest):
        return t_stop
    return run.t + math.copysign(min(step, remaining / 2), t_stop - run.t)


@inlined
def is_first_guess(run: Run) -> bool:
    """Whether no interval has been accepted since the last fresh start."""
    return run.previous_step == 0.0


@inlined
def plan_after_success(run: Run, step: float) -> None:
    growth = _growth_after_success(run, step)
    keeps_jacobian = run.rate < run.model.reuse_rate
    run.jacobian_age = run.jacobian_age + 1 if keeps_jacobian else -1
    keeps_factors = keeps_jacobian and 1.0 <= growth <= NOT_WORTH_FACTORISING
    run.step = abs(step) * (1.0 if keeps_factors else growth)


@inlined
def plan_after_rejection(run: Run, step: float, status: Status) -> None:
    if status == Status.INACCURATE:
        shrinkage = max(MIN_SHRINKAGE, SAFETY_AFTER_ERROR * _ideal_growth(run))
    elif status == Status.DIVERGED and run.jacobian_age > 0:
        shrinkage = 1.0  # blame the old Jacobian first
    else:
        shrinkage = SHRINKAGE_WITHOUT_ESTIMATE
        run.divergences += status == Status.DIVERGED
    if is_first_guess(run):
        shrinkage = min(shrinkage, SHRINKAGE_OF_FIRST_GUESS)
    jacobian_is_cheap = run.model.reuse_rate == 0.0
    if status != Status.INACCURATE or jacobian_is_cheap or run.failures > 0:
        run.jacobian_age = -1
    run.step = abs(step) * shrinkage


@inlined
def _ideal_growth(run: Run) -> float:
    return max(run.error, NEGLIGIBLE_ERROR) ** (-1.0 / (run.tables.points + 1))


@inlined
def _growth_after_success(run: Run, step: float) -> float:
    """Gustafsson's predictive rule (Hairer and Wanner, Solving ODEs II, Section IV.8)."""
    growth = ideal = _ideal_growth(run)
    if not is_first_guess(run):
        growth *= min(1.0, step / run.previous_step * ideal / run.previous_growth)
    run.previous_growth = min(ideal, LARGEST_TREND)
    return max(MIN_GROWTH, min(SAFETY * growth, 1.0 if run.failures else MAX_GROWTH))
