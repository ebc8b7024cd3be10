"""The time loop."""

import math

from rpnn.solver.fast.kernel import control, error, lu, newton
from rpnn.solver.fast.kernel.crossings import crossed_a_barrier
from rpnn.solver.fast.kernel.equations import evaluate_jacobian, evaluate_rates
from rpnn.solver.fast.kernel.predictor import predict, remember_interval
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.fast.kernel.weights import update_floor
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import filled, lane, with_lane

MAX_MULTIPLIER = 1e8  # leaves the factors eight digits, which is plenty for Newton
SAME_STEP = 1e-6  # edges are rounded, so an unchanged step differs in its last bits


@inlined
def march(run: Run, t_stop: float, intervals: int) -> Status:
    """Solve more intervals. If they become too short, returns what was wrong with the last."""
    if not run.started and not _start(run):
        return Status.NOT_FINITE
    last = run.recorded + intervals
    while run.t != t_stop:
        if run.recorded == last:
            return Status.PAUSED
        if run.steps + run.rejections >= run.max_attempts:
            return Status.OUT_OF_ATTEMPTS
        t_next = control.next_edge(run, t_stop)
        step = t_next - run.t
        _place_points(run, step, t_next - run.stop_margin if t_next == t_stop else t_next)
        status = _attempt(run, step)
        if status == Status.NEEDS_PIVOTS:
            return status
        run.trust_pivots = False
        if status == Status.OK:
            _accept(run, t_next)
        elif _is_last_resort(run, step):
            return status
        else:
            _reject(run, step, status)
    return Status.REACHED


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
def _is_last_resort(run: Run, step: float) -> bool:
    """Whether neither a shorter step nor a newer Jacobian is to be had."""
    return abs(step) <= 2 * control.shortest_step(run) and run.jacobian_age <= 0


@inlined
def _place_points(run: Run, step: float, t_last: float) -> None:
    # t + Δ may round to beyond the span, where f may be undefined.
    times = run.t + run.start_margin + (t_last - run.t - run.start_margin) * run.tables.nodes[0]
    run.times[0] = with_lane(times, -2, t_last)


@inlined
def _attempt(run: Run, step: float) -> Status:
    """Train the interval and test it. It may be accepted if the status is OK."""
    first, end = run.width - 1 - run.tables.points, run.width - 2
    predict(run, step)
    evaluate_rates(run, first, end + 1, 1)
    if run.jacobian_age < 0:  # in the middle, it halves Newton's rate compared with the start
        evaluate_jacobian(run, (first + end) // 2)
    status = _refresh_factors(run, step)
    if status != Status.OK:
        return status
    status = newton.converge(run, step)
    if status != Status.OK:
        return status
    doubtful = error.measure_defects(run, step)
    run.error = error.filtered_error(run)
    if doubtful and run.error <= 1.0:
        evaluate_jacobian(run, end)
        status = _refresh_factors(run, step)
        if status != Status.OK:
            return status
        run.error = error.filtered_error(run)
    if not math.isfinite(run.error):
        return Status.NOT_FINITE
    if run.error > 1.0:
        return Status.INACCURATE
    return Status.CROSSED if crossed_a_barrier(run, step) else Status.OK


@inlined
def _refresh_factors(run: Run, step: float) -> Status:
    if run.new_pattern:
        return Status.NEEDS_PIVOTS
    if abs(step - run.factored_step) <= SAME_STEP * abs(step):
        return Status.OK
    multiplier = lu.factorise(run, step)
    run.nlu += 1
    run.factored_step = step
    if multiplier <= MAX_MULTIPLIER:
        return Status.OK
    if not run.trust_pivots:
        return Status.NEEDS_PIVOTS
    return Status.OK if math.isfinite(multiplier) else Status.SINGULAR


@inlined
def _accept(run: Run, t_next: float) -> None:
    step, size = t_next - run.t, run.model.size
    control.plan_after_success(run, step)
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


@inlined
def _reject(run: Run, step: float, status: Status) -> None:
    control.plan_after_rejection(run, step, status)
    run.rejections += 1
    run.failures += 1
