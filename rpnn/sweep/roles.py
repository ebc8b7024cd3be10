"""Which part of a problem each parameter enters: its equations, initial values or span."""

import json
from collections.abc import Container, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from rpnn.errors import InputError
from rpnn.problems import Problem
from rpnn.problems.catalogue import catalogue_text
from rpnn.problems.expressions.parser import declared_name, tokenize
from rpnn.reading.document import parse_document
from rpnn.reading.text import free_name

_SECTIONS = {
    "equations": ("equations", "mass", "breakpoints", "events"),
    "initial": ("states",),
    "span": ("t_span",),
}


def parameter_roles(problem: Problem) -> dict[str, list[str]]:
    """A problem file shows each role. Python code is tried with other values, and shows fewer."""
    try:
        stored = problem.to_dict()
    except TypeError:  # made in Python, and not loaded by name
        stored = {}
    if "catalogue" in stored:
        stored["text"] = json.dumps(parse_document(catalogue_text(problem.name), "").data)
    if "text" not in stored:
        tried = {name: _roles_by_trying(problem, name) for name in problem.parameters}
        return {name: roles for name, roles in tried.items() if roles}
    uses = _names_by_role(stored["text"])
    generating = ["equations"] if "catalogue" in stored else []  # the Brusselator's n
    return {
        name: [role for role, names in uses.items() if name in names] or generating
        for name in problem.parameters
    }


def override_settings(
    stored: Mapping[str, Any], parameters: Container[str]
) -> list[tuple[str, float, str]]:
    """A stored problem's overrides as parameters: a name, a value and a role for each."""
    ends = zip(("t_start", "t_stop"), stored.get("t_span", ()), strict=False)
    settings = [(name, value, "span") for name, value in ends]
    settings += [
        (f"initial_{s}", value, "initial") for s, value in stored.get("initial", {}).items()
    ]
    return [(free_name(name, "new_", parameters), value, role) for name, value, role in settings]


@lru_cache(maxsize=8)
def _names_by_role(text: str) -> dict[str, set[str]]:
    file = json.loads(text)
    definitions = {declared_name(k): value for k, value in (file.get("definitions") or {}).items()}
    uses = {}
    for role, sections in _SECTIONS.items():
        pending = _names([file.get(section) for section in sections])
        uses[role] = set(pending)
        while pending:
            new = _names(definitions.get(pending.pop())) - uses[role]
            uses[role] |= new
            pending |= new
    return uses


def _names(value: Any) -> set[str]:
    if isinstance(value, Mapping | list):
        return set().union(*map(_names, value.values() if isinstance(value, Mapping) else value))
    return {token.strip("`") for token in tokenize(value)} if isinstance(value, str) else set()


def _roles_by_trying(problem: Problem, name: str) -> list[str]:
    """f is not called, so it gets only the parameters that change nothing else."""
    value = problem.parameters[name]
    try:
        other = problem.with_parameters({name: value + 1 if value.is_integer() else 1.01 * value})
    except InputError:
        return []
    if other.y0.shape != problem.y0.shape:
        return ["equations"]
    changed = {"initial": np.any(other.y0 != problem.y0), "span": other.t_span != problem.t_span}
    return [role for role in changed if changed[role]] or ["equations"]
