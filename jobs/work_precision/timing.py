"""Timing calls that are no trials of a sweep, such as the evaluation of a solution."""

import gc
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from math import inf
from time import perf_counter
from typing import Any, TypeVar

Key = TypeVar("Key")
# Does the untimed set-up, and returns the call to time.
Setup = Callable[[], Callable[[], Any]]

_ROUND_S, _CALLS_A_ROUND = 0.003, 20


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


def best_times(setups: Mapping[Key, Setup], rounds: int, budget: float = 0.25) -> dict[Key, float]:
    """The least time of each call. They take turns, so that a busy moment slows them all alike.

    A quick call runs several times in a row, to be warm. A slow one stops once its budget is spent.
    """
    best, spent = dict.fromkeys(setups, inf), dict.fromkeys(setups, 0.0)
    for _ in range(rounds):
        for key, setup in setups.items():
            if spent[key] < budget:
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
