"""Climb the ladder of tolerances, then time the rungs that can decide a cell."""

import gc
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import inf
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from jobs.work_precision.cells import Rung
from rpnn.arrays import Floats

Key = TypeVar("Key")
# Does the untimed set-up, and returns the call to time.
Setup = Callable[[], Callable[[], Any]]
# Given rtol and atol, does the untimed set-up. The call gives states (m, 101), or None on failure.
Variant = Callable[[float, float], Callable[[], Floats | None]]

LADDER = tuple(10 ** (-half_decades / 2) for half_decades in range(4, 29))  # 1e-2 to 1e-14
LONGEST_SOLVE_S = 2.0
# A rung this much slower than the best is not going to win when timed with more care.
MARGIN = 1.5
_LONG_S = 0.1
_ROUND_S, _CALLS_A_ROUND, _BUDGET_S = 0.003, 20, 0.25


def time_once(setup: Setup) -> tuple[float, Any]:
    call = setup()
    gc.disable()
    try:
        start = perf_counter()
        result = call()
        return perf_counter() - start, result
    finally:
        gc.enable()


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """At some tolerances LSODA never notices that a problem is stiff, and crawls for hours."""

    def expire(*_: object) -> None:
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def best_times(setups: Mapping[Key, Setup], rounds: int) -> dict[Key, float]:
    """The least time of each call. They take turns, so that a busy moment slows them all alike.

    A quick call runs several times in a row, to be warm. A slow one stops once its budget is spent.
    """
    best, spent = dict.fromkeys(setups, inf), dict.fromkeys(setups, 0.0)
    for _ in range(rounds):
        for key, setup in setups.items():
            if spent[key] < _BUDGET_S:
                seconds = list(_burst(setup))
                best[key] = min(best[key], *seconds)
                spent[key] += sum(seconds)
    return best


def _burst(setup: Setup) -> Iterator[float]:
    total = 0.0
    for _ in range(_CALLS_A_ROUND):
        seconds, _ = time_once(setup)
        yield seconds
        if (total := total + seconds) > _ROUND_S:
            return


class Race:
    """Solvers on one problem, all with the same ladder and atol = rtol x `rtol_to_atol`."""

    def __init__(self, expected: Floats, scale: Floats, rtol_to_atol: float) -> None:
        self._expected, self._scale, self._rtol_to_atol = expected, scale, rtol_to_atol
        self._setups: dict[Rung, Setup] = {}

    @property
    def rungs(self) -> list[Rung]:
        return list(self._setups)

    def climb(self, solver: str, label: str, variant: Variant, tightest: float) -> None:
        """Tighten the tolerance until that could no longer improve any of the solver's times."""
        behind = 0
        for rtol in LADDER:
            rung = self._try(solver, label, variant, rtol)
            least = self._least_time(solver, tightest)
            behind = behind + 1 if rung.seconds > min(MARGIN * least, LONGEST_SOLVE_S) else 0
            # A long solve's time grows steadily with the tolerance, unless it has gone astray.
            steady = rung.seconds > _LONG_S and rung.error < 1
            if behind > 1 or (steady and rung.seconds >= min(least, LONGEST_SOLVE_S)):
                return

    def settle(self, targets: Sequence[float], rounds: int) -> None:
        contenders = {
            rung: setup
            for rung, setup in self._setups.items()
            if any(self._may_win(rung, target) for target in targets)
        }
        for rung, seconds in best_times(contenders, rounds).items():
            rung.seconds = min(rung.seconds, seconds)

    def _try(self, solver: str, label: str, variant: Variant, rtol: float) -> Rung:
        def setup() -> Callable[[], Floats | None]:
            return variant(rtol, rtol * self._rtol_to_atol)

        try:
            with deadline(2 * LONGEST_SOLVE_S):
                seconds, states = time_once(setup)
        except TimeoutError:
            seconds, states = inf, None
        if seconds < 3 * _ROUND_S:
            seconds = best_times({rtol: setup}, rounds=2)[rtol]
        rung = Rung(solver, label, rtol, self._error(states), seconds)
        self._setups[rung] = setup
        return rung

    def _error(self, states: Floats | None) -> float:
        if states is None or states.shape != self._expected.shape or not np.isfinite(states).all():
            return inf
        return float((np.abs(states - self._expected).max(axis=1) / self._scale).max())

    def _least_time(self, solver: str, target: float) -> float:
        times = (r.seconds for r in self._setups if r.solver == solver and r.error <= target)
        return min(times, default=inf)

    def _may_win(self, rung: Rung, target: float) -> bool:
        margin = MARGIN if rung.seconds < _LONG_S else 1.0
        least = self._least_time(rung.solver, target)
        return rung.error <= target and rung.seconds <= margin * least
