"""How closely each component is solved for.

A component that is small beside atol may be far off and still pass. If it then changes sign,
kinetics blow up. So Newton converges such a component to a share of its own size, down to a
floor, unless it is seen to change sign anyway or to be mere noise.

A component that is growing from a tiny size, or is close to a pole of f, needs more still. It gets
a cap on its tolerance, which binds the error test too.
"""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel import lu
from rpnn.solver.fast.kernel.equations import rounding_of_rate
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import filled, joined, largest, transform

TINY = 1e-290
OWN_SHARE = 0.01
LOWEST_FLOOR = 1e-10  # as a share of atol
STEPS_TO_ARRIVE, STEPS_TO_FADE, FADING = 30, 50, 1.5
# Rounding that the equations amplify must not limit the step either: the steps would become too
# short to move y at all. But the tolerance is raised only so far, and beyond that the solve fails.
CLEAR_OF_NOISE, MOST_RAISED = 8.0, 20.0
LOWEST_CAP = 1e4 * EPSILON  # as a share of the component
ABOVE_ROUNDING = 400.0  # Newton needs a hundredth of the tolerance to be clear of the rounding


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


@seldom
def raise_atol_above_rounding(run: Run, step: float) -> None:
    """An algebraic state that is the difference of large ones has their rounding, at any step.

    That rounding is found by passing the rounding of each equation's terms through the factors.
    Newton is told of it through `noise`.
    """
    pattern, size, largest_state = run.pattern, run.model.size, 0.0
    for row in range(size):
        rounding = filled(run.residual[0][0], step * rounding_of_rate(run, row))
        # With two patterns of signs, so that two equations' roundings cannot cancel in both.
        run.residual[pattern.equations[row]] = rounding, math.sin(row + 1.0) * rounding
        largest_state = max(largest_state, abs(run.y[row]))
    lu.solve(run)
    run.noise = 0.0
    for i in range(size):
        rounding = largest(joined(run.correction[i]))
        unavoidable = min(rounding, 2 * EPSILON * largest_state)
        amplified = min(CLEAR_OF_NOISE * rounding, MOST_RAISED * given_tolerance(run, i))
        run.atol[i] = max(run.given_atol[i], ABOVE_ROUNDING * unavoidable, amplified)
        if run.atol[i] > run.given_atol[i]:
            run.floors[i] = 1.0
        in_tolerances = rounding * newton_weight(run, i, abs(run.y[i]))
        run.noise = max(run.noise, min(in_tolerances, 1.0 / ABOVE_ROUNDING))
