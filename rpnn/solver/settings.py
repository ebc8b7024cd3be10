"""Tolerances and step limits, which both schemes take."""

import copy
import math
from typing import Any

import numpy as np

from rpnn.arrays import EPSILON, Floats
from rpnn.solver.checks import (
    finite_vector,
    notify,
    positive_number,
    real_number,
    whole_number,
)

SMALLEST_RTOL = 100 * EPSILON
LARGEST_RTOL = 0.1  # beyond it, an error estimate means nothing
DEFAULT_MAX_STEPS = 200_000
MOST_FORCED_STEPS = 100 * DEFAULT_MAX_STEPS
ATTEMPTS_PER_STOP = 4  # added to the default for each time at which an input makes a step end


class Settings:
    """Checked values. The usual ones pass by a single comparison, as a solve may take 10 µs."""

    first_step: float | None = None
    max_step, max_steps, attempts_per_stop = math.inf, DEFAULT_MAX_STEPS, ATTEMPTS_PER_STOP
    forces_too_many_steps = False  # whether `max_step` alone would use up the default attempts

    def __init__(
        self,
        states: Floats,
        t_span: tuple[float, float],
        rtol: Any,
        atol: Any,
        seed: Any,
        first_step: Any,
        max_step: Any,
        max_steps: Any,
    ) -> None:
        usual_rtol = type(rtol) is float and SMALLEST_RTOL <= rtol <= LARGEST_RTOL
        usual_atol = type(atol) is float and 0.0 <= atol < math.inf
        self.rtol: float = rtol if usual_rtol else _checked_rtol(rtol)
        self.atol: float | Floats = atol if usual_atol else _checked_atol(atol, states)
        self.seed = seed if type(seed) is int and seed >= 0 else whole_number("seed", seed, 0)
        if first_step is not None:
            self.first_step = _checked_first_step(first_step, abs(t_span[1] - t_span[0]))
        if max_step is not math.inf and max_step is not None:
            self.max_step = positive_number("max_step", max_step, finite=False)
            if math.isfinite(t_span[1]):
                forced = abs(t_span[1] - t_span[0]) / self.max_step
                self.max_steps += int(min(forced, MOST_FORCED_STEPS))
                self.forces_too_many_steps = forced > self.max_steps and max_steps is None
        if max_steps is not None:
            self.max_steps = min(whole_number("max_steps", max_steps, 1), 2**62)
            self.attempts_per_stop = 0

    def changed(self, **changes: Any) -> "Settings":
        other = copy.copy(self)
        for name, value in changes.items():
            setattr(other, name, value)
        return other


def _checked_rtol(given: Any) -> float:
    rtol = real_number("rtol", given)
    if not 0 <= rtol < math.inf:
        raise ValueError(f"rtol must be finite and not negative, not {given}")
    if rtol < SMALLEST_RTOL:
        notify(f"rtol = {rtol:g} cannot be met in double precision; using {SMALLEST_RTOL:.2g}")
    return min(max(rtol, SMALLEST_RTOL), LARGEST_RTOL)


def _checked_atol(given: Any, states: Floats) -> float | Floats:
    atol = real_number("atol", given) if np.ndim(given) == 0 else finite_vector("atol", given)
    if not np.all((atol >= 0) & (atol < math.inf)):
        raise ValueError(f"atol must be finite and not negative, not {given}")
    if isinstance(atol, float):
        return atol
    if len(atol) != len(states):
        raise ValueError(f"atol must be one number or {len(states)}, not {len(atol)}")
    return np.repeat(atol, 2) if np.iscomplexobj(states) else atol


def _checked_first_step(given: Any, length: float) -> float:
    step = positive_number("first_step", given)
    if step > length > 0:
        raise ValueError(f"first_step = {step:g} is longer than the span, {length:g}")
    return step
