"""The one reader of YAML and JSON that users type, and errors that point into it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from rpnn.errors import InputError
from rpnn.reading.text import did_you_mean, read_text, shorten
from rpnn.reading.yaml_reader import Place, read_yaml

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Document:
    """A mapping of plain data. A place in it is a path of keys and list positions."""

    source: str
    data: dict[str, Any]
    text: str = ""
    lines: Mapping[Place, int] = field(default_factory=dict)

    def error(self, place: Sequence[str | int], message: str) -> InputError:
        """An error to raise: "file:line: problems[0].parameters: message"."""
        enclosing = (tuple(place[:length]) for length in range(len(place), 0, -1))
        line = next((f":{self.lines[part]}" for part in enclosing if part in self.lines), "")
        path = "".join(f"[{p}]" if isinstance(p, int) else f".{shorten(p)}" for p in place)
        parts = (f"{self.source}{line}", path.removeprefix("."), message)
        return InputError(": ".join(part for part in parts if part))

    def validate(self, model: type[Model], place: Place = ()) -> Model:
        """The data at `place` as a `model`, or an InputError about its first mistake."""
        data: Any = self.data
        for part in place:
            data = data[part]
        try:
            return model.model_validate(data)
        except ValidationError as failure:
            # A misspelt key also shows as a missing one. In a union, the branch that got
            # furthest is the one that the writer meant.
            mistake = max(
                failure.errors(),
                key=lambda e: (e["type"] == "extra_forbidden", len(_within(data, e["loc"]))),
            )
            where = (*place, *_within(data, mistake["loc"]))
            raise self.error(where, _describe(mistake, model)) from None


def read_document(path: str | Path) -> Document:
    return parse_document(read_text(Path(path)), str(path))


def parse_document(text: str, source: str) -> Document:
    data, lines = read_yaml(text, source)
    if data is None:
        raise InputError(f"{source}: is empty")
    if not isinstance(data, dict):
        raise InputError(f"{source}:{lines[()]}: expected entries of the form 'key: value'")
    return Document(source, data, text, lines)


def _within(data: Any, location: Place) -> Place:
    """The parts of a pydantic location that exist in the data. Others name union branches."""
    place = []
    for part in location:
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            data = data[part]
            place.append(part)
    return tuple(place)


def _describe(mistake: Mapping[str, Any], model: type[BaseModel]) -> str:
    kind, location, given = mistake["type"], mistake["loc"], mistake["input"]
    if kind == "extra_forbidden":
        return "unknown key" + did_you_mean(str(location[-1]), _keys_at(model, location[:-1]))
    if kind == "missing":
        if isinstance(location[-1], int):
            return "has too few items"
        return f"the key {location[-1]!r} is missing"
    if kind == "value_error":
        return str(mistake["ctx"]["error"])
    if given is None:
        return "has no value"
    if kind in ("model_type", "dict_type"):
        expected = "should be entries of the form 'key: value'"
    else:
        expected = mistake["msg"].removeprefix("Input ").replace(" after validation", "")
    comma = kind == "float_parsing" and "," in given
    advice = "; write numbers with a decimal point and no commas" if comma else ""
    return f"{expected[0].lower()}{expected[1:]} (got {shorten(repr(given))}){advice}"


def _keys_at(model: type[BaseModel], location: Place) -> list[str]:
    fields = _fields(model)
    for part in location:
        if part in fields:
            fields = _fields(fields[str(part)])
    return list(fields)


def _fields(annotation: Any) -> dict[str, Any]:
    return {
        info.alias or name: info.annotation
        for model in _models(annotation)
        for name, info in model.model_fields.items()
    }


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
