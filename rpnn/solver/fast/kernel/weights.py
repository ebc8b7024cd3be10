"""How closely each component is solved for.

A component that is small beside atol may be far off and still pass. If it then changes sign,
kinetics blow up. So Newton converges such a component to a share of its own size, down to a
floor, unless it is seen to change sign anyway or to be mere noise.

A component that is growing from a tiny size, or is close to a pole of f, needs more still. It gets
a cap on its tolerance, which binds the error test too.
"""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import joined, largest, transform

TINY = 1e-290
OWN_SHARE = 0.01
LOWEST_FLOOR = 1e-10  # as a share of atol
STEPS_TO_ARRIVE, STEPS_TO_FADE, FADING = 30, 50, 1.5
LOWEST_CAP = 1e4 * EPSILON  # as a share of the component


@inlined
def error_weight(run: Run, i: int, magnitude: float) -> float:
    return 1.0 / (min(run.atol[i] + run.rtol * magnitude, run.caps[i]) + TINY)


@inlined
def given_tolerance(run: Run, i: int) -> float:
    return run.given_atol[i] + run.rtol * abs(run.y[i])


@inlined
def newton_weight(run: Run, i: int, magnitude: float) -> float:
    atol = run.atol[i]
    tightened = min(atol, OWN_SHARE * magnitude + (LOWEST_FLOOR + run.floors[i]) * atol)
    return 1.0 / (min(tightened + run.rtol * magnitude, run.caps[i]) + TINY)


@inlined
def update_floor(run: Run, i: int, y_next: float) -> None:
    run.floors[i] = 1.0 if run.y[i] * y_next < 0.0 else max(0.5 * run.floors[i], LOWEST_FLOOR)


@seldom
def release_noisy_components(run: Run, goal: float) -> None:
    """Stop tightening the components whose last correction failed only because of that."""
    for i in range(run.model.size):
        change = largest(transform(run.tables.recouple, joined(run.correction[i])))
        if change * error_weight(run, i, abs(run.y[i])) <= goal < change * run.weights[i]:
            run.floors[i] = 1.0


@inlined
def magnitude_in_interval(run: Run, i: int) -> float:
    return largest(run.y[i] + run.increments[i])


@inlined
def cap_tolerance(run: Run, i: int, cap: float) -> None:
    run.caps[i], run.has_caps = max(cap, LOWEST_CAP * magnitude_in_interval(run, i)), True


@inlined
def cap_near_pole(run: Run, i: int, cap: float) -> None:
    """Cap the tolerance for some steps, so that the error test sees where f changes."""
    cap_tolerance(run, i, min(run.caps[i], cap))
    run.pole_step = run.steps


@seldom
def relax_caps(run: Run) -> None:
    """Let the caps near a pole fade, since the solution may leave or the alarm be false."""
    if run.steps > run.pole_step + STEPS_TO_ARRIVE + STEPS_TO_FADE:
        lift_caps(run)
    elif run.steps > run.pole_step + STEPS_TO_ARRIVE:
        for i in range(run.model.size):
            run.caps[i] *= FADING


@seldom
def lift_caps(run: Run) -> None:
    for i in range(run.model.size):
        run.caps[i] = math.inf
    run.has_caps = False
