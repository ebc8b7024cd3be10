"""The time loop."""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel import control, lu, newton
from rpnn.solver.fast.kernel.crossings import crossed_a_barrier
from rpnn.solver.fast.kernel.equations import evaluate_jacobian, evaluate_rates
from rpnn.solver.fast.kernel.newton import CONVERGED, DIVERGED, NOT_FINITE
from rpnn.solver.fast.kernel.predictor import predict, remember_interval
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import TINY, update_floor
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import filled, lane, with_lane

# With `newton`'s verdicts, the ways in which an attempt or a call can end.
INACCURATE, CROSSED, SINGULAR, FACTORED, NEEDS_PIVOTS = range(3, 8)
REACHED, PAUSED, OUT_OF_ATTEMPTS = range(8, 11)

MAX_MULTIPLIER = 1e8  # leaves the factors eight digits, which is plenty for Newton


@inlined
def march(run: Run, t_stop: float, intervals: int) -> int:
    """Solve more intervals. If they become too short, returns what was wrong with the last."""
    if not run.started and not _start(run):
        return NOT_FINITE
    last = run.recorded + intervals
    while run.t != t_stop:
        if run.recorded == last:
            return PAUSED
        if run.steps + run.rejections >= run.max_attempts:
            return OUT_OF_ATTEMPTS
        shortest = max(2 * EPSILON * abs(run.t), TINY)
        t_next = _next_edge(run, t_stop, shortest)
        step = t_next - run.t
        _place_points(run, step, t_next - run.stop_margin if t_next == t_stop else t_next)
        verdict = _attempt(run, step)
        if verdict == NEEDS_PIVOTS:
            return verdict
        run.trust_pivots = False
        if verdict == CONVERGED:
            _accept(run, t_next)
        elif abs(step) <= 2 * shortest and run.jacobian_age <= 0:
            return verdict
        else:
            _reject(run, step, verdict)
    return REACHED


@inlined
def _start(run: Run) -> bool:
    """Begin afresh from (t, y). False if f is not finite there."""
    run.times[0] = filled(run.times[0], run.t + run.start_margin)
    for i in range(run.model.size):
        run.stages[i] = filled(run.times[0], run.y[i])
    evaluate_rates(run, run.width - 1, run.width, 1)
    for i in range(run.model.size):
        run.f[i] = lane(run.rates[i], -1)
        if not math.isfinite(run.f[i]):
            return False
    if run.step == 0.0:
        run.step = control.first_step(run)
    run.started, run.previous_step, run.jacobian_age = True, 0.0, -1
    return True


@inlined
def _next_edge(run: Run, t_stop: float, shortest: float) -> float:
    remaining = abs(t_stop - run.t)
    step = max(min(run.step, run.max_step), shortest)
    if remaining <= max(min(1.1 * step, run.max_step), shortest):
        return t_stop
    return run.t + math.copysign(min(step, 0.5 * remaining), t_stop - run.t)


@inlined
def _place_points(run: Run, step: float, t_last: float) -> None:
    # t + Δ may round to beyond the span, where f may be undefined.
    times = run.t + run.start_margin + (t_last - run.t - run.start_margin) * run.tables.nodes[0]
    run.times[0] = with_lane(times, -2, t_last)


@inlined
def _attempt(run: Run, step: float) -> int:
    """Train the interval and test it. CONVERGED if it may be accepted."""
    first, end = run.width - 1 - run.tables.points, run.width - 2
    predict(run, step)
    evaluate_rates(run, first, end + 1, 1)
    if run.jacobian_age < 0:  # in the middle, it halves Newton's rate compared with the start
        evaluate_jacobian(run, (first + end) // 2)
    verdict = _refresh_factors(run, step)
    if verdict != FACTORED:
        return verdict
    verdict = newton.converge(run, step)
    if verdict != CONVERGED:
        return verdict
    doubtful = control.measure_defects(run, step)
    run.error = control.filtered_error(run)
    if doubtful and run.error <= 1.0:
        evaluate_jacobian(run, end)
        verdict = _refresh_factors(run, step)
        if verdict != FACTORED:
            return verdict
        run.error = control.filtered_error(run)
    if not math.isfinite(run.error):
        return NOT_FINITE
    if run.error > 1.0:
        return INACCURATE
    return CROSSED if crossed_a_barrier(run, step) else CONVERGED


@inlined
def _refresh_factors(run: Run, step: float) -> int:
    if run.new_pattern:
        return NEEDS_PIVOTS
    # Edges are rounded, so an unchanged step differs in its last bits.
    if abs(step - run.factored_step) <= 1e-6 * abs(step):
        return FACTORED
    multiplier = lu.factorise(run, step)
    run.nlu += 1
    run.factored_step = step
    if multiplier <= MAX_MULTIPLIER:
        return FACTORED
    if not run.trust_pivots:
        return NEEDS_PIVOTS
    return FACTORED if math.isfinite(multiplier) else SINGULAR


@inlined
def _accept(run: Run, t_next: float) -> None:
    step, size = t_next - run.t, run.model.size
    growth = control.growth_after_success(run, step)
    remember_interval(run, step)
    row = run.recorded * size
    for i in range(size):
        run.history[row + i] = with_lane(run.increments[i], -1, run.y[i])
        update_floor(run, i, lane(run.stages[i], -2))
        run.y[i], run.f[i] = lane(run.stages[i], -2), lane(run.rates[i], -2)
    run.recorded += 1
    run.steps += 1
    run.t = run.edges[run.recorded] = t_next
    run.failures, run.start_margin = 0, 0.0
    run.jacobian_age = run.jacobian_age + 1 if run.rate < run.model.reuse_rate else -1
    keep_factors = run.jacobian_age > 0 and 1.0 <= growth <= 1.2
    run.step = abs(step) * (1.0 if keep_factors else growth)


@inlined
def _reject(run: Run, step: float, verdict: int) -> None:
    if verdict == INACCURATE:
        shrinkage = control.shrinkage_after_error(run)
    elif verdict == DIVERGED and run.jacobian_age > 0:
        shrinkage = 1.0  # blame the old Jacobian first
    else:
        shrinkage = 0.4
        run.divergences += verdict == DIVERGED
    if run.previous_step == 0.0:  # the first length was only a guess
        shrinkage = min(shrinkage, 0.2)
    if verdict != INACCURATE or run.model.reuse_rate == 0.0 or run.failures > 0:
        run.jacobian_age = -1
    run.step = abs(step) * shrinkage
    run.rejections += 1
    run.failures += 1
