"""Carry the user's Python modules to workers that do not share the driver's files.

They travel with the sweep, not in a Ray runtime environment, which is fixed when Ray starts and
so is out of reach inside a submitted job or a session that the caller opened.
"""

import ast
import glob
import hashlib
import io
import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from rpnn.disk import drafting
from rpnn.errors import InputError

MOST_BYTES = 50 * 2**20
_INSTALLED = {"site-packages", "dist-packages"}


@dataclass(frozen=True)
class Parcel:
    root: Path
    """The folder on the driver from which modules were imported."""
    content: bytes
    """Files from it, zipped."""


def pack_modules(names: Iterable[str]) -> tuple[Parcel, ...]:
    """Zip the named modules, the *.py files beside them, and the packages there that are in use.

    Data files that these name go too, if there is room. Installed modules are left out: the
    workers need them installed too.
    """
    roots = sorted(set(filter(None, map(_import_root, names))))
    files = {root: set(_files_under(root)) for root in roots}
    code = {path for paths in files.values() for path in paths}
    if (size := _size(code)) > MOST_BYTES:
        largest = max(code, key=lambda path: path.stat().st_size)
        raise InputError(
            f"the sweep's Python modules come to {size / 2**20:.0f} MiB (most of all {largest}), "
            f"and at most {MOST_BYTES // 2**20} MiB are sent to workers. Install them on the nodes."
        )
    for root, paths in files.items():
        for data in sorted(_named_data(root, paths), key=_size):
            if size + (added := _size(data - paths)) <= MOST_BYTES:
                size += added
                paths |= data
    return tuple(Parcel(root, _zipped(root, paths)) for root, paths in files.items())


def unpack_modules(parcels: Iterable[Parcel], cache: Path) -> None:
    """Make packed modules importable, ahead of any copy that the node has."""
    for parcel in parcels:
        folder = cache / hashlib.sha256(bytes(parcel.root) + parcel.content).hexdigest()[:24]
        if not folder.exists():
            try:
                with drafting(folder) as draft:
                    draft.mkdir()
                    zipfile.ZipFile(io.BytesIO(parcel.content)).extractall(draft)
            except OSError:
                if not folder.exists():  # otherwise another worker was quicker
                    raise
        _link_the_rest(parcel.root, folder)
        sys.path.insert(0, str(folder))


def _link_the_rest(root: Path, folder: Path) -> None:
    """Data that was not sent may be on a shared disk. `witness` tells if it is out of date."""
    with suppress(OSError):
        for path in root.iterdir():
            if not _is_shadowed(path) and path.suffix != ".py" and path.name != "__pycache__":
                with suppress(FileExistsError):
                    (folder / path.name).symlink_to(path)


def _size(paths: Iterable[Path]) -> int:
    return sum(path.stat().st_size for path in paths)


def _zipped(root: Path, paths: Iterable[Path]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path in sorted(paths):
            entry = zipfile.ZipInfo(path.relative_to(root).as_posix())
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _import_root(name: str) -> Path | None:
    """The folder from which a loaded module's top-level package was imported."""
    module = sys.modules.get(name)
    if not (file := getattr(module, "__file__", None)) or _INSTALLED & set(Path(file).parts):
        return None
    return Path(file).parents[name.count(".") + hasattr(module, "__path__")]


def _files_under(root: Path) -> Iterator[Path]:
    yield from (path for path in root.glob("*.py") if path.is_file() and not _is_shadowed(path))
    used = {name.partition(".")[0] for name in list(sys.modules) if _is_from(name, root)}
    for package in used - {"rpnn"}:
        yield from _visible_files(root / package, root)


def _is_shadowed(path: Path) -> bool:
    """Whether importing this name gives a library instead, which the path must not replace."""
    name = path.name.removesuffix(".py")
    with suppress(ImportError, ValueError):
        if name.isidentifier() and (spec := find_spec(name)) and spec.origin:
            return not Path(spec.origin).is_relative_to(path)
    return False


def _visible_files(start: Path, root: Path) -> set[Path]:
    def is_visible(path: Path) -> bool:
        return not any(p[0] == "." or p == "__pycache__" for p in path.relative_to(root).parts)

    return {path for path in (start, *start.rglob("*")) if path.is_file() and is_visible(path)}


def _named_data(root: Path, files: Iterable[Path]) -> list[set[Path]]:
    """The files of each data file or folder under `root` that a module in use names in a string."""
    in_use = {getattr(module, "__file__", None) for module in list(sys.modules.values())}
    sources = (path for path in files if path.suffix == ".py" and str(path) in in_use)
    found: set[Path] = set()
    for pattern in {pattern for source in sources for pattern in _path_patterns(source)}:
        with suppress(OSError, ValueError, IndexError, NotImplementedError):  # most are no path
            found.update(root.glob(pattern))
    wanted = sorted(path for path in found if path != root and not _is_shadowed(path))
    return [_visible_files(path, root) for path in wanted]


def _path_patterns(source: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield glob.escape(node.value)
        elif isinstance(node, ast.JoinedStr):  # as in f"rates_{k}.csv"
            parts = [
                glob.escape(str(part.value)) if isinstance(part, ast.Constant) else "*"
                for part in node.values
            ]
            if parts and any(map(str.isalpha, parts[-1])) and "." in parts[-1]:
                yield "".join(parts)


def _is_from(name: str, root: Path) -> bool:
    with suppress(IndexError):  # a module whose name does not follow its file's place
        return _import_root(name) == root
    return False
