"""The keys of a problem file and the types of their values."""

import math
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StrictBool,
)

from rpnn.reading.text import shorten

MAX_STATES = 200_000


def _formula(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if value is None:
        raise ValueError("has no value")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"should be a number or an expression (got {shorten(repr(value))})")
    if not math.isfinite(value):
        raise ValueError(f"should be finite (got {value})")
    return float(value)


def _start_and_end(items: list[Any]) -> list[Any]:
    if len(items) != 2:
        advice = "; quote an expression that holds a comma, and write numbers with a decimal point"
        raise ValueError(
            f"should be [start, end], not {len(items)} items" + advice * (len(items) > 2)
        )
    return items


def _within_limit(states: dict[str, Any]) -> dict[str, Any]:
    if not 1 <= len(states) <= MAX_STATES:
        raise ValueError(f"there are {len(states):,}; a problem has 1 to {MAX_STATES:,} states")
    return states


Formula = Annotated[float | str, PlainValidator(_formula)]
_MAY_BE_EMPTY = BeforeValidator(lambda value: {} if value is None else value)
Formulas = Annotated[dict[str, Formula], _MAY_BE_EMPTY]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class PublishedValues(_Strict):
    t: Formula
    y: list[Formula] | dict[str, Formula]
    parameters: Formulas = {}


class Suggested(_Strict):
    rtol_to_atol: float = Field(gt=0, allow_inf_nan=False)


class EventEntry(_Strict):
    when: Formula | None = None
    at: Annotated[list[Formula], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = []
    set: Formulas = {}
    stop: StrictBool = False
    delay: Formula | None = None
    priority: Formula | None = None
    at_start: StrictBool = False
    persistent: StrictBool = True
    may_accumulate: StrictBool = False
    values_at: Literal["trigger", "execution"] = "trigger"
    factors: Formulas = {}


class InputEntry(_Strict):
    table: list[tuple[Formula, Formula]] | None = None
    csv: str | None = None
    column: str | None = None
    interpolation: Literal["linear", "step"] = "linear"


class ProblemFile(_Strict):
    name: str | None = None
    description: str | None = None
    source: str | None = None
    checked: str | None = None
    t_span: Annotated[list[Formula], AfterValidator(_start_and_end)]
    parameters: Formulas = {}
    states: Annotated[Formulas, AfterValidator(_within_limit)]
    definitions: Formulas = {}
    inputs: Annotated[dict[str, InputEntry], _MAY_BE_EMPTY] = {}
    equations: Formulas
    events: Annotated[dict[str, EventEntry], _MAY_BE_EMPTY] = {}
    mass: list[list[Formula]] | dict[str, dict[str, Formula] | Formula] | None = None
    exact: Formulas = {}
    breakpoints: list[Formula] = []
    reference: PublishedValues | None = None
    suggested: Suggested | None = None
