"""SBML models, levels 1 to 3. docs/models.md says what each part of one becomes."""

from pathlib import Path

from rpnn.errors import InputError
from rpnn.problems.definition import Span
from rpnn.problems.formats import library
from rpnn.reading.document import Document


def sbml_document(text: str, path: Path, t_span: Span | None) -> Document:
    library("libsbml", "sbml", str(path))
    from rpnn.problems.formats.sbml.conversion import Conversion
    from rpnn.problems.formats.sbml.reading import read_sbml

    sbml = read_sbml(text, path)
    document = Conversion(sbml.getModel(), str(path)).document(t_span or (0.0, 1.0))
    if t_span is None:  # last, so that a fault in the model is named first
        raise InputError(
            f"{path}: an SBML model has no span, so give one: t_span=(0, 100) in Python, "
            "'t_span: [0, 100]' in a sweep file, or --t-span 0 100"
        )
    return document
