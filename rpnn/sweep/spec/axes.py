"""Values in a sweep file: one value, a list of them, or a range."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.errors import InputError
from rpnn.problems.expressions.parser import read_constant
from rpnn.reading.document import Document
from rpnn.reading.text import MINUS_SIGNS, UNSIGNED_NUMBER, did_you_mean, shorten
from rpnn.reading.yaml_reader import Place

MAX_RANGE_COUNT = 10_000
_RANGE_DIGITS = 6
SCALES = ("log", "linear")
_RANGE_FORM = "{log: [first, last], count: n} or {linear: [first, last], count: n}"
# Whoever types 1-10 means a range, and not -9.
_DASHED_RANGE = re.compile(rf"{UNSIGNED_NUMBER} *[-{MINUS_SIGNS}] *{UNSIGNED_NUMBER}")
_MOST_LISTED = 30


@dataclass(frozen=True)
class TypedValue:
    """A value and its place in the file, so that every complaint can point there."""

    document: Document
    place: Place
    value: Any

    def error(self, message: str) -> InputError:
        return self.document.error(self.place, message)

    def expected(self, what: str) -> InputError:
        got = "nothing" if self.value is None else shorten(repr(self.value))
        if isinstance(self.value, str) and self.value.endswith((",", ";")):
            got += f"; remove the {self.value[-1]!r} at the end"
        elif isinstance(self.value, str) and ("," in self.value or ";" in self.value):
            got += "; write a list as [a, b], and numbers with a decimal point and no commas"
        return self.error(f"expected {what}, but got {got}")

    def entries(self, allowed: Sequence[str] | None = None) -> dict[str, "TypedValue"]:
        if not isinstance(self.value, dict):
            raise self.expected("entries of the form 'key: value'")
        entries = {key: self._child(key) for key in self.value}
        for key, entry in entries.items():
            if allowed is not None and key not in allowed:
                raise entry.error("unknown key" + did_you_mean(key, allowed))
        return entries

    def required(self, key: str, example: str) -> "TypedValue":
        if key not in self.entries():
            raise self.error(f"the key {key!r} is missing; add, for example, '{key}: {example}'")
        return self._child(key)

    def items(self) -> list["TypedValue"]:
        """The members of a list. Any other value stands for a list of one."""
        if not isinstance(self.value, list):
            return [self]
        if not self.value:
            raise self.error("is an empty list, which would leave nothing to run")
        return [self._child(index) for index in range(len(self.value))]

    def axis(self, whole: bool = False) -> list["TypedValue"]:
        """The members, with ranges written out, and rounded if they must be `whole` numbers."""
        return [value for item in self.items() for value in item._range_or_self(whole)]

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            raise self.expected("a name")
        return self.value.strip()

    def number(self) -> float:
        """Arithmetic counts too, and so does a number in quotes, as programs often write JSON."""
        value = self.value
        if isinstance(value, str):
            if _DASHED_RANGE.fullmatch(value.strip()):
                raise self.expected(f"a number, a list, or a range of the form {_RANGE_FORM}")
            value = read_constant(value)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.expected("a number")
        if not abs(value) < 1e308:
            raise self.expected("a finite number")
        return value

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.expected("true or false")
        return self.value

    def positive(self) -> float:
        if self.number() <= 0:
            raise self.expected("a number above 0")
        return float(self.number())

    def integer(self, least: int, most: int) -> int:
        number = self.number()
        if number != int(number) or not least <= number <= most:
            raise self.expected(f"a whole number from {least:,} to {most:,}")
        return int(number)

    def _child(self, key: str | int) -> "TypedValue":
        return TypedValue(self.document, (*self.place, key), self.value[key])

    def _range_or_self(self, whole: bool) -> list["TypedValue"]:
        if not isinstance(self.value, dict):
            return [self]
        if set(self.value) not in [{scale, "count"} for scale in SCALES]:
            raise self.expected(f"a value, a list or a range {_RANGE_FORM}")
        count = self._child("count").integer(2, MAX_RANGE_COUNT)
        values = self.values_at(np.linspace(0, 1, count), whole)
        if len({value.value for value in values}) < count:
            digits = "as whole numbers" if whole else f"in {_RANGE_DIGITS} digits"
            raise self.error(f"its values do not differ {digits}; list them")
        return values

    def values_at(self, shares: Floats, whole: bool = False) -> list["TypedValue"]:
        """The values at these shares of the way through a `log` or `linear` range."""
        node = self._child(scale := "log" if "log" in self.value else "linear")
        ends = [end.number() for end in node.items()]
        if scale == "log" and (len(ends) != 2 or 0 in ends or (ends[0] > 0) != (ends[1] > 0)):
            raise node.expected("[first, last]: two values of one sign, not exponents")
        if len(ends) != 2:
            raise node.expected("[first, last]")
        values = _spaced(scale, ends[0], ends[1], shares)
        if whole:
            values = list(map(round, values))
        elif all(isinstance(end, int) for end in ends):
            values = [int(value) if value == int(value) else value for value in values]
        return [TypedValue(self.document, self.place, value) for value in values]


def _spaced(scale: str, first: float, last: float, shares: Floats) -> list[float]:
    """Rounded, so that 1000 in a range is the same trial as 1000 in a list, on any machine."""
    if scale == "log":
        decades = np.interp(shares, (0, 1), np.log10([abs(float(first)), abs(float(last))]))
        values = [float(f"{math.copysign(10**d, first):.{_RANGE_DIGITS}g}") for d in decades]
    else:
        places = _RANGE_DIGITS - math.floor(math.log10(abs(last / 2 - first / 2) or 1.0))
        values = [round(first * (1 - s) + last * s, places) + 0.0 for s in shares.tolist()]
    ends = {0.0: first, 1.0: last}
    return [ends.get(share, value) for share, value in zip(shares.tolist(), values, strict=True)]


def listing(values: Iterable[Any]) -> str:
    """The values of an axis as they were read, in YAML's notation. A long axis loses its middle."""
    texts = [_shown(value) for value in values]
    if (hidden := len(texts) - _MOST_LISTED) > 0:
        texts[_MOST_LISTED // 2 : -_MOST_LISTED // 2] = [f"... {hidden:,} more ..."]
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_shown(each)}" for key, each in value.items()) + "}"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return str(value)


def count_combinations(axes: Mapping[str, Sequence[Any]]) -> int:
    return math.prod(map(len, axes.values()))


def combinations(axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
