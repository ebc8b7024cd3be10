"""Files that appear whole or not at all, and the folder for those that are only a cache."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import platformdirs


def cache_folder() -> Path:
    """Where results that are costly to compute again are kept between runs."""
    return Path(os.environ.get("RPNN_CACHE_DIR") or platformdirs.user_cache_dir("rpnn"))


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
