"""A short way through the commonest solve of a small compiled problem.

On the general way, Python would take longer than the kernel. The results are the same.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rpnn.arrays import DOUBLE, Ints
from rpnn.solver.fast.basis import UnusableBasis, largest_shape
from rpnn.solver.fast.kernel.unattended import single_kernel
from rpnn.solver.fast.launching import FinishedRun, launch_of
from rpnn.solver.fast.models import model_of
from rpnn.solver.fast.tables import BasisTables, tables_for
from rpnn.solver.settings import DEFAULT_MAX_STEPS, LARGEST_RTOL, SMALLEST_RTOL
from rpnn.solver.solution import Solution, finished
from rpnn.solver.system.system import System

LARGEST = 256  # states
MOST_HANDED_BACK = 8  # solves that were begun in vain, after which none is tried
MOST_KEPT = 64  # bases
_NO_TIMES = np.empty(0)


class _Launch(NamedTuple):
    tables: BasisTables
    entries: Ints
    most_attempts: int  # which the kernel makes before Python must get to see a Ctrl-C
    floor: float


class Shortcut:
    """For one system and span."""

    def __init__(self, system: System, t_span: tuple[float, float], has_breakpoints: bool) -> None:
        self._system, self._start = system, np.concatenate([t_span, system.y0])
        self._launches: dict[tuple[int, float], _Launch] = {}
        self._handed_back = 0
        self._is_open = not has_breakpoints and len(system.y0) <= LARGEST
        # The kernel hands back any solve in which a comparison changes. In the others, only an
        # event at the start could happen.
        self._events = 0
        if events := system.equations.events:
            self._events, terms = len(events.rules), events.terms(t_span[0], system.y0)
            may_hold = (
                system.constraints or terms[r.condition] for r in events.rules if r.at_start
            )
            self._is_open &= not any(may_hold)

    def solve(self, rtol: Any, atol: Any, seed: Any, t_eval: Any) -> Solution | None:
        """None if the arguments or the solve are at all unusual."""
        is_usual = type(rtol) is type(atol) is float and type(seed) is int and self._is_open
        if not (is_usual and SMALLEST_RTOL <= rtol <= LARGEST_RTOL and 0 <= atol < math.inf):
            return None
        if t_eval is None:
            times = _NO_TIMES
        elif type(t_eval) is np.ndarray and t_eval.dtype is DOUBLE and t_eval.ndim == 1:
            times = t_eval.copy()
        else:
            return None
        key = seed, largest_shape(rtol)
        launch = self._launches.get(key) or self._prepare(key)
        if launch is None or launch.floor > rtol:
            return None
        tables, entries, most, _ = launch
        result = self._kernel(entries, self._algebra, self._start, rtol, atol, most, times)
        if result is None:
            # Wrong times or one failure say nothing about the next solve, but a habit does.
            self._handed_back += 1
            self._is_open = self._handed_back < MOST_HANDED_BACK
            return None
        run = FinishedRun(tables, *result[1:])
        solution = finished(run, None if t_eval is None else times, result[0])
        if self._events:
            solution.t_events = [_NO_TIMES] * self._events
            solution.y_events = [np.empty((0, len(self._system.y0)))] * self._events
        return solution

    def _prepare(self, key: tuple[int, float]) -> _Launch | None:
        try:
            tables = tables_for(*key, None) if key[0] >= 0 else None
        except UnusableBasis:
            return None
        if tables is None or (entries := launch_of(self._system, tables)) is None:
            self._is_open = tables is None
            return None
        if len(self._launches) >= MOST_KEPT:
            self._launches.clear()
        self._kernel, self._algebra = single_kernel(), self._system.algebra
        most = 10 * model_of(self._system, tables.width).elimination.intervals_per_call
        launch = _Launch(tables, entries, min(most, DEFAULT_MAX_STEPS), tables.basis.floor)
        return self._launches.setdefault(key, launch)
