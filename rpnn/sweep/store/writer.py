"""Write access to a result store, for one driver at a time."""

import json
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
from filelock import FileLock, Timeout

from rpnn.disk import drafting
from rpnn.errors import InputError, SweepError
from rpnn.sweep.store.reader import FORMAT, MARKER, Store
from rpnn.sweep.store.sealed import encode, next_number, seal, sealed_files

# Rows wait in memory for a twentieth of the time run so far, within these bounds (seconds):
# a killed driver repeats little work, and a night's run does not leave 40,000 files.
_SHORTEST_WAIT, _LONGEST_WAIT = 1.0, 30.0
_MOST_WAITING_BYTES = 16 * 2**20

_USERS_FILES = {".log", ".out", ".err", ".yaml", ".yml", ".py"}  # kinds that rpnn never writes


class StoreWriter:
    """Appends to a store. Get one from `open_writer`."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._number = next_number(store.trials)
        self._waiting: list[pa.Table] = []
        self._waiting_bytes = 0
        self._opened = self._flushed = time.monotonic()

    def record_plan(self, content: bytes) -> None:
        """Make a plan the current one."""
        plans = self.store.plans
        if not any(path.read_bytes() == content for path in sealed_files(plans)[-1:]):
            with _reporting_failure(self.store.folder):
                seal(plans, next_number(plans), content)

    def append(self, *tables: pa.Table) -> None:
        """Take rows, and write those that have waited long enough. Call it often."""
        self._waiting += tables
        self._waiting_bytes += sum(table.get_total_buffer_size() for table in tables)
        now = time.monotonic()
        wait = min(max((now - self._opened) / 20, _SHORTEST_WAIT), _LONGEST_WAIT)
        if now - self._flushed >= wait or self._waiting_bytes >= _MOST_WAITING_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            rows = pa.concat_tables(self._waiting).combine_chunks()
            with _reporting_failure(self.store.folder):
                seal(self.store.trials, self._number, encode(rows.schema, [rows]))
            self._number += 1
            self._waiting, self._waiting_bytes = [], 0
        self._flushed = time.monotonic()

    def set_aside(self, segments: Iterable[str]) -> None:
        """Rename damaged files, so that they are reported once and never deleted."""
        with _reporting_failure(self.store.folder):
            for segment in segments:
                (self.store.trials / segment).rename(self.store.trials / f"{segment}.damaged")


@contextmanager
def open_writer(folder: Path) -> Iterator[StoreWriter]:
    """Create or open a store and lock it. Waiting rows are written on any exit."""
    check_usable(folder)
    with _reporting_failure(folder):
        (folder / MARKER).parent.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        with _reporting_failure(folder):
            if not (folder / MARKER).exists():
                marker = json.dumps({"format": FORMAT, "id": uuid.uuid4().hex})
                with drafting(folder / MARKER, durable=True) as draft:
                    draft.write_text(f"{marker}\n")
            store = Store(folder)
            store.plans.mkdir(exist_ok=True)
            store.trials.mkdir(exist_ok=True)
        writer = StoreWriter(store)
        try:
            yield writer
        finally:
            writer.flush()


def check_usable(folder: Path) -> None:
    """Refuse a store of another format, or a folder whose contents a sweep might overwrite."""
    if (folder / MARKER).exists():
        Store(folder)
    elif folder.is_dir():
        if foreign := sorted(path.name for path in folder.iterdir() if not _is_safe(path)):
            raise InputError(
                f"{folder} is not a results folder, and already holds {foreign[0]!r}. "
                "Choose a new or empty folder for --out."
            )
    elif folder.exists():
        raise InputError(f"{folder} is a file. Choose a new or empty folder for --out.")


def _is_safe(path: Path) -> bool:
    if path.name == MARKER.parent.name and path.is_dir():  # left by a driver that died at once
        return all(inner.name.startswith(".") for inner in path.iterdir())
    return path.name.startswith(".") or path.name == "lost+found" or path.suffix in _USERS_FILES


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    # The operating system releases this lock when its process dies, however that happens.
    lock = FileLock((folder / MARKER).with_name(".lock"))
    with _reporting_failure(folder):
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"another sweep is writing to {folder}. Wait for it to end, or choose another "
                "folder for --out."
            ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _reporting_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SweepError(
            f"cannot write to {folder}: {error.strerror or error}. Trials stored so far are "
            "kept; once that is fixed, the same command runs the rest."
        ) from error
