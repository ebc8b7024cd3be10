"""From a catalogue name, a path or 'module:object' to a Problem."""

import dataclasses
import importlib
import json
import os
import re
import sys
import traceback
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from rpnn.errors import InputError
from rpnn.problems.catalogue import catalogue_definition, catalogue_names
from rpnn.problems.definition import Definition
from rpnn.problems.document import Document, parse_document
from rpnn.problems.file_definition import FileDefinition
from rpnn.problems.problem import Problem, bind
from rpnn.problems.python_definition import PythonDefinition
from rpnn.problems.text import did_you_mean, read_text, shorten

_OBJECT = re.compile(r"([^\W\d][\w.]*):(\w+)")
_SUFFIXES = (".yaml", ".yml", ".json")


def load_problem(
    problem: str | os.PathLike[str],
    parameters: Mapping[str, float] | None = None,
    *,
    folder: str | os.PathLike[str] = ".",
) -> Problem:
    """Load a catalogue entry, a YAML or JSON problem file, or a Problem named as 'module:object'.

    `parameters` replaces default values. Relative paths and local modules are looked for in
    `folder`. A mistake raises a ValueError that names its place and the likely fix.
    """
    return bind(_definition(problem, Path(folder)), {} if parameters is None else parameters)


def restore_definition(stored: Mapping[str, Any]) -> Definition:
    if "catalogue" in stored:
        return catalogue_definition(stored["catalogue"])
    if "text" in stored:
        return _from_json(stored["text"], stored["file"])
    definition = _definition(stored["object"], Path(stored["folder"]))
    if definition.fingerprint != stored["fingerprint"]:
        raise InputError(f"{stored['object']} has changed since it was stored; run the sweep again")
    return definition


def _definition(problem: str | os.PathLike[str], folder: Path) -> Definition:
    if isinstance(problem, str) and problem in catalogue_names():
        return catalogue_definition(problem)
    path = folder / os.path.expanduser(problem)
    if os.path.exists(path):
        return _from_text(read_text(path), str(path))
    typed = os.fspath(problem)
    if match := _OBJECT.fullmatch(typed):
        return _import(match[1].removesuffix(".py"), match[2], folder.resolve())
    if path.suffix or len(Path(typed).parts) > 1:
        nearby = _problem_files(path.parent)
        raise InputError(f"{path}: no such file{did_you_mean(path.name, nearby) if nearby else ''}")
    choices = [*catalogue_names(), *_problem_files(folder)]
    raise InputError(f"unknown problem {shorten(typed)!r}{did_you_mean(typed, choices)}")


def _problem_files(folder: Path) -> list[str]:
    return sorted(path.name for suffix in _SUFFIXES for path in folder.glob(f"*{suffix}"))


# A sweep meets one text many times, in its own process and in each worker.
@lru_cache(maxsize=8)
def _from_text(text: str, source: str) -> FileDefinition:
    return FileDefinition(parse_document(text, source))


@lru_cache(maxsize=8)
def _from_json(text: str, source: str) -> FileDefinition:
    return FileDefinition(Document(source, json.loads(text)))


def _import(module_name: str, attribute: str, folder: Path) -> PythonDefinition:
    label = f"{module_name}:{attribute}"
    # The folder stays on the path for imports inside functions; last, so that it shadows nothing.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        where = _line_in(folder, error)
        raise InputError(
            f"{label}: import failed{where}: {type(error).__name__}: {error}"
        ) from error
    local, found_at = folder / f"{module_name}.py", getattr(module, "__file__", None)
    if local.is_file() and (not found_at or Path(found_at).read_bytes() != local.read_bytes()):
        raise InputError(f"{label}: {local} is hidden by {found_at or 'Python'}; rename the file")
    found = getattr(module, attribute, None)
    if found is None:
        problems = [name for name, value in vars(module).items() if isinstance(value, Problem)]
        raise InputError(
            f"{label}: the module has no such Problem{did_you_mean(attribute, problems)}"
        )
    if not isinstance(found, Problem) or not isinstance(found._definition, PythonDefinition):
        raise InputError(f"{label}: should be an rpnn.Problem(fun, t_span, y0), not {found!r}")
    return dataclasses.replace(
        found._definition,
        name=found._definition.name or attribute,
        defaults=found.parameters,
        module=module_name,
        attribute=attribute,
        folder=str(folder),
    )


def _line_in(folder: Path, error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).parent == folder]
    return f" at {Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
