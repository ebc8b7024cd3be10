"""The program that the logging process runs. `logger` starts it and talks to it.

It reads two lines of JSON. The first says what to log, and the second tells it to finish. It
writes one event per line.
"""

import json
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import psutil

from rpnn.errors import SweepError
from rpnn.sweep.store.reader import Store

EVENT = "rpnn-event "
_POLL_SECONDS = 1.0
_RETRY_SECONDS = 15.0
_SHARE_OF_A_CORE, _BURST_SECONDS, _LONGEST_REST, _WATCH_SECONDS = 0.02, 0.5, 60.0, 0.1


def follow() -> None:
    """Log configurations as they complete, through any outage, then all the rest on request."""
    # Not at the top: the parent imports this module too, and must not wait for MLflow to load.
    from rpnn.study.tracking.mirror import open_mirror
    from rpnn.study.tracking.runs import SweepRuns

    request = json.loads(sys.stdin.readline())
    store = Store(request["folder"])
    presenter = SweepRuns(store)
    orders: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()

    courtesy = _Courtesy()

    def after_each_run(done: int, total: int) -> None:
        _emit(progress=[done, total])
        courtesy.give_way(lambda: order is None and orders.empty())

    order = _next_order(orders, 0.1)
    while True:
        try:
            with open_mirror(store, request["uri"], presenter, after_each_run) as mirror:
                while order is None:
                    mirror.log_complete()
                    order = _next_order(orders, _POLL_SECONDS)
                _emit(pages=mirror.log_everything(order["report_is_fresh"]))
                return
        except Exception as error:  # MLflow and the drivers under it raise every kind
            _emit(problem=_reason(error), final=order is not None)
            if order is not None:
                return
            order = _next_order(orders, _RETRY_SECONDS)


class _Courtesy:
    """Logging takes a small share of a core while trials, which are being timed, use them all."""

    def __init__(self) -> None:
        self._rested_at = time.process_time()

    def give_way(self, sweep_is_running: Callable[[], bool]) -> None:
        if (work := time.process_time() - self._rested_at) < _BURST_SECONDS:
            return
        until = time.monotonic() + min(work / _SHARE_OF_A_CORE, _LONGEST_REST)
        while sweep_is_running() and time.monotonic() < until and not _has_idle_core():
            pass
        self._rested_at = time.process_time()


def _has_idle_core() -> bool:
    """Watches the cores that we may use, for a moment."""
    busy = psutil.cpu_percent(_WATCH_SECONDS, percpu=True)
    allowed = os.sched_getaffinity(0) if sys.platform == "linux" else range(len(busy))
    return sum(100 - share for core, share in enumerate(busy) if core in allowed) > 50


def _listen(orders: queue.SimpleQueue[dict[str, Any]]) -> None:
    for line in sys.stdin:
        orders.put(json.loads(line))
    os._exit(1)  # the command that started us is gone, perhaps killed


def _next_order(orders: queue.SimpleQueue[dict[str, Any]], seconds: float) -> dict[str, Any] | None:
    try:
        return orders.get(timeout=seconds)
    except queue.Empty:
        return None


def _emit(**event: Any) -> None:
    print(f"\n{EVENT}{json.dumps(event)}", flush=True)


def _reason(error: BaseException) -> str:
    """Why logging failed. For a connection, the system's own message is the shortest."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, SweepError):
        if isinstance(cause, OSError) and cause.strerror and cause.filename is None:
            return cause.strerror
        cause = cause.__cause__ or cause.__context__
    return str(error) or type(error).__name__


if __name__ == "__main__":
    follow()
