"""Run code that may hang, crash or eat all memory, and keep what it produced until then.

A supervisor process imports and compiles once, then forks a child that does the work. Replacing
a dead child takes milliseconds, where replacing a Ray worker takes seconds and does not say
which trial was at fault.
"""

import ctypes
import io
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import IO, Any

from rpnn.sweep.execution.memory import memory_hog

_PR_SET_PDEATHSIG = 1
_POLL_SECONDS = 0.1
_LONGEST_DEADLINE = 1e8  # the most that every system's timer accepts


@dataclass(frozen=True)
class Failure:
    cause: str
    """timeout, memory, crash, exception, or node if the whole node was lost."""
    message: str
    lost: bool = False
    """Whether earlier results were lost too, so that we cannot tell which trial failed."""


class Sandbox:
    """A supervisor and its child. Both end when the process that made them does."""

    def __init__(self, prepare: Callable[[], None]) -> None:
        self._connection, theirs = multiprocessing.Pipe()
        start = f"from {__name__} import supervise; supervise({theirs.fileno()})"
        self._supervisor = subprocess.Popen(
            [sys.executable, "-P", "-c", start],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        theirs.close()
        self._connection.send(prepare)

    def run(self, work: Callable[[], Iterable[Any]]) -> tuple[list[Any], Failure | None]:
        """What `work` yields in the child, and the failure that cut it short, if any."""
        try:
            self._connection.send(work)
            journal, failure = self._connection.recv()
        except (EOFError, OSError):
            self.close()
            return [], Failure("crash", _describe_exit(self._supervisor.wait()), lost=True)
        except BaseException:  # cancelled: a late answer must not be taken for the next one
            self.close()
            raise
        return list(_read_journal(journal)), failure

    @property
    def closed(self) -> bool:
        return self._connection.closed

    def close(self) -> None:
        self._connection.close()


def set_deadline(seconds: float) -> None:
    """End the child after this long. The operating system does it, even inside native code."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, min(seconds, _LONGEST_DEADLINE))


def supervise(descriptor: int) -> None:
    owner = Connection(descriptor)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError), tempfile.TemporaryFile(buffering=0) as journal:
        if failure := _attempt(owner.recv()):
            while owner.recv_bytes():
                owner.send((b"", failure))
        while True:
            child = _Child(owner, journal)
            try:
                child.serve()
            finally:
                child.process.kill()


class _Child:
    """The supervisor's view of the process that does the work."""

    def __init__(self, owner: Connection, journal: IO[bytes]) -> None:
        self.owner, self.journal = owner, journal
        self.connection, theirs = multiprocessing.Pipe()
        self.process = multiprocessing.get_context("fork").Process(target=self._work, args=[theirs])
        self.process.start()
        theirs.close()

    def serve(self) -> None:
        """Pass on requests until one fails. A child that has failed is not used again."""
        failure = None
        while failure is None:
            request = self.owner.recv_bytes()
            self.journal.seek(0)
            self.journal.truncate()
            failure = self._outcome(request)
            self.journal.seek(0)
            self.owner.send((self.journal.read(), failure))

    def _outcome(self, request: bytes) -> Failure | None:
        assert self.process.pid is not None
        with suppress(EOFError, ConnectionError):
            self.connection.send_bytes(request)
            while self.process.is_alive():
                ready = wait([self.connection, self.owner], _POLL_SECONDS)
                if self.owner in ready:  # it sends nothing while waiting, so it has ended
                    sys.exit()
                if ready:
                    return self.connection.recv()
                if held := memory_hog(self.process.pid):
                    self.process.kill()
                    self.process.join()
                    message = f"stopped at {held / 2**30:.1f} GiB, as the node ran out of memory"
                    return Failure("memory", message)
        self.process.join()
        assert self.process.exitcode is not None
        cause = "timeout" if self.process.exitcode == -signal.SIGALRM else "crash"
        return Failure(cause, _describe_exit(self.process.exitcode))

    def _work(self, supervisor: Connection) -> None:
        # Results go to a file, so that no other process wakes up while a trial is being timed.
        def fill_journal() -> None:
            for item in pickle.loads(request)():
                self.journal.write(pickle.dumps(item))

        _die_with_parent()
        self.owner.close()
        self.connection.close()
        with suppress(EOFError, ConnectionError):
            while request := supervisor.recv_bytes():
                failure = _attempt(fill_journal)
                set_deadline(0)
                supervisor.send(failure)


def _die_with_parent() -> None:
    """Ray kills a worker's children, but not grandchildren. Outside Linux, the deadline does."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _attempt(action: Callable[[], None]) -> Failure | None:
    try:
        action()
    except MemoryError:
        return Failure("memory", "ran out of memory")
    except Exception as error:
        traceback.print_exc()
        return Failure("exception", f"{type(error).__name__}: {error}")
    return None


def _read_journal(journal: bytes) -> Iterator[Any]:
    stream = io.BytesIO(journal)
    with suppress(EOFError, pickle.UnpicklingError):  # the last entry may be cut short
        while True:
            yield pickle.load(stream)


def _describe_exit(code: int) -> str:
    if code >= 0:
        return f"the process exited with code {code}"
    hint = ", as when the system runs out of memory" if code == -signal.SIGKILL else ""
    return f"the process was ended by signal {-code} ({signal.strsignal(-code)}){hint}"
