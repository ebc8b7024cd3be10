"""Ways past the places where steps shrink to nothing although the solution goes on.

Each function takes the position at which a stepper gave up. It returns the piece and the values to
start afresh with, or None if that is not what stopped it.
"""

import math

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.breakpoints import Piece
from rpnn.solver.settings import Settings
from rpnn.solver.system.python_equations import tried
from rpnn.solver.system.system import System

Restart = tuple[Piece, Floats] | None

REACH_ULPS = 32  # past the kernel's shortest step
NUDGE = 1e-3  # of the tolerance
# Beside a jump, f changes by less than these shares of the jump. Beside a pole it is not so flat.
FLAT_IN_TIME, FLAT_IN_STATE = 1e-8, 1e-3
UNDERFLOW = 1e-280
IMMINENT = 1e3  # reaches


def past_jump_in_time(system: System, piece: Piece, t: float, y: Floats, _: Settings) -> Restart:
    """Crossing it errs only in its time, by rounding."""
    reach = _reach(piece, t)
    if abs(piece.stop - t) > 2 * abs(reach):
        times, rest = (t, t + reach, t + 2 * reach), piece._replace(start=t, first=t + reach)
    else:  # a jump at the very end has no effect
        times, rest = (piece.last, t - reach, t - 2 * reach), Piece(t, piece.stop, *2 * [t - reach])
    if abs(times[-1] - piece.stop) > abs(piece.start - piece.stop):
        return None
    across, near, far = (tried(system.equations.fun, time, y) for time in times)
    return (rest, y) if _distance(far, near) < FLAT_IN_TIME * _distance(near, across) else None


def past_jump_in_state(
    system: System, piece: Piece, t: float, y: Floats, settings: Settings
) -> Restart:
    """Where f switches on a state, move that state on by a negligible share of the tolerance."""
    velocity = velocity_at(system, piece, t, y)
    with np.errstate(all="ignore"):
        limits = np.maximum(NUDGE * tolerance_at(y, settings), REACH_ULPS * np.spacing(np.abs(y)))
        nudge = velocity / np.abs(velocity / limits).max()
    time = piece.inside(t)
    behind, here, near, far = (
        tried(system.equations.fun, time, y + k * nudge) for k in range(-1, 3)
    )
    if _distance(here, behind) + _distance(far, near) < FLAT_IN_STATE * _distance(near, here):
        return piece._replace(start=t, first=time), y + nudge
    return None


def past_extinction(system: System, piece: Piece, t: float, y: Floats, _: Settings) -> Restart:
    """Set to zero the states that are just reaching it, for an f that is undefined below zero."""
    within_reach = -np.sign(y) * velocity_at(system, piece, t, y) * IMMINENT * abs(_reach(piece, t))
    vanishing = (y != 0) & (np.abs(y) < np.fmax(within_reach, UNDERFLOW))
    after, time = np.where(vanishing, 0.0, y), piece.inside(t)
    if vanishing.any() and np.isfinite(tried(system.equations.fun, time, after)).all():
        return piece._replace(start=t, first=time), after
    return None


def velocity_at(system: System, piece: Piece, t: float, y: Floats) -> Floats:
    """y', or its negative for a span that runs backward."""
    f = tried(system.equations.fun, piece.inside(t), y)
    slope = f if system.constraints is None else system.constraints.slope(f)
    return math.copysign(1.0, piece.stop - piece.start) * slope


def tolerance_at(y: Floats, settings: Settings) -> Floats:
    return settings.atol + settings.rtol * np.abs(y) + UNDERFLOW


def _reach(piece: Piece, t: float) -> float:
    return math.copysign(REACH_ULPS * math.ulp(t), piece.stop - t)


def _distance(a: Floats, b: Floats) -> float:
    """NaN, which fails every comparison, unless both are finite."""
    with np.errstate(all="ignore"):
        distance = np.abs(a - b).max()
    return distance if np.isfinite(distance) else math.nan
