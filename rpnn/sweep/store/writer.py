"""Write access to a result store, for one driver at a time."""

import json
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyarrow as pa

from rpnn.disk import drafting
from rpnn.errors import InputError, SweepError
from rpnn.sweep.store.bucket import Bucket, Location, bucket_at
from rpnn.sweep.store.locks import Locked
from rpnn.sweep.store.reader import FORMAT, MARKER, Store, local_copy, writers_lock
from rpnn.sweep.store.sealed import encode, next_number, sealed_files, sealed_name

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
            self._seal(plans, next_number(plans), content)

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
            self._seal(self.store.trials, self._number, encode(rows.schema, [rows]))
            self._number += 1
            self._waiting, self._waiting_bytes = [], 0
        self._flushed = time.monotonic()

    def set_aside(self, segments: Iterable[str]) -> None:
        """Rename damaged files, so that they are reported once and never deleted."""
        store = self.store
        with _reporting_failure(store.location):
            for segment in segments:
                name = (store.trials / segment).relative_to(store.folder).as_posix()
                if store.bucket:
                    store.bucket.rename(name, f"{name}.damaged")
                (store.folder / name).rename(store.folder / f"{name}.damaged")

    def _seal(self, directory: Path, number: int, content: bytes) -> None:
        store = self.store
        name = directory.relative_to(store.folder) / sealed_name(number, content)
        with _reporting_failure(store.location):
            _write(store.folder, store.bucket, name, content)


@contextmanager
def open_writer(location: Location) -> Iterator[StoreWriter]:
    """Create or open a store and lock it. Waiting rows are written on any exit."""
    folder, bucket = check_usable(location), bucket_at(location)
    shown = bucket.url if bucket else str(folder)
    with ExitStack() as stack:
        with _reporting_failure(shown):
            (folder / MARKER).parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(writers_lock(folder, bucket).held())
            except Locked:
                raise InputError(
                    f"another sweep is writing to {shown}. Wait for it to end, or choose another "
                    "folder for --out."
                ) from None
            if not ((local_copy(bucket) if bucket else folder) / MARKER).exists():
                marker = json.dumps({"format": FORMAT, "id": uuid.uuid4().hex})
                _write(folder, bucket, MARKER, f"{marker}\n".encode())
            store = Store(location)
            store.plans.mkdir(exist_ok=True)
            store.trials.mkdir(exist_ok=True)
        writer = StoreWriter(store)
        stack.callback(writer.flush)
        yield writer


def check_usable(location: Location) -> Path:
    """Refuse a store of another format, or a folder whose contents a sweep might overwrite.

    Returns the folder, or the local copy of one in object storage.
    """
    bucket = bucket_at(location)
    folder = local_copy(bucket) if bucket else Path(location)
    if (folder / MARKER).exists():
        Store(location)
    elif bucket or folder.is_dir():
        entries = [folder / name for name in bucket.names()] if bucket else folder.iterdir()
        if foreign := sorted(path.name for path in entries if not _is_safe(path)):
            raise InputError(
                f"{bucket.url if bucket else folder} is not a results folder, and already holds "
                f"{foreign[0]!r}. Choose a new or empty folder for --out."
            )
    elif folder.exists():
        raise InputError(f"{folder} is a file. Choose a new or empty folder for --out.")
    return folder


def _write(folder: Path, bucket: Bucket | None, name: Path, content: bytes) -> None:
    if bucket:  # first, so that the local copy never holds what the bucket lacks
        bucket.upload(name.as_posix(), content)
    with drafting(folder / name, durable=not bucket) as draft:
        draft.write_bytes(content)


def _is_safe(path: Path) -> bool:
    if path.name == MARKER.parent.name and not path.is_file():  # a driver died at once
        return all(i.name.startswith(".") or _is_empty_folder(i) for i in path.glob("*"))
    return path.name.startswith(".") or path.name == "lost+found" or path.suffix in _USERS_FILES


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


@contextmanager
def _reporting_failure(location: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SweepError(
            f"cannot write to {location}: {error.strerror or error}. Trials stored so far are "
            "kept; once that is fixed, the same command runs the rest."
        ) from error
