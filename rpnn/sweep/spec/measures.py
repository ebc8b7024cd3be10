"""`measures` in a sweep file: the user's own columns."""

import inspect

from rpnn.sweep.columns import SCHEMA
from rpnn.sweep.spec.axes import TypedValue
from rpnn.sweep.spec.options import Finder
from rpnn.sweep.user_code import UserObject

_LONGEST_NAME = 100


def read_measures(node: TypedValue | None, find: Finder) -> dict[str, UserObject]:
    measures = {}
    for name, entry in node.entries().items() if node else ():
        if not (name.isidentifier() and name.isascii()) or len(name) > _LONGEST_NAME:
            raise entry.error(f"name a measure with up to {_LONGEST_NAME} letters, digits and '_'")
        if name in (*SCHEMA.names, "current"):
            raise entry.error("is already a column of the results; choose another name")
        measures[name] = code = find(entry)
        try:
            inspect.signature(code.load()).bind(None, None, None)
        except (TypeError, ValueError):
            message = f"{code.name} must be a function of (problem, solution, reference)"
            raise entry.error(message) from None
    return measures
