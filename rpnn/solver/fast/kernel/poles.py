"""Finding a pole of f that an interval has crossed.

A substance used up at a saturated rate, as in y' = -y / (K + y) with a small K, falls along a
straight line. No point may land in the thin layer where it stops, and beyond the pole at -K the
line goes on, with an error estimate near zero. So f is examined closely wherever a *level* changes
sign. The levels are the states and, in a problem file, the guards: the factors of its denominators.
For a Python function, `pole_tails` looks for poles at other places.
"""

import math

from rpnn.solver.fast.kernel.equations import (
    equation_in,
    evaluate_guards,
    place_points,
    rounding_of_rate,
)
from rpnn.solver.fast.kernel.pole_tails import ABOVE_ROUNDING, SHARE_OF_LAYER, pole_from_tails
from rpnn.solver.fast.kernel.sampling import place_state, place_states, sample_rates
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import TINY, cap_near_pole
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import Vector, filled, lane, largest, with_lane

# Where f is sampled, in τ from the change of sign. The first three show how it varies anyway.
OFFSETS = (-2e-2, -1e-2, 1e-2, -1e-4, -1e-7, -1e-10, -1e-12, -1e-14)
WIDE_OFFSETS = 3
SECTIONS = 17  # each narrows a bracket at least eightfold, which ends at the rounding of τ
SHARP, SIGNIFICANT = 4.0, 0.1  # multiples of that variation, and of f, that a spike must pass
STAYS = 0.5  # of its height, that a spike must keep at the next offset
CLOSER = 30.0  # a level that has not fallen by this factor between two offsets is mere rounding
SAME_SCALE = 10.0  # a level that has crossed safely is examined again only for a larger swing
SINGULAR = -1.0  # in place of a swing, after a spike was found
STATES_EXAMINED = 32  # and one more per step, which bounds the cost in a large system


@seldom
def crossed_a_pole(run: Run, step: float) -> bool:
    """Whether the interval crossed a pole, at `crossed_at`. It overwrites stages and rates."""
    crossed = (run.model.in_python and pole_from_tails(run, step)) or _pole_at_a_level(run)
    for i in range(run.model.size):  # a NaN from here must not linger in a lane that is idle
        run.rates[i] = filled(run.rates[i], 0.0)
    return crossed


@inlined
def _pole_at_a_level(run: Run) -> bool:
    size, is_placed = run.model.size, False
    for level in range(size + run.model.guard_count):
        if not is_placed:
            _place_collocation_points(run)
        values, is_placed = _values(run, level), True
        beyond = _first_lane_beyond(run, values, lane(values, -1))
        if beyond < 0:
            continue
        swing = abs(lane(values, -2) - lane(values, -1))
        is_affordable = level >= size or run.examined < STATES_EXAMINED + run.steps
        if swing > SAME_SCALE * run.swings[level] and is_affordable:
            run.examined, is_placed = run.examined + 1, False
            tau = _change_of_sign(run, level, lane(values, -1), lane(run.tables.nodes[0], beyond))
            if _is_singular(run, level, tau):
                run.swings[level] = SINGULAR
                return True
            run.swings[level] = swing
        elif run.swings[level] == 0.0:
            run.swings[level] = TINY  # it has changed sign, at least
    return False


@inlined
def _place_collocation_points(run: Run) -> None:
    place_points(run, run.tables.nodes[0])
    for i in range(run.model.size):
        run.stages[i] = run.y[i] + run.increments[i]
    evaluate_guards(run)


@inlined
def _values(run: Run, level: int) -> Vector:
    size = run.model.size
    return run.stages[level] if level < size else run.guard_values[level - size]


@inlined
def _first_lane_beyond(run: Run, values: Vector, start: float) -> int:
    """The first lane whose sign is the opposite of `start`'s, or -1."""
    side = (start > 0.0) - (start < 0.0)
    for k in range(run.width):
        if side * lane(values, k) < 0.0:
            return k
    return -1


@inlined
def _change_of_sign(run: Run, level: int, start: float, high: float) -> float:
    """Return the τ just before the level changes sign."""
    low, tau = 0.0, run.times[0]
    for _ in range(SECTIONS):
        section = (high - low) / run.width
        for k in range(run.width):
            tau = with_lane(tau, k, low + (k + 1) * section)
        if level < run.model.size:
            place_state(run, tau, level)
        else:
            place_states(run, tau)
            evaluate_guards(run)
        beyond = _first_lane_beyond(run, _values(run, level), start)
        low += section * (beyond if beyond >= 0 else run.width - 1)
        high = low + section
    return low


@inlined
def _is_singular(run: Run, level: int, tau: float) -> bool:
    first, taus = run.width - len(OFFSETS), filled(run.times[0], tau)
    for k in range(len(OFFSETS)):
        taus = with_lane(taus, first + k, tau + OFFSETS[k])
    sample_rates(run, taus, len(OFFSETS))
    evaluate_guards(run)
    levels, closest = _values(run, level), first + WIDE_OFFSETS
    run.crossed_at = tau
    if not _is_resolved(levels, closest):  # so short a step can neither confirm nor clear a pole
        return run.swings[level] == SINGULAR
    for row in range(run.model.size):
        i = equation_in(run, row)
        if largest(run.rates[i] - lane(run.rates[i], first + 1)) <= _ordinary(run.rates[i], first):
            continue  # without the cost of finding its rounding
        noise = ABOVE_ROUNDING * rounding_of_rate(run, row)
        width = _width_of_spike(run.rates[i], levels, first, noise)
        if width > 0.0:
            for state in (i, level if level < run.model.size else i):
                layer = width * abs(lane(run.increments[state], -2))
                cap_near_pole(run, state, SHARE_OF_LAYER * layer)
            return True
    return False


@inlined
def _is_resolved(levels: Vector, k: int) -> bool:
    return 0.0 < CLOSER * abs(lane(levels, k + 1)) < abs(lane(levels, k))


@inlined
def _ordinary(rates: Vector, first: int) -> float:
    """The largest departure of f that is no spike."""
    outer, before, after = lane(rates, first), lane(rates, first + 1), lane(rates, first + 2)
    return max(SHARP * max(abs(before - outer), abs(after - before)), SIGNIFICANT * abs(before))


@inlined
def _width_of_spike(rates: Vector, levels: Vector, first: int, noise: float) -> float:
    """Return the width in τ of a spike in f, or zero if there is none.

    In a spike, f departs sharply from its values on either side, and stays away on coming closer.
    The rounding in a removable singularity, such as x / (1 - exp(-x)), does not stay.
    """
    before, threshold = lane(rates, first + 1), max(_ordinary(rates, first), noise)
    for k in range(first + WIDE_OFFSETS, first + len(OFFSETS) - 1):
        if not _is_resolved(levels, k):
            break
        departure, closer = lane(rates, k) - before, lane(rates, k + 1) - before
        if abs(departure) > threshold:
            return -OFFSETS[k - first] if STAYS < closer / departure < math.inf else 0.0
    return 0.0
