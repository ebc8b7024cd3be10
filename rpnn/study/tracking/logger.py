"""Starting and stopping the logging process, which runs `follower`.

Logging has a process of its own so that nothing MLflow does can slow a sweep, and so that it can
be abandoned when a server hangs. It is a fresh interpreter, not `multiprocessing`, which would run
the user's script again.
"""

import json
import os
import subprocess
import sys
import textwrap
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from rpnn.errors import SweepError
from rpnn.study.tracking import follower
from rpnn.study.tracking.client import NO_TELEMETRY
from rpnn.study.tracking.uri import ENVIRONMENT_VARIABLE, hide_from_command_line, scrub
from rpnn.sweep.progress import printable

_LEAST_WORK = 0.03  # seconds of CPU time that show the process is not merely waiting
_LONGEST_REASON = 400


def child_environment() -> dict[str, str]:
    """An environment in which a child finds the same modules, and no tracking URI."""
    inherited = {k: v for k, v in os.environ.items() if k != ENVIRONMENT_VARIABLE}
    return NO_TELEMETRY | inherited | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}


class Logger:
    """Runs `follower` on a results folder."""

    def __init__(
        self,
        folder: Path,
        uri: str | None,
        on_first_problem: Callable[[str], None] | None = None,
    ) -> None:
        self._uri = uri or ""
        self._on_first_problem = on_first_problem
        self._progress: tuple[int, int] | None = None
        self._pages: dict[str, str] | None = None
        self._problem = ""
        hide_from_command_line(self._uri)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", follower.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # MLflow's own seven retries take four minutes; the follower has its own.
            env={"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1"} | child_environment(),
            text=True,
            errors="replace",
            start_new_session=True,  # Ctrl-C is for the parent, which then stops us
        )
        self._send(folder=str(folder.resolve()), uri=uri)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._on_first_problem = None
        self._process.kill()
        self._reader.join()
        with suppress(BrokenPipeError):
            self._process.__exit__(None, None, None)

    def finish(
        self, report_is_fresh: bool, patience: float, show_progress: Callable[[int, int], None]
    ) -> dict[str, str]:
        """Log all that is left and return the UI's pages by title, or raise SweepError.

        Waits for as long as there is work being done, and `patience` seconds when there is none.
        """
        self._on_first_problem = None
        self._send(report_is_fresh=report_is_fresh)
        last_change, cpu_time, progress = time.monotonic(), 0.0, self._progress
        while self._reader.is_alive():
            if self._progress != progress or self._cpu_time() > cpu_time + _LEAST_WORK:
                last_change, cpu_time, progress = time.monotonic(), self._cpu_time(), self._progress
                if progress:
                    show_progress(*progress)
            elif time.monotonic() - last_change > patience:
                raise SweepError(f"no answer for {patience:g} s")
            self._reader.join(0.1)
        if self._pages is None:
            raise SweepError(self._problem)
        return self._pages

    def _cpu_time(self) -> float:
        with suppress(psutil.Error):
            return sum(psutil.Process(self._process.pid).cpu_times()[:2])
        return 0.0

    def _send(self, **message: Any) -> None:
        # By pipe, since arguments and environments can be read by others.
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # it died; `finish` says so
            print(json.dumps(message), file=self._process.stdin, flush=True)

    def _read(self) -> None:
        assert self._process.stdout is not None
        last_words = ""
        for line in self._process.stdout:
            if not line.startswith(follower.EVENT):
                last_words = line.strip() or last_words
                continue
            match json.loads(line.removeprefix(follower.EVENT)):
                case {"progress": [done, total]}:
                    self._progress = done, total
                case {"problem": reason, "final": final}:
                    self._note(reason)
                    if final:
                        return
                case {"pages": pages}:
                    self._pages = pages
                    return
        fate = "was killed" if self._process.wait() < 0 else f"died: {last_words}"
        self._note(f"the logging process {fate}")

    def _note(self, reason: str) -> None:
        reason = textwrap.shorten(scrub(reason, self._uri), _LONGEST_REASON)
        self._problem = printable(reason).rstrip(".")
        announce, self._on_first_problem = self._on_first_problem, None
        if announce:
            announce(self._problem)
