"""Importing what users name as 'module:object', and problems in particular."""

import importlib
import inspect
import re
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from rpnn.errors import InputError
from rpnn.problems.python.definition import UNNAMED, Origin, PythonDefinition
from rpnn.problems.python.sources import digest_sources, digest_values
from rpnn.reading.text import did_you_mean, shorten

OBJECT_NAME = re.compile(r"([^\W\d][\w.]*?)(?:\.py)?:(\w+)")

# Python imports a module once, so after an edit the code in memory is not that on disk.
_sources_when_found: WeakKeyDictionary[object, str] = WeakKeyDictionary()


def import_definition(module_name: str, attribute: str, folder: Path) -> PythonDefinition:
    require_visible(module_name, folder, f"{module_name}:{attribute}")
    return _find_definition(module_name, attribute, folder)


def require_visible(module_name: str, folder: Path, label: str) -> None:
    """Refuse a file in the folder that another module of its name would hide."""
    found_at = getattr(import_from(module_name, folder, label), "__file__", None)
    local = folder / f"{module_name}.py"
    if local.is_file() and (not found_at or Path(found_at).read_bytes() != local.read_bytes()):
        raise InputError(f"{label}: {local} is hidden by {found_at or 'Python'}; rename the file")


def _find_definition(module_name: str, attribute: str, folder: Path) -> PythonDefinition:
    label = f"{module_name}:{attribute}"
    module = import_from(module_name, folder, label)
    found = getattr(module, attribute, None)
    if found is None:
        problems = [name for name, value in vars(module).items() if _definition_of(value)]
        raise InputError(f"{label}: no such Problem{did_you_mean(attribute, problems)}")
    if (definition := _definition_of(found)) is None:
        expected = "should be made by rpnn.Problem(fun, t_span, y0)"
        raise InputError(f"{label}: {expected}, but is {shorten(repr(found))}")
    sources = digest_sources(module_name)
    if _sources_when_found.setdefault(found, sources) != sources:
        raise InputError(f"{label}: was edited after it was imported; restart Python or reload it")

    # The source does not show values that were read from a data file.
    values = [v for v in (definition.t_span, definition.y0, definition.mass) if not callable(v)]
    fingerprint = digest_values([sources, attribute, *values])
    names = (definition.name, attribute, module_name, label)
    return replace(
        definition,
        name=next(name for name in names if name != UNNAMED),
        defaults=found.parameters,
        origin=Origin(module_name, attribute, str(folder), sources, fingerprint),
    )


def import_again(origin: Origin) -> PythonDefinition:
    """On another processor values may round differently, so only the source has to agree."""
    definition = _find_definition(origin.module, origin.attribute, Path(origin.folder))
    if definition.origin is None or definition.origin.sources != origin.sources:
        raise InputError(f"{origin.module}:{origin.attribute}: was edited after it was stored")
    return replace(definition, origin=origin)


def _definition_of(value: object) -> PythonDefinition | None:
    """What is inside a Problem that was made from Python functions; None for any other value."""
    definition = inspect.getattr_static(value, "_definition", None)
    return definition if isinstance(definition, PythonDefinition) else None


def import_from(name: str, folder: Path, label: str) -> ModuleType:
    # The folder stays on the path for imports inside functions; last, so that it shadows nothing.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        return importlib.import_module(name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{label}: import failed{_line_in(folder, error)}: {cause}") from error


def _line_in(folder: Path, error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).parent == folder]
    return f" at {Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
