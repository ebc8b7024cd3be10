"""The options of a solver in a sweep file: their names, and their checked values."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from inspect import Parameter
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rpnn.errors import InputError
from rpnn.sweep.columns import UNSTORED_DEFAULTS
from rpnn.sweep.spec.axes import TypedValue
from rpnn.sweep.trial.solvers import SOLVERS
from rpnn.sweep.trial.solvers.contract import Solver
from rpnn.sweep.user_code import UserObject, is_users

LARGEST_INTEGER = 2**63 - 1
_STEP_OPTIONS = ("first_step", "max_step")

Chosen = dict[str, TypedValue]
Finder = Callable[[TypedValue], UserObject]


class BuiltInOptions:
    def __init__(self, name: str, entry: TypedValue, find: Finder) -> None:
        self._name, self._entry, self._find = name, entry, find
        self._scheme = SOLVERS[name].scheme_options
        own = fields(self._scheme) if self._scheme else ()
        more = ("max_steps", "verify") if self._scheme else ()
        self.names: tuple[str, ...] | None = (*(f.name for f in own), *_STEP_OPTIONS, *more)
        self.whole = {"max_steps", *(f.name for f in own if f.type in (int, int | None))}

    def resolve(self, chosen: Chosen) -> tuple[dict[str, Any], list[UserObject]]:
        """The options with their defaults and declared types, and the code that they name."""
        options: dict[str, Any] = {
            n: chosen.pop(n).positive() for n in _STEP_OPTIONS if n in chosen
        }
        if "max_steps" in chosen:
            options["max_steps"] = chosen.pop("max_steps").integer(1, LARGEST_INTEGER)
        if "verify" in chosen and chosen.pop("verify").flag():
            options["verify"] = True  # left out otherwise, so that older trials keep their ids
        if self._scheme is None:
            return options, []
        defaults = UNSTORED_DEFAULTS[self._name]
        code = {n: self._find(v) for n, v in chosen.items() if n in defaults and is_users(v.value)}
        options |= vars(self._validated(chosen, code)) | {n: c.name for n, c in code.items()}
        stored = {n: value for n, value in options.items() if (n, value) not in defaults.items()}
        return stored, list(code.values())

    def _validated(self, chosen: Chosen, code: dict[str, UserObject]) -> Any:
        for node in chosen.values():
            if isinstance(node.value, bool):  # pydantic would take it for 0 or 1
                raise node.expected("a number or a name")
        given = {name: option_value(node) for name, node in chosen.items()}
        try:
            return _adapter(self._scheme).validate_python(
                given | {n: c.load() for n, c in code.items()}
            )
        except ValidationError as failure:
            mistake = failure.errors()[0]
            message = mistake["msg"].removeprefix("Value error, ").removeprefix("Input ")
            option = mistake["loc"][0] if mistake["loc"] else message.split()[0]
            raise chosen.get(str(option), self._entry).error(message) from None


class UsersOptions:
    """Values pass as they were typed, except that a whole number suits what the solver declares."""

    def __init__(self, solver: Solver, entry: TypedValue) -> None:
        self._entry, self._declared = entry, solver.parameters
        self.names = None if solver.takes_any_option else tuple(self._declared)
        self.whole = {name for name, p in self._declared.items() if p.annotation in (int, "int")}

    def resolve(self, chosen: Chosen) -> tuple[dict[str, Any], list[UserObject]]:
        for name, declared in self._declared.items():
            if declared.default is Parameter.empty and name not in chosen:
                raise self._entry.error(f"needs a value for its option {name!r}")
        return {name: self._value(name, node) for name, node in chosen.items()}, []

    def _value(self, name: str, node: TypedValue) -> Any:
        if name in ("rtol", "atol", "seed"):
            raise node.error("is not an option; the sweep sets it from 'tolerances' and 'seeds'")
        default = self._declared[name].default if name in self._declared else None
        if isinstance(node.value, str) and not isinstance(default, int | float):
            return node.value  # "e" or "2" may well be meant as text
        value = option_value(node)
        wants_int = name in self.whole or type(default) is int
        return int(value) if wants_int and type(value) is float and value.is_integer() else value


def option_value(node: TypedValue) -> Any:
    """A number in any spelling, or else the value as it was typed, which may be a name."""
    try:
        return node.number()
    except InputError:
        return node.value


@cache
def _adapter(scheme_options: Any) -> TypeAdapter:
    return TypeAdapter(scheme_options)
