"""One item of `tolerances` in a sweep file."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from rpnn.problems import Problem
from rpnn.problems.expressions.parser import canonical_name
from rpnn.reading.text import did_you_mean
from rpnn.sweep.configuration import OTHER_STATES
from rpnn.sweep.spec.axes import SCALES, TypedValue, listing

_SUGGESTED = "suggested"

ByState = dict[str, float]


class Tolerance(NamedTuple):
    """If the states have different values of atol, `atol` is the smallest."""

    rtol: float
    atol: float
    atol_by_state: ByState | None = None


class ToleranceEntry:
    """Every rtol with every atol, or else each rtol with a multiple of itself."""

    def __init__(self, node: TypedValue, problem: Problem) -> None:
        self._node, self._atol_node, self._ratio = node, node, 1.0
        self._atols: list[float | ByState] = []
        self._by_state: list[tuple[TypedValue, ByState]] = []
        if not isinstance(node.value, dict) or node.value.keys() & SCALES:
            self._rtols = _relative(node)
            return
        node.entries(("rtol", "atol", "log"))
        self._rtols = _relative(node.required("rtol", "1e-6"))
        self._atol_node = node.required("atol", "1e-10")
        if self._atol_node.value == _SUGGESTED:
            self._ratio = problem.rtol_to_atol or 1.0
            return
        for item in self._atol_node.items():
            if isinstance(item.value, dict) and not _is_range(item.value):
                self._by_state.append((item, _by_state(item)))
                self._atols.append(self._by_state[-1][1])
            else:
                self._atols += [value.positive() for value in item.axis()]

    def __len__(self) -> int:
        return len(self._rtols) * max(len(self._atols), 1)

    def __iter__(self) -> Iterator[Tolerance]:
        for rtol, atol in product(self._rtols, self._atols):
            if not isinstance(atol, dict):
                yield Tolerance(rtol, atol)
            else:
                values = set(atol.values())
                yield Tolerance(rtol, min(values), atol if len(values) > 1 else None)
        for rtol in () if self._atols else self._rtols:
            # Without rounding, 1e-6 x 1e-4 would not be the same tolerance as 1e-10.
            yield Tolerance(rtol, float(f"{rtol * self._ratio:.15g}"))

    def require_one_atol(self, solver: str) -> None:
        for node, _ in self._by_state:
            raise node.error(f"{solver} has a single tolerance; give it its own 'tolerances'")

    def require_states_of(self, problem: Problem) -> None:
        """Parameters can change a problem's states, so each case is checked."""
        for node, atols in self._by_state:
            for name in atols:
                if name not in problem.states and name != OTHER_STATES:
                    advice = did_you_mean(name, [*problem.states, OTHER_STATES])
                    raise node.error(f"{problem.name} has no state {name!r}{advice}")
            missing = [name for name in problem.states if name not in atols]
            for_others = OTHER_STATES in atols and OTHER_STATES not in problem.states
            if missing and not for_others:
                raise node.error(
                    f"the state {missing[0]!r} has no atol; add it, or add '{OTHER_STATES}: 1e-8' "
                    "for all the states that are not named"
                )
            if for_others and not missing:
                raise node.error(f"every state is named; remove '{OTHER_STATES}'")

    def describe(self) -> str:
        if self._atols:
            return f"rtol {listing(self._rtols)}, each with atol {listing(self._atols)}"
        multiple = "" if self._ratio == 1 else f"{self._ratio:g} times "
        return f"rtol {listing(self._rtols)}, with atol = {multiple}rtol"

    def notice(self, problem: Problem) -> str | None:
        """In SciPy and MATLAB, a list of this length would give each state its own atol."""
        typed, states = self._atol_node.value, problem.states
        is_list = self._atols and isinstance(typed, list) and not self._by_state
        if not (is_list and len(typed) == len(self._atols) == len(states) > 1):
            return None
        example = ", ".join(f"{s}: {atol:g}" for s, atol in zip(states, self._atols, strict=True))
        message = (
            f"this list is an axis, so each value is tried for all the states of {problem.name}. "
            f"To give each state its own, write 'atol: {{{example}}}'"
        )
        return str(self._atol_node.error(message))


def _is_range(typed: dict) -> bool:
    """A state may be named log or count, but its atol is no list."""
    has_ends = any(isinstance(typed.get(scale), list) for scale in SCALES)
    return has_ends or typed.keys() in ({"log"}, {"count"})


def _by_state(node: TypedValue) -> ByState:
    atols: ByState = {}
    for typed, value in node.entries().items():
        if (name := canonical_name(typed) or typed) in atols:
            raise value.error("is given twice, in two spellings")
        atols[name] = value.positive()
    if not atols:
        raise node.expected("an atol for each state")
    return atols


def _relative(node: TypedValue) -> list[float]:
    values = node.axis()
    for value in values:
        if not 0 < value.number() < 1:
            raise value.expected("a tolerance between 0 and 1, such as 1e-6")
    return [value.number() for value in values]
