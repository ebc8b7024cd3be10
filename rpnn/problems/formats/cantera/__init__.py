"""Ideal-gas reactors, with a mechanism in Cantera's format. docs/models.md has the equations."""

from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from rpnn.problems.file.schema import Formulas
from rpnn.problems.formats import library
from rpnn.problems.formats.cantera.mechanism import Unsupported, load_phase
from rpnn.problems.formats.cantera.reactor import reactor_sections
from rpnn.reading.document import Document
from rpnn.reading.text import did_you_mean

_SUGGESTED = {"rtol_to_atol": 1e-6}  # radicals matter long before they are abundant


class ReactorFile(BaseModel):
    """The other keys are those of any problem file, and are checked there."""

    model_config = ConfigDict(extra="allow", coerce_numbers_to_str=True)

    mechanism: str
    phase: str = ""
    reactor: Literal["constant_pressure", "constant_volume"]
    composition: Formulas
    parameters: Formulas
    definitions: Formulas = {}


def reactor_document(document: Document) -> Document:
    file = document.validate(ReactorFile)
    others: dict[str, Any] = file.model_extra or {}
    for key in others.keys() & {"states", "equations", "mass"}:
        raise document.error((key,), "does not belong in a reactor, whose mechanism gives it")
    for name in {"T0", "P0"} - file.parameters.keys():
        advice = "give the initial temperature T0 in kelvin, and the pressure P0 in pascal"
        raise document.error(("parameters",), f"{name} is missing; {advice}")
    cantera = library("cantera", "cantera", document.source)
    try:
        gas = load_phase(cantera, file.mechanism, file.phase, document.source)
        moles = _composition(document, file, gas.species_names)
        sections = reactor_sections(cantera, gas, moles, file.reactor == "constant_pressure")
    except Unsupported as error:
        raise document.error(("mechanism",), str(error)) from None
    for name in file.definitions.keys() & sections["definitions"].keys():
        raise document.error(
            ("definitions", name), "is defined by the reactor; choose another name"
        )
    sections["definitions"] |= file.definitions
    data = {"suggested": _SUGGESTED, **others, "parameters": file.parameters, **sections}
    return replace(document, data=data)


def _composition(document: Document, file: ReactorFile, species: list[str]) -> dict[str, Any]:
    for name, moles in file.composition.items():
        if name not in species:
            message = f"is no species of the mechanism{did_you_mean(name, species)}"
            raise document.error(("composition", name), message)
        if not isinstance(moles, str) and moles < 0:
            raise document.error(("composition", name), "must not be negative")
    if not any(file.composition.values()):
        raise document.error(("composition",), "needs the moles of at least one species")
    return file.composition
