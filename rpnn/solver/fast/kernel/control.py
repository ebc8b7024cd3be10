"""Step control: the length of the next attempt."""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel.state import LARGEST_SMALL, Run
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.fast.kernel.weights import TINY
from rpnn.solver.numba_ext.jit import inlined

# After a success, the step changes by a safe share of the ideal factor, within these limits.
SAFETY, MIN_GROWTH, MAX_GROWTH = 0.85, 0.2, 10.0
NEGLIGIBLE_ERROR = 1e-30  # keeps the ideal factor finite
LARGEST_TREND = 3.0  # an ideal factor above this comes from an error too small to show a trend
NOT_WORTH_FACTORISING = 1.2  # a smaller gain in the step does not pay for new factors
# At loose tolerances it is Newton's method that limits the step. After it has failed in a large
# system, steps stay under this share of that length. Each success raises the limit by this factor.
BELOW_DIVERGENCE, RECOVERY = 0.5, 1.5
SHARED_REUSE_RATE = 0.05  # shared factors are kept while Newton contracts faster than this

# After a rejection.
SAFETY_AFTER_ERROR, MIN_SHRINKAGE = 0.8, 0.1
SHRINKAGE_WITHOUT_ESTIMATE = 0.4
SHRINKAGE_OF_FIRST_GUESS = 0.2
TOWARDS_POLE = 0.9  # of the way to it

FIRST_CHANGE = 0.1  # the share of itself by which the first step should move the solution
FIRST_SHARE_OF_MAX_STEP = 0.1
QUIET = 1e-3  # a first step that moves it by less than this share starts nearly at rest
FIRST_UNBOUNDED = 1e-6  # an infinite span gives no scale, so the steps grow from a small one
STRETCH = 1.1  # a step grows by up to this factor if it then reaches the stop
CUT_SHORT = 0.01
SAME_TIME = 32.0  # shortest steps


@inlined
def choose_first_step(run: Run) -> None:
    """The time in which the initial slope moves the solution by a small part of itself."""
    speed = TINY
    for i in range(run.model.size):
        speed = max(speed, abs(run.f[i]) / (run.atol[i] / run.rtol + abs(run.y[i]) + TINY))
    longest = FIRST_SHARE_OF_MAX_STEP * run.max_step if run.max_step < math.inf else FIRST_UNBOUNDED
    run.chose_step = True
    run.step, run.is_quiet = min(FIRST_CHANGE / speed, longest), speed * longest < QUIET


@inlined
def shortest_step(run: Run) -> float:
    return max(2 * EPSILON * abs(run.t), TINY)


@inlined
def next_edge(run: Run, t_stop: float) -> float:
    """Where the next attempt ends. It leaves no sliver before a stop."""
    shortest, longest = shortest_step(run), _longest_step(run)
    target = _next_stop(run, t_stop, SAME_TIME * shortest)
    remaining, step = abs(target - run.t), max(min(run.step, longest), shortest)
    if remaining <= max(min(STRETCH * step, longest), shortest):
        return target
    return run.t + math.copysign(min(step, remaining / 2), target - run.t)


@inlined
def _longest_step(run: Run) -> float:
    return min(run.max_step, run.growth_step)


@inlined
def _next_stop(run: Run, t_stop: float, margin: float) -> float:
    """The first of the inputs' stops that lies ahead, or else `t_stop`."""
    model, sign = run.model, math.copysign(1.0, t_stop - run.t)
    while run.next_stop < model.stop_count:
        stop = model.stops[run.next_stop]
        if sign * (stop - run.t) > margin:
            return stop if sign * (t_stop - stop) > margin else t_stop
        run.next_stop += 1
    return t_stop


@inlined
def was_cut_short(run: Run, step: float) -> bool:
    """Whether a stop made this step too short to say anything about the next."""
    return abs(step) < CUT_SHORT * min(run.step, _longest_step(run))


@inlined
def is_first_guess(run: Run) -> bool:
    """Whether no interval has been accepted since the last fresh start."""
    return run.previous_step == 0.0


@inlined
def plan_after_success(run: Run, step: float) -> None:
    growth = _growth_after_success(run, step)
    if run.newton_limit > 0.0:
        growth = min(growth, max(1.0, run.newton_limit / abs(step)))
        run.newton_limit *= RECOVERY
    is_shared = run.pattern.is_shared
    keeps_jacobian = run.rate < max(run.model.reuse_rate, SHARED_REUSE_RATE * is_shared)
    run.jacobian_age = run.jacobian_age + 1 if keeps_jacobian else -1
    keeps_factors = keeps_jacobian and not is_shared and 1.0 <= growth <= NOT_WORTH_FACTORISING
    run.step = abs(step) * (1.0 if keeps_factors else growth)


@inlined
def plan_after_rejection(run: Run, step: float, status: Status) -> None:
    run.step = abs(step) * _shrinkage(run, status)
    if status == Status.DIVERGED and run.jacobian_age <= 0:
        run.divergences += 1
        if run.model.size > LARGEST_SMALL and not is_first_guess(run):
            run.newton_limit = BELOW_DIVERGENCE * abs(step)
    jacobian_is_cheap = run.model.reuse_rate == 0.0 and not run.pattern.is_shared
    if status != Status.INACCURATE or jacobian_is_cheap or run.failures > 0:
        run.jacobian_age = -1


@inlined
def _shrinkage(run: Run, status: Status) -> float:
    if status == Status.OUTGROWN:
        return 1.0  # `growth_step` is the limit
    if status == Status.CROSSED:
        return max(MIN_SHRINKAGE, TOWARDS_POLE * run.crossed_at)
    if status == Status.INACCURATE:
        shrinkage = max(MIN_SHRINKAGE, SAFETY_AFTER_ERROR * _ideal_growth(run))
    elif status == Status.DIVERGED and run.jacobian_age > 0:
        shrinkage = 1.0  # blame the old Jacobian first
    else:
        shrinkage = SHRINKAGE_WITHOUT_ESTIMATE
    return min(shrinkage, SHRINKAGE_OF_FIRST_GUESS) if is_first_guess(run) else shrinkage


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
