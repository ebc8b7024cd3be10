"""From a file to libSBML's model, with any submodels merged into it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import libsbml

from rpnn.errors import InputError
from rpnn.problems.formats.sbml.screening import MAX_ELEMENTS, Screening, as_utf8_xml
from rpnn.reading.text import read_text, shorten

MAX_SUBMODEL_DEPTH = 50


def read_sbml(text: str, path: Path) -> Any:
    xml = as_utf8_xml(text)
    _screen(xml, path, set())
    sbml = libsbml.readSBMLFromString(xml)
    _raise_first_error(sbml, path)
    if sbml.getModel() is None:
        raise InputError(f"{path}: holds no <model>")
    if sbml.getLevel() == 3 and sbml.isPackageEnabled("comp"):
        _flatten(sbml, path)
    return sbml


def _screen(xml: str, path: Path, seen: set[Path]) -> None:
    """libSBML opens the files of external models itself, so they are screened first."""
    seen.add(path.resolve())
    for source, line in Screening(xml, path).sources:
        other = path.parent / source.removeprefix("file:")
        if "//" in source or not other.is_file():
            message = f"the external model {shorten(source)!r} is no local file, and is not fetched"
            raise InputError(f"{path}:{line}: {message}")
        if other.resolve() not in seen:
            _screen(as_utf8_xml(read_text(other)), other, seen)


def _flatten(sbml: Any, path: Path) -> None:
    sbml.setLocationURI(f"file:{path.resolve()}")
    _flat_size(sbml.getModel(), path, {}, 0)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "requiredOnly")
    if sbml.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        _raise_first_error(sbml, path)
        raise InputError(f"{path}: its submodels could not be merged into one model")


def _flat_size(model: Any, path: Path, sizes: dict[int, int], depth: int) -> int:
    """Count the elements after merging, since models that nest each other multiply."""
    if depth > MAX_SUBMODEL_DEPTH:
        limit = f"more than {MAX_SUBMODEL_DEPTH} deep"
        raise InputError(f"{path}:{model.getLine()}: submodels contain themselves, or nest {limit}")
    if (key := int(model.this)) not in sizes:
        inner = (_flat_size(each, path, sizes, depth + 1) for each in _submodels(model, path))
        sizes[key] = 1 + model.getListOfAllElements().getSize() + sum(inner)
    if sizes[key] > MAX_ELEMENTS:
        raise InputError(
            f"{path}: with its submodels, it passes the limit of {MAX_ELEMENTS:,} elements"
        )
    return sizes[key]


def _submodels(model: Any, path: Path) -> Iterator[Any]:
    plugin, library = model.getPlugin("comp"), model.getSBMLDocument().getPlugin("comp")
    for submodel in plugin.getListOfSubmodels() if plugin else ():
        name = submodel.getModelRef()
        external = library.getExternalModelDefinition(name)
        found = external.getReferencedModel() if external else library.getModelDefinition(name)
        if found is None:
            raise InputError(f"{path}:{submodel.getLine()}: there is no submodel {name!r}")
        yield found


def _raise_first_error(sbml: Any, path: Path) -> None:
    """Errors in notes, annotations and optional packages such as layout change no equation."""
    for error in map(sbml.getError, range(sbml.getNumErrors())):
        is_prose = 10400 < error.getErrorId() < 10500 or 10800 < error.getErrorId() < 10900
        is_ours = error.getPackage() in ("", "core", "comp") and not is_prose
        if is_ours and error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            detail = error.getMessage().strip().rpartition("\n")[2].strip()
            raise InputError(
                f"{path}:{error.getLine()}: {error.getShortMessage()}: {shorten(detail, 300)}"
            )
