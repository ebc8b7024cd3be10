"""Noticing a solve that fights for each tiny step, long before it has used up its attempts."""

from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined, seldom

WINDOW, GLANCE = 500, 100  # attempts
STRUGGLING_SHARE = 0.25
IDLE_MOTION = 3.0  # tolerances per attempt; a healthy step moves by hundreds at the least
VANISHING = 1e-10  # a state that shrinks so much will underflow, and then hold nothing back
PATIENCE = 200_000  # attempts, which are granted even if `max_steps` would end the solve sooner
LOOK_AHEAD = 1e3  # times the time elapsed, which stands in for the rest of a much longer span


@inlined
def has_stalled(run: Run) -> bool:
    attempts = run.steps + run.rejections - run.marked_attempts
    return (attempts >= WINDOW or attempts % GLANCE == GLANCE - 1) and _review(run, attempts)


@inlined
def mark(run: Run) -> None:
    run.marked_t, run.struggles = run.t, 0
    run.marked_attempts = run.steps + run.rejections
    for i in range(run.model.size):
        run.marked_y[i] = run.y[i]


@seldom
def _review(run: Run, attempts: int) -> bool:
    motion, is_vanishing = 0.0, False
    for i in range(run.model.size):
        tolerance = run.atol[i] + run.rtol * abs(run.y[i])
        motion = max(motion, abs(run.y[i] - run.marked_y[i]) / tolerance)
        is_vanishing |= abs(run.y[i]) < VANISHING * abs(run.marked_y[i])
    remaining = min(abs(run.t_end - run.t), LOOK_AHEAD * abs(run.t - run.t0))
    pace = abs(run.t - run.marked_t) / WINDOW
    struggles = run.struggles > STRUGGLING_SHARE * attempts
    is_hopeless = remaining > pace * max(run.max_attempts, PATIENCE)
    is_stuck = is_hopeless and motion < IDLE_MOTION * WINDOW and not is_vanishing
    # A window with one lucky step begins again at once, or such steps could spoil every window.
    if attempts >= WINDOW or (struggles and not is_stuck):
        mark(run)
    return attempts >= WINDOW and struggles and is_stuck
