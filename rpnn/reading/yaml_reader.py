"""YAML and JSON text to plain data, with the line of every value.

PyYAML supplies the syntax, in C, which a file of 20,000 equations needs. The meaning of a scalar is
decided here, as in YAML 1.2: `1e-6` is a number and the species `NO` is a name.
"""

import json
import math
import re
from typing import Any

import yaml

from rpnn.errors import InputError
from rpnn.reading.commas import number_with_commas
from rpnn.reading.text import UNDECODABLE, as_windows_1252, read_number, shorten

MAX_NESTING = 30
MAX_VALUES = 2_000_000

Place = tuple[str | int, ...]

_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **dict.fromkeys((".inf", "+.inf", ".Inf", ".INF"), math.inf),
    **dict.fromkeys(("-.inf", "-.Inf", "-.INF"), -math.inf),
    **dict.fromkeys((".nan", ".NaN", ".NAN"), math.nan),
}
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)
_PROSE = frozenset({("description",), ("source",), ("checked",)})
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(text: str, source: str) -> tuple[Any, dict[Place, int]]:
    """The data in `text`, and the line of each place in it. Keys are always strings."""
    # JSON escapes a character beyond U+FFFF as two halves, which YAML does not join.
    text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
    try:
        reader = _Reader(text, source)
        return reader.document(), reader.lines
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, source)) from None
    except (yaml.YAMLError, UnicodeError):
        control = re.search("[\0-\x08\x0b-\x1f\x7f-\x9f]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else 1
        raise InputError(
            f"{source}:{line}: holds a control character; save the file as plain UTF-8 text"
        ) from None


def _syntax_message(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    mark = error.problem_mark
    line, column = (mark.line, mark.column) if mark else (0, 0)
    typed = "".join(text.split("\n")[line : line + 1])
    if UNDECODABLE.search(typed):
        advice = "save the file as UTF-8"
    elif re.search(r":\s+-\s", typed):
        advice = "leave no space after a leading minus sign, or quote the expression"
    elif typed.startswith("```"):
        advice = "remove the ``` lines"
    elif re.search(r"^\s*//", text, re.MULTILINE):
        advice = "start comments with #, not //"
    elif "\t" in typed[: column + 1]:
        advice = "indent with spaces, not tabs"
    elif error.context_mark and error.context_mark.line != line:
        advice = f"check indentation, brackets and quotes from line {error.context_mark.line + 1}"
    else:
        advice = "check indentation, brackets and quotes, and write entries as 'key: value'"
    cause = f"not valid YAML or JSON at column {column + 1} ({error.problem})"
    return f"{source}:{line + 1}: {cause}; {advice}"


class _Reader:
    def __init__(self, text: str, source: str) -> None:
        self.next = _Parser(text).get_event
        self.source = source
        self.lines: dict[Place, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.source}:{event.start_mark.line + 1}: {message}")

    def document(self) -> Any:
        self.next()
        data = None
        while isinstance(start := self.next(), yaml.DocumentStartEvent):
            found = self.value(self.next(), ())
            if found is not None and data is not None:
                raise self.error(start, "a second document starts here; remove the '---'")
            data = data if found is None else found
            self.next()
        return data

    def value(self, event: Any, place: Place) -> Any:
        self.lines.setdefault(place, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        if event.tag is not None:
            raise self.error(event, f"tags such as {shorten(event.tag)!r} are not allowed")
        if len(place) > MAX_NESTING:
            raise self.error(event, f"is nested deeper than the limit of {MAX_NESTING} levels")
        before = self.values
        self.count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            found = self.scalar(event, is_prose=place in _PROSE)
        elif isinstance(event, yaml.SequenceStartEvent):
            found = self.sequence(place)
        else:
            found = self.mapping(place, in_braces=bool(event.flow_style))
        if event.anchor:
            self.anchors[event.anchor] = found, self.values - before
        return found

    def count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self.error(event, f"holds more than the limit of {MAX_VALUES:,} values")

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self.error(event, f"*{event.anchor} refers to no earlier &{event.anchor}")
        found, size = self.anchors[event.anchor]
        self.count(event, size)
        return found

    def text(self, event: Any) -> str:
        if UNDECODABLE.search(event.value):
            shown = shorten(UNDECODABLE.sub("\ufffd", event.value))
            raise self.error(event, f"{shown!r} is not UTF-8 or UTF-16; save the file as UTF-8")
        return event.value

    def scalar(self, event: Any, is_prose: bool) -> Any:
        text = as_windows_1252(event.value) if is_prose else self.text(event)
        if event.style:
            return text
        number = read_number(text)
        return _WORDS.get(text, text) if number is None else number

    def sequence(self, place: Place) -> list[Any]:
        items: list[Any] = []
        runs: list[list[str]] = []  # of items with nothing but a comma between them
        events: list[Any] = []
        while not isinstance(event := self.next(), yaml.SequenceEndEvent):
            items.append(self.value(event, (*place, len(items))))
            if not events or event.start_mark.index != events[-1].end_mark.index + 1:
                runs.append([])
            is_plain = isinstance(event, yaml.ScalarEvent) and not event.style
            runs[-1].append(event.value if is_plain else "?")
            events[1:] = [event]
        if number := number_with_commas(runs):
            raise self.error(
                events[0],
                f"the comma in {shorten(number)!r} would split it into separate items. Write "
                "numbers with a decimal point and no thousands separator, as in 1000 or 0.5, and "
                "put a space after each comma between items",
            )
        return items

    def mapping(self, place: Place, in_braces: bool) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while not isinstance(event := self.next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a name, not a list or a mapping")
            key = self.text(event).strip()
            line = self.lines.setdefault((*place, key), event.start_mark.line + 1)
            if key in entries:
                raise self.error(
                    event, f"duplicate key {shorten(key)!r}, first on line {line}; keep one of them"
                )
            entries[key] = self.value(self.next(), (*place, key))
            if in_braces and entries[key] is None and (advice := _split_entry_advice(key)):
                raise self.error(event, f"{shorten(key)!r} has no value; {advice}")
        merged: Any = entries.get("<<")
        bases = merged if isinstance(merged, list) else [merged]
        if all(isinstance(base, dict) for base in bases):
            del entries["<<"]
            for base in bases:
                entries |= {key: value for key, value in base.items() if key not in entries}
        return entries


def _split_entry_advice(key: str) -> str | None:
    """Between braces, a comma inside a value starts a new key."""
    if ":" in key or "=" in key:
        return "write 'key: value', with a space after the colon"
    if key.count(")") > key.count("("):
        return "between braces, put quotes around an expression that holds a comma"
    if key[:1].isdigit():
        return "write numbers with a decimal point and no commas"
    return None
