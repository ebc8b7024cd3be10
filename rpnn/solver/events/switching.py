"""Where a problem's events may be triggered, for the solvers that do not run in the kernel."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.events.zeros import samples_of
from rpnn.solver.system.native_equations import NativeTerms

Curve = Callable[[Floats], Floats]

_SECTIONS, _ROUNDS = 16, 15  # which end at the rounding of the time within the step
_NOISE = 1e-13  # of a level's size


class SwitchWatch:
    """Knows the values that the switches have at one time and state."""

    def __init__(self, switches: NativeTerms, t: float, y: Floats) -> None:
        self.switches, self._count = switches, switches.count // 2
        self.values = switches(t, y)[: self._count]

    def has_switched(self, t: float, y: Floats) -> bool:
        return bool((np.abs(self.switches(t, y)[: self._count] - self.values) > 0).any())

    def first_switch(self, curve: Curve, start: float, end: float) -> tuple[float, Floats] | None:
        """The first time in a step at which one has changed, however briefly, and the states."""
        levels = (partial(self._level, curve, self._count + k) for k in range(self._count))
        times = {end}
        for level in levels:
            noise = _NOISE * np.abs(level(np.array([start, end]))).max()
            times.update(t for t, _ in samples_of(level, partial(_constant, noise), start, end))
        found = self._bracket(curve, start, np.array(sorted(times, reverse=bool(end < start))))
        for _ in range(_ROUNDS):
            if found is None or np.nextafter(found[0], end) == found[1]:
                break
            low, high, _ = found
            found = self._bracket(curve, low, np.linspace(low, high, _SECTIONS + 1)) or found
        return found and found[1:]

    def _bracket(
        self, curve: Curve, low: float, times: Floats
    ) -> tuple[float, float, Floats] | None:
        times = times[times != low]
        for t, y in zip(times.tolist(), curve(times).T, strict=True):
            if self.has_switched(t, y):
                return low, t, y.copy()
            low = t
        return None

    def _level(self, curve: Curve, place: int, times: Floats) -> Floats:
        states = curve(times).T if len(times) else ()
        values = [self.switches(t, y)[place] for t, y in zip(times.tolist(), states, strict=True)]
        return np.nan_to_num(values, posinf=1e150, neginf=-1e150)


def _constant(value: float, _: float) -> float:
    return value
