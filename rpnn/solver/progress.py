"""Telling how far a long solve has come."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

FIRST_AFTER, THEN_EVERY = 2.0, 2.0  # seconds

observer: ContextVar[Callable[[Any], None] | None] = ContextVar("observer", default=None)
"""Gets each `Integration` that starts."""


@contextmanager
def reporting(report: Callable[[float, float, int], None]) -> Iterator[None]:
    """From time to time, call `report` with t, the share of the span and the number of steps.

    A thread does so, since the kernel may stay away from Python for long.
    """
    started: list[Any] = []
    has_ended = threading.Event()

    def watch() -> None:
        wait = FIRST_AFTER
        while not has_ended.wait(wait):
            wait = THEN_EVERY
            for integration in started[-1:]:
                (start, end), stepper = integration.t_span, integration.stepper
                t = stepper.position().t
                report(t, (t - start) / (end - start), stepper.work().steps)

    token, thread = observer.set(started.append), threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
        observer.reset(token)
