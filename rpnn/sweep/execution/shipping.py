"""Carry the user's Python modules to workers that do not share the driver's files.

They travel with the sweep, not in a Ray runtime environment, which is fixed when Ray starts and
so is out of reach inside a submitted job or a session that the caller opened.
"""

import hashlib
import io
import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from rpnn.disk import drafting
from rpnn.errors import InputError

MOST_BYTES = 50 * 2**20
_INSTALLED = {"site-packages", "dist-packages"}


def pack_modules(names: Iterable[str]) -> bytes:
    """Zip the named modules, the *.py files beside them, and the packages there that are in use.

    Installed modules are left out: the workers need them installed too.
    """
    files = {
        path.relative_to(root).as_posix(): path
        for root in sorted(set(filter(None, map(_import_root, names))))
        for path in _files_under(root)
    }
    if not files:
        return b""
    if (size := sum(path.stat().st_size for path in files.values())) > MOST_BYTES:
        largest = max(files.values(), key=lambda path: path.stat().st_size)
        raise InputError(
            f"the problems' Python modules come to {size / 2**20:.0f} MiB (most of all {largest}), "
            f"and at most {MOST_BYTES // 2**20} MiB are sent to workers. Install them on the nodes."
        )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, path in sorted(files.items()):
            archive.writestr(zipfile.ZipInfo(name), path.read_bytes(), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def unpack_modules(content: bytes, cache: Path) -> None:
    """Make packed modules importable. Each node unpacks them only once."""
    if not content:
        return
    folder = cache / hashlib.sha256(content).hexdigest()[:24]
    if not folder.exists():
        try:
            with drafting(folder) as draft:
                zipfile.ZipFile(io.BytesIO(content)).extractall(draft)
        except OSError:
            if not folder.exists():  # otherwise another worker was quicker
                raise
    sys.path.append(str(folder))  # last, as in the driver, so that it shadows nothing


def _import_root(name: str) -> Path | None:
    """The folder from which a loaded module's top-level package was imported."""
    module = sys.modules.get(name)
    if not (file := getattr(module, "__file__", None)) or _INSTALLED & set(Path(file).parts):
        return None
    return Path(file).parents[name.count(".") + hasattr(module, "__path__")]


def _files_under(root: Path) -> Iterator[Path]:
    yield from filter(Path.is_file, root.glob("*.py"))
    used = {name.partition(".")[0] for name in list(sys.modules) if _is_from(name, root)}
    for package in sorted(used - {"rpnn"}):
        for path in (root / package).rglob("*"):
            parts = path.relative_to(root).parts
            if path.is_file() and not any(p[0] == "." or p == "__pycache__" for p in parts):
                yield path


def _is_from(name: str, root: Path) -> bool:
    with suppress(IndexError):  # a module whose name does not follow its file's place
        return _import_root(name) == root
    return False
