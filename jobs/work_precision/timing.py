"""Timing calls in turns."""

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
Timer = Callable[..., float]  # makes a call, and returns its seconds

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
    timers = {key: lambda setup=setup: time_once(setup)[0] for key, setup in setups.items()}
    return least_in_turns(timers, rounds, budget)


def least_in_turns(timers: Mapping[Key, Timer], rounds: int, budget: float) -> dict[Key, float]:
    """The least time of each call. They take turns, so that a busy moment slows them all alike.

    A quick call runs several times in a row, to be warm. A slow one stops once its budget is spent.
    """
    best, spent = dict.fromkeys(timers, inf), dict.fromkeys(timers, 0.0)
    for _ in range(rounds):
        for key, timer in timers.items():
            if spent[key] < budget:
                seconds = list(_burst(timer))
                best[key] = min(best[key], *seconds)
                spent[key] += sum(seconds)
    return best


def _burst(timer: Timer) -> Iterator[float]:
    total = 0.0
    for _ in range(_CALLS_A_ROUND):
        yield (seconds := timer())
        if (total := total + seconds) > _ROUND_S:
            return
