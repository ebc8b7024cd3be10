"""Solvers, measures and parts of a layer that a sweep file names as 'module:object'."""

import inspect
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from rpnn.errors import InputError
from rpnn.problems.python.importing import OBJECT_NAME, import_from, require_visible
from rpnn.problems.python.sources import digest_object, digest_sources, is_installed, source_files
from rpnn.reading.text import did_you_mean, shorten

_sources_when_imported: dict[str, str] = {}


@dataclass(frozen=True)
class UserObject:
    """Where a function or class is found, and a hash of the source that it can reach."""

    module: str
    attribute: str
    folder: str
    fingerprint: str

    @property
    def name(self) -> str:
        return f"{self.module}:{self.attribute}"

    @classmethod
    def find(cls, typed: str, folder: Path) -> "UserObject":
        if not (match := OBJECT_NAME.fullmatch(typed)):
            raise InputError(
                f"expected module:object, as in mine:trapezoid, not {shorten(typed)!r}"
            )
        module, attribute, folder = match[1], match[2], folder.resolve()
        _current(module, attribute, folder)
        require_visible(module, folder, typed)
        return cls(module, attribute, str(folder), digest_object(module, attribute))

    def load(self) -> Any:
        return _load(self)


def is_users(name: Any) -> bool:
    return isinstance(name, str) and ":" in name


@lru_cache(maxsize=256)
def _load(wanted: UserObject) -> Any:
    found = _current(wanted.module, wanted.attribute, Path(wanted.folder))
    if digest_object(wanted.module, wanted.attribute) != wanted.fingerprint:
        raise InputError(f"{wanted.name}: was edited after it was stored")
    return found


def _current(module_name: str, attribute: str, folder: Path) -> Any:
    """The object as its file now defines it, even if an earlier version was imported."""
    label = f"{module_name}:{attribute}"
    module = import_from(module_name, folder, label)
    try:
        sources = "" if is_installed(module_name) else digest_sources(module_name)
    except (SyntaxError, OSError) as error:
        raise InputError(f"{label}: import failed: {type(error).__name__}: {error}") from None
    if _sources_when_imported.get(module_name, sources) != sources:
        _forget(source_files(module_name))
        module = import_from(module_name, folder, label)
    _sources_when_imported[module_name] = sources
    if not callable(found := getattr(module, attribute, None)):
        names = [name for name, value in vars(module).items() if callable(value)]
        raise InputError(f"{label}: no such function or class{did_you_mean(attribute, names)}")
    return found


def _forget(files: list[Path]) -> None:
    paths = set(map(str, files))
    for name, module in list(sys.modules.items()):
        if inspect.getattr_static(module, "__file__", None) in paths and name != "__main__":
            del sys.modules[name]
    for file in files:
        with suppress(OSError):  # Python trusts old bytecode if the size and the second match
            Path(cache_from_source(file)).unlink()
