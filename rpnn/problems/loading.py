"""From a catalogue name, a path or 'module:object' to the definition of a problem."""

import json
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from rpnn.errors import InputError
from rpnn.problems.catalogue import catalogue_definition, catalogue_names, catalogue_spelling
from rpnn.problems.definition import Definition, Span
from rpnn.problems.file.definition import FileDefinition
from rpnn.problems.file.inputs import with_csv_files_read
from rpnn.problems.python.definition import Origin
from rpnn.problems.python.importing import OBJECT_NAME, import_again, import_definition
from rpnn.reading.document import Document, parse_document
from rpnn.reading.text import did_you_mean, read_text, shorten

_SUFFIXES = (".yaml", ".yml", ".json", ".xml", ".sbml")


def restore_definition(stored: Mapping[str, Any]) -> Definition:
    if "catalogue" in stored:
        return catalogue_definition(stored["catalogue"])
    if "text" in stored:
        return _from_json(stored["text"], stored["file"])
    return import_again(Origin(**stored["origin"]))


def find_definition(
    problem: str | os.PathLike[str], folder: Path, t_span: Span | None = None
) -> Definition:
    """`t_span` is for formats that have no span of their own."""
    path = folder / os.path.expanduser(problem)
    name = catalogue_spelling(problem) if isinstance(problem, str) else ""
    # A file named ROBER is still that file; only the catalogue's own spelling hides one.
    if name in catalogue_names() and (name == problem or not os.path.isfile(path)):
        return catalogue_definition(name)
    if path.suffix == ".py":
        raise InputError(
            f"{path}: name a Python problem as module:object, as in {path.stem}:problem"
        )
    if os.path.exists(path):
        return _from_file(path, t_span)
    typed = os.fspath(problem)
    if match := OBJECT_NAME.fullmatch(typed):
        return import_definition(match[1], match[2], folder.resolve())
    if path.suffix or len(Path(typed).parts) > 1:
        nearby = _problem_files(path.parent)
        raise InputError(f"{path}: no such file{did_you_mean(path.name, nearby) if nearby else ''}")
    choices = [*catalogue_names(), *_problem_files(folder)]
    raise InputError(f"unknown problem {shorten(typed)!r}{did_you_mean(typed, choices)}")


def _problem_files(folder: Path) -> list[str]:
    return sorted(path.name for suffix in _SUFFIXES for path in folder.glob(f"*{suffix}"))


def _from_file(path: Path, t_span: Span | None) -> FileDefinition:
    text = read_text(path)
    if text.lstrip().startswith("<"):
        from rpnn.problems.formats.sbml import sbml_document

        return FileDefinition(sbml_document(text, path, t_span))
    document = _parsed(text, str(path))
    if "mechanism" in document.data:
        from rpnn.problems.formats.cantera import reactor_document

        return FileDefinition(reactor_document(with_csv_files_read(document)))
    if "inputs" in document.data:  # whose files may have changed, though this one has not
        return FileDefinition(with_csv_files_read(document))
    return _from_text(text, str(path))


# A sweep meets one text many times, in its own process and in each worker.
_parsed = lru_cache(maxsize=1)(parse_document)


@lru_cache(maxsize=8)
def _from_text(text: str, source: str) -> FileDefinition:
    return FileDefinition(_parsed(text, source))


@lru_cache(maxsize=8)
def _from_json(text: str, source: str) -> FileDefinition:
    return FileDefinition(Document(source, json.loads(text)))
