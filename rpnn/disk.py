"""Files that appear whole or not at all, and the folder for those that are only a cache."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir, mkdtemp

import platformdirs


def cache_folder() -> Path:
    """Where results that are costly to compute again are kept between runs.

    A cluster's nodes often have a read-only home, or none. A temporary folder then serves.
    """
    folder = Path(os.environ.get("RPNN_CACHE_DIR") or platformdirs.user_cache_dir("rpnn"))
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    with suppress(OSError):
        return _temporary_cache()
    return folder


@cache
def _temporary_cache() -> Path:
    """It will hold code, so a folder of this name that others can write to must not be used."""
    folder = Path(gettempdir(), f"rpnn-cache-{os.getuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    found = folder.lstat()
    is_private = found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700
    return folder if is_private else Path(mkdtemp(prefix="rpnn-cache-"))


@contextmanager
def drafting(path: Path, *, durable: bool = False) -> Iterator[Path]:
    """Gives a place to write a file or folder, which becomes `path` in one step if all goes well.

    Several processes may do so at once. A `durable` file also survives a power cut.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".draft-", dir=path.parent) as scratch:
        draft = Path(scratch, "draft").with_suffix(path.suffix)
        yield draft
        if durable:
            _sync(draft)
        draft.replace(path)
    if durable:
        _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
