"""The time loop."""

import math

from rpnn.solver.fast.kernel import (
    control,
    error,
    growth,
    linear,
    newton,
    noise,
    stalls,
    switches,
    weights,
)
from rpnn.solver.fast.kernel.equations import evaluate_jacobian, evaluate_rates, place_points
from rpnn.solver.fast.kernel.poles import crossed_a_pole
from rpnn.solver.fast.kernel.predictor import predict, remember_interval
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import filled, lane, with_lane

FEW = 32  # shortest steps, which are taken to the end of the span whatever `max_step` is
# Rounding may be what holds a DAE back after so many failures in a row, or such a cut in its step.
SUSPECT_FAILURES, SUSPECT_CUT = 3, 0.7


@seldom  # or both ways into `advance`, from Python and from C, would get a copy of it all
def march(run: Run, t_stop: float, pause_at: int) -> Status:
    """Go on until `pause_at` intervals are recorded. If steps become too short, returns why."""
    if not run.started and not _start(run):
        return Status.NOT_FINITE
    while run.t != t_stop:
        if run.recorded == pause_at:
            return Status.PAUSED
        t_next = control.next_edge(run, t_stop)
        status = _reason_to_give_up(run, t_next)
        if status != Status.OK:
            return status
        step = t_next - run.t
        run.t_last = t_next - run.stop_margin if t_next == t_stop else t_next
        status = _attempt(run, step)
        if status == Status.NEEDS_PIVOTS:
            return status
        run.trust_pivots = False
        if status == Status.OK:
            beyond = (
                switches.first_switch(run, t_next) if run.model.switch_count else switches.NOWHERE
            )
            _accept(run, t_next, beyond)
            if beyond != switches.NOWHERE:
                return Status.SWITCHED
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
        control.choose_first_step(run)
    run.started, run.previous_step, run.jacobian_age = True, 0.0, -1
    run.growth_step, run.trusted_until, run.newton_limit = math.inf, 0.0, 0.0
    if run.has_caps:
        weights.lift_caps(run)
    stalls.mark(run)
    return True


@inlined
def _reason_to_give_up(run: Run, t_next: float) -> Status:
    if run.steps + run.rejections >= run.max_attempts:
        return Status.OUT_OF_ATTEMPTS
    # Like SciPy's solvers, it first takes one step of the least length.
    if run.steps > 0 and run.max_step < control.shortest_step(run) < abs(run.t_end - run.t) / FEW:
        return Status.UNRESOLVED
    if not math.isfinite(t_next):
        return Status.OUT_OF_TIME
    return Status.STALLED if stalls.has_stalled(run) else Status.OK


@inlined
def _is_last_resort(run: Run, step: float) -> bool:
    """Whether neither a shorter step nor a newer Jacobian is to be had."""
    return abs(step) <= 2 * control.shortest_step(run) and run.jacobian_age <= 0


@inlined
def _attempt(run: Run, step: float) -> Status:
    """Train the interval and test it. It may be accepted if the status is OK."""
    status = _train(run, step)
    if status == Status.OK:
        status = _test_error(run, step)
    if status != Status.OK:
        return status
    if not run.model.is_polynomial and crossed_a_pole(run, step):
        return Status.CROSSED
    return Status.OK if growth.follows_growth(run, step) else Status.OUTGROWN


@inlined
def _train(run: Run, step: float) -> Status:
    first, end = run.width - 1 - run.tables.points, run.width - 2
    place_points(run, run.tables.nodes[0])
    predict(run, step)
    evaluate_rates(run, first, end + 1, 1)
    if run.jacobian_age < 0:  # in the middle, it halves Newton's rate compared with the start
        evaluate_jacobian(run, (first + end) // 2)
    status = linear.refresh_factors(run, step)
    if status != Status.OK:
        return status
    if run.is_noisy:
        noise.raise_atol_above_rounding(run, step)
    return newton.converge(run, step)


@inlined
def _test_error(run: Run, step: float) -> Status:
    doubtful = error.measure_defects(run, step)
    run.error = error.filtered_error(run)
    if doubtful and run.error <= 1.0:
        evaluate_jacobian(run, run.width - 2)
        if math.isnan(lane(run.rates[0], -2)):  # a Python Jacobian has refused this state
            return Status.NOT_FINITE
        if not linear.confirms_factors(run, step):
            status = linear.refresh_factors(run, step)
            if status != Status.OK:
                return status
            run.error = error.filtered_error(run)
    if not math.isfinite(run.error):
        return Status.NOT_FINITE
    return Status.INACCURATE if run.error > 1.0 else Status.OK


@inlined
def _accept(run: Run, t_next: float, beyond_switch: float) -> None:
    step, size = t_next - run.t, run.model.size
    if not control.was_cut_short(run, step):
        control.plan_after_success(run, step)
        remember_interval(run, step)
        run.is_noisy |= run.model.has_mass and run.step < SUSPECT_CUT * abs(step)
    else:
        run.jacobian_age = -1
    if run.has_caps and not growth.is_following(run):
        weights.relax_caps(run)
    if beyond_switch != switches.NOWHERE:
        t_next = switches.end_at_switch(run, t_next, beyond_switch)
        run.previous_step, run.jacobian_age = 0.0, -1
    row = run.recorded * size
    for i in range(size):
        y_next = run.y[i] + lane(run.increments[i], -2)
        run.history[row + i] = with_lane(run.increments[i], -1, run.y[i])
        weights.update_floor(run, i, y_next)
        run.y[i], run.f[i] = y_next, run.f_next[i]
    run.recorded += 1
    run.steps += 1
    run.t = run.edges[run.recorded] = t_next
    run.failures, run.start_margin = 0, 0.0


@inlined
def _reject(run: Run, step: float, status: Status) -> None:
    control.plan_after_rejection(run, step, status)
    run.rejections += 1
    run.failures += 1
    run.struggles += 1
    run.is_noisy |= run.model.has_mass and run.failures >= SUSPECT_FAILURES
    if run.has_caps and growth.caps_are_chasing_noise(run, step):
        weights.lift_caps(run)
