"""Locks that end with their holder, on any file system and in object storage.

A holder keeps rewriting a small file, its claim. A claim that is no longer rewritten has expired.
Where `flock` works, it also tells at once whether a holder on the same machine is alive.
"""

import fcntl
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote, unquote

from pyarrow import fs

RENEWAL_SECONDS, EXPIRY_SECONDS = 4.0, 20.0


class Locked(Exception):
    """Another process holds the lock."""


class Lock:
    """Claims are named `.<name>@<host>@<random>`, in the given directory of the file system."""

    def __init__(self, files: fs.FileSystem, directory: str, name: str) -> None:
        self._files, self._directory, self._name = files, directory, name

    @classmethod
    def local(cls, directory: Path, name: str) -> "Lock":
        return cls(fs.LocalFileSystem(), str(directory.resolve()), name)

    def holder(self) -> str | None:
        """The host of a live holder. This trusts our clock to agree roughly with the storage's."""
        ages = {path: time.time() - written for path, written in self._claims().items()}
        live = [path for path, age in ages.items() if age < 2 * EXPIRY_SECONDS]
        return _host_of(live[0]) if live else None

    @contextmanager
    def held(self) -> Iterator[None]:
        """Raises Locked. After a holder has died elsewhere, it waits for that claim to expire."""
        host = socket.gethostname()
        own = f"{self._directory}/.{self._name}@{quote(host, safe='')}@{uuid.uuid4().hex[:8]}"
        with ExitStack() as stack:
            alone_on_host = isinstance(self._files, fs.LocalFileSystem) and self._flock(stack)
            stack.enter_context(self._renewing(own))
            others = self._claims()
            claimed_at, began = others.pop(own), time.monotonic()
            for path, written in others.items():
                is_dead = alone_on_host and _host_of(path) == host
                # Both times are the storage's, so the machines' clocks need not agree.
                left = 0.0 if is_dead else EXPIRY_SECONDS - max(claimed_at - written, 0.0)
                self._outwait(path, written, began + left)
            yield

    def _flock(self, stack: ExitStack) -> bool:
        """False if the file system has no such locks."""
        file = stack.enter_context(Path(self._directory, f".{self._name}").open("a"))  # noqa: SIM115
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Locked from None
        except OSError:
            return False
        return True

    @contextmanager
    def _renewing(self, path: str) -> Iterator[None]:
        def renew() -> None:
            with self._files.open_output_stream(path) as stream:
                stream.write(b"rpnn is at work here. This file expires by itself.\n")

        def keep_renewing() -> None:
            while not released.wait(RENEWAL_SECONDS):
                with suppress(OSError):  # the holder's own writes will report it
                    renew()

        released, thread = threading.Event(), threading.Thread(target=keep_renewing, daemon=True)
        renew()
        thread.start()
        try:
            yield
        finally:
            released.set()
            thread.join()
            self._remove(path)

    def _outwait(self, path: str, written: float, expiry: float) -> None:
        while time.monotonic() < expiry:
            time.sleep(RENEWAL_SECONDS / 4)
            if (latest := self._claims().get(path)) is None:
                return
            if latest != written:
                raise Locked
        self._remove(path)

    def _claims(self) -> dict[str, float]:
        """When each was last written."""
        entries = self._files.get_file_info(fs.FileSelector(self._directory, allow_not_found=True))
        claims = (e for e in entries if e.is_file and e.base_name.startswith(f".{self._name}@"))
        return {entry.path: entry.mtime_ns / 1e9 for entry in claims}

    def _remove(self, path: str) -> None:
        with suppress(OSError):
            self._files.delete_file(path)


def _host_of(claim: str) -> str:
    return unquote(claim.split("@")[-2])
