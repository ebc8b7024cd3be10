"""A first pass over the XML, which refuses what libSBML would read without bound or misread."""

import re
from pathlib import Path
from xml.parsers import expat

from rpnn.errors import InputError
from rpnn.reading.text import as_windows_1252

MAX_ELEMENTS = 2_000_000
# libSBML recurses over nested elements, and over the terms of one sum.
MAX_NESTING, MAX_TERMS = 1000, 10_000
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_PACKAGE = re.compile(r"sbml/level3/version\d+/(\w+)/version")


def as_utf8_xml(text: str) -> str:
    """The text is decoded already, whatever encoding it declares. Its lines keep their numbers."""
    body = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), as_windows_1252(text))
    return '<?xml version="1.0" encoding="UTF-8"?>' + body


class Screening:
    """`sources` are the files of any external models, each with its line."""

    def __init__(self, xml: str, path: Path) -> None:
        self.sources: list[tuple[str, int]] = []
        self._path, self._elements = path, 0
        self._children: list[int] = []  # so far, of each open element
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        try:
            parser.Parse(xml, True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            is_cut = self._children and reason in ("no element found", "unclosed token")
            reason = "the file ends too soon, so it may be truncated" if is_cut else reason
            raise InputError(f"{path}:{error.lineno}: is not valid XML: {reason}") from None

    def _error(self, message: str) -> InputError:
        return InputError(f"{self._path}:{self._parser.CurrentLineNumber}: {message}")

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error(
            "has a DOCTYPE, whose entities are never read; SBML needs none, so remove it"
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if not self._children:
            self._check_root(name, attributes)
        else:
            self._children[-1] += 1
        self._children.append(0)
        self._elements += 1
        if self._elements > MAX_ELEMENTS:
            raise self._error(f"has more than the limit of {MAX_ELEMENTS:,} elements")
        if len(self._children) > MAX_NESTING:
            raise self._error(f"is nested deeper than the limit of {MAX_NESTING:,} elements")
        if name == "externalModelDefinition":
            sources = (v for k, v in attributes.items() if k.rpartition(" ")[2] == "source")
            self.sources += [(source, self._parser.CurrentLineNumber) for source in sources]
        formula = attributes.get("formula", "")  # of level 1
        if formula.count("(") > MAX_NESTING or sum(map(formula.count, "+-*/^")) > MAX_TERMS:
            raise self._error(f"a formula has over {MAX_NESTING:,} brackets or {MAX_TERMS:,} terms")

    def _end(self, tag: str) -> None:
        if self._children.pop() > MAX_TERMS and tag.endswith(" apply"):
            raise self._error(f"an operator has more than the limit of {MAX_TERMS:,} terms")

    def _check_root(self, name: str, attributes: dict[str, str]) -> None:
        if name != "sbml":
            raise self._error(f"is XML, but not SBML: it starts with <{name}>")
        for key, value in attributes.items():
            namespace, _, attribute = key.rpartition(" ")
            package = found[1] if (found := _PACKAGE.search(namespace)) else namespace
            if attribute == "required" and value.strip() in ("true", "1") and package != "comp":
                raise self._error(f"requires the SBML package {package!r}, which is not supported")
