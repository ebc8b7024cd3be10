"""Noticing a solve that fights for each tiny step, long before it has used up its attempts."""

from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined, seldom

WINDOW = 500  # attempts
STRUGGLING_SHARE = 0.25
IDLE_MOTION = 3.0  # tolerances per attempt; a healthy step moves by hundreds at the least
PATIENCE = 200_000  # attempts, which are granted even if `max_steps` would end the solve sooner
LOOK_AHEAD = 1e3  # times the time elapsed, which stands in for the rest of a much longer span


@inlined
def has_stalled(run: Run) -> bool:
    return run.steps + run.rejections >= run.marked_attempts + WINDOW and _review(run)


@inlined
def mark(run: Run) -> None:
    run.marked_t, run.struggles = run.t, 0
    run.marked_attempts = run.steps + run.rejections
    for i in range(run.model.size):
        run.marked_y[i] = run.y[i]


@seldom
def _review(run: Run) -> bool:
    motion = 0.0
    for i in range(run.model.size):
        tolerance = run.atol[i] + run.rtol * abs(run.y[i])
        motion = max(motion, abs(run.y[i] - run.marked_y[i]) / tolerance)
    remaining = min(abs(run.t_end - run.t), LOOK_AHEAD * abs(run.t - run.t0))
    pace = abs(run.t - run.marked_t) / WINDOW
    struggles = run.struggles > STRUGGLING_SHARE * WINDOW
    is_hopeless = remaining > pace * max(run.max_attempts, PATIENCE)
    mark(run)
    return struggles and is_hopeless and motion < IDLE_MOTION * WINDOW
