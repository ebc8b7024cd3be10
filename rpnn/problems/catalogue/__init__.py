"""The built-in problems: the files in this folder, and one that is generated."""

import re
from functools import cache
from pathlib import Path

from rpnn.errors import InputError
from rpnn.problems.catalogue.brusselator import Brusselator
from rpnn.problems.definition import Definition
from rpnn.problems.file.definition import FileDefinition
from rpnn.reading.document import parse_document
from rpnn.reading.text import did_you_mean

_FILES = (
    "prothero_robinson",
    "van_der_pol",
    "rober",
    "hires",
    "van_der_pol_scaled",
    "orego",
    "pollu",
    "e5",
    "chemakzo",
    "transamp",
)


def catalogue_names() -> tuple[str, ...]:
    return (*_FILES, Brusselator.name)


def catalogue_spelling(typed: str) -> str:
    """Spell a name as the catalogue does, so that ROBER and "Van der Pol" are found."""
    return re.sub(r"[-–\s]+", "_", typed.strip().casefold())


def catalogue_text(typed: str) -> str:
    """An entry as a problem file, with its default parameters."""
    name = catalogue_spelling(typed)
    if name == Brusselator.name:
        return Brusselator().text()
    if name not in _FILES:
        raise InputError(
            f"{typed!r} is not in the catalogue{did_you_mean(name, catalogue_names())}"
        )
    return Path(__file__).with_name(f"{name}.yaml").read_text(encoding="utf-8")


@cache
def catalogue_definition(name: str) -> Definition:
    if name == Brusselator.name:
        return Brusselator()
    return FileDefinition(parse_document(catalogue_text(name), name))
