"""The part of a sweep file that says how to solve: solvers, options, tolerances and seeds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from rpnn.errors import InputError
from rpnn.problems import Problem
from rpnn.reading.text import did_you_mean
from rpnn.sweep.configuration import DEFAULT_TIMEOUT, canonical_json
from rpnn.sweep.spec.axes import TypedValue, combinations, count_combinations, listing
from rpnn.sweep.spec.tolerances import ToleranceEntry
from rpnn.sweep.trial.solvers import SOLVERS
from rpnn.sweep.trial.solvers.classical_form import count_constraints

RUN_KEYS = ("tolerances", "seeds", "timeout", "repeats")
MAX_REPEATS = 10_000
_LARGEST_INTEGER = 2**63 - 1
_STEP_OPTIONS = ("first_step", "max_step")


class SolverChoice(NamedTuple):
    """The fields of a configuration other than its case."""

    solver: str
    options: Mapping[str, Any]
    rtol: float
    atol: float
    seeds: Sequence[int | None]
    timeout: float
    repeats: int
    atol_by_state: Mapping[str, float] | None


Runs = dict[tuple[str, str], SolverChoice]


class SolverEntry:
    """One item of `solvers`, for one problem. It can be counted before it is expanded."""

    def __init__(
        self, node: TypedValue, inherited: Mapping[str, TypedValue], problem: Problem
    ) -> None:
        self._node = node
        is_mapping = isinstance(node.value, dict)
        self._solver = _solver_name(node.required("solver", "rpnn") if is_mapping else node)
        names = _option_names(self._solver)
        own = node.entries(("solver", *names, *RUN_KEYS)) if is_mapping else {}
        self._axes = {name: own[name].axis() for name in names if name in own}

        settings = {**inherited, **own}
        if "tolerances" not in settings:
            raise node.error("has no tolerances; add, for example, 'tolerances: [1e-3, 1e-6]'")
        self.tolerances = [ToleranceEntry(item, problem) for item in settings["tolerances"].items()]
        for entry in () if SOLVERS[self._solver].takes_atol_by_state else self.tolerances:
            entry.require_one_atol(self._solver)
        seeds = _seeds(settings["seeds"]) if "seeds" in settings else range(1)
        self._seeds = seeds if SOLVERS[self._solver].seeded else (None,)
        self._timeout = settings["timeout"].positive() if "timeout" in settings else DEFAULT_TIMEOUT
        self._repeats = settings["repeats"].integer(1, MAX_REPEATS) if "repeats" in settings else 1

        self.configuration_count = count_combinations(self._axes) * sum(map(len, self.tolerances))
        self.trial_count = self.configuration_count * len(self._seeds)

    def require_able_to_solve(self, problem: Problem) -> None:
        if not SOLVERS[self._solver].solves_daes and count_constraints(problem.mass):
            able = ", ".join(name for name, solver in SOLVERS.items() if solver.solves_daes)
            raise self._node.error(
                f"{self._solver} cannot solve {problem.name}, whose mass matrix is singular; "
                f"give that problem its own 'solvers', from {able}"
            )
        for entry in self.tolerances:
            entry.require_states_of(problem)

    def describe(self) -> str:
        """The solver, with the values of its options and its seeds."""
        parts = [f"{name} {listing(map(_option_value, axis))}" for name, axis in self._axes.items()]
        if isinstance(self._seeds, range):
            parts.append(f"seeds 0 to {len(self._seeds) - 1:,}" if self._seeds[-1] else "seed 0")
        elif SOLVERS[self._solver].seeded:
            parts.append(f"seeds {listing(self._seeds)}")
        return f"{self._solver} ({'; '.join(parts)})" if parts else self._solver

    def runs(self) -> Iterator[SolverChoice]:
        for chosen in combinations(self._axes):
            options = self._resolve(chosen)
            limits = self._seeds, self._timeout, self._repeats
            for rtol, atol, by_state in chain.from_iterable(self.tolerances):
                yield SolverChoice(self._solver, options, rtol, atol, *limits, by_state)

    def _resolve(self, chosen: dict[str, TypedValue]) -> dict[str, Any]:
        """The options with their defaults, in the types that the solver declares."""
        options: dict[str, Any] = {
            n: chosen.pop(n).positive() for n in _STEP_OPTIONS if n in chosen
        }
        if "max_steps" in chosen:
            options["max_steps"] = chosen.pop("max_steps").integer(1, _LARGEST_INTEGER)
        if "verify" in chosen and chosen.pop("verify").flag():
            options["verify"] = True  # left out otherwise, so that older trials keep their ids
        scheme_options = SOLVERS[self._solver].scheme_options
        if scheme_options is None:
            return options
        for node in chosen.values():
            if isinstance(node.value, bool):  # pydantic would take it for 0 or 1
                raise node.expected("a number or a name")
        try:
            given = {name: _option_value(node) for name, node in chosen.items()}
            return options | asdict(_adapter(scheme_options).validate_python(given))
        except ValidationError as failure:
            mistake = failure.errors()[0]
            message = mistake["msg"].removeprefix("Value error, ").removeprefix("Input ")
            option = mistake["loc"][0] if mistake["loc"] else message.split()[0]
            raise chosen.get(str(option), self._node).error(message) from None


def merge_runs(runs: Runs, more: Iterator[SolverChoice]) -> Runs:
    """A configuration asked for twice runs once, with all the seeds and the larger limits."""
    merged = dict(runs)
    for run in more:
        key = run.solver, canonical_json([run.options, run.rtol, run.atol, run.atol_by_state])
        if known := merged.get(key):
            run = run._replace(
                seeds=_union(known.seeds, run.seeds),
                timeout=max(known.timeout, run.timeout),
                repeats=max(known.repeats, run.repeats),
            )
        merged[key] = run
    return merged


def _union(first: Sequence[int | None], second: Sequence[int | None]) -> Sequence[int | None]:
    if isinstance(first, range) and isinstance(second, range):
        return max(first, second, key=len)
    return tuple(dict.fromkeys([*first, *second]))


def _solver_name(node: TypedValue) -> str:
    name = node.text().casefold()
    if "," in name:
        raise node.expected("one name")
    if name not in SOLVERS:
        raise node.error(f"unknown solver {node.text()!r}" + did_you_mean(name, SOLVERS))
    return name


def _option_names(solver: str) -> tuple[str, ...]:
    scheme_options = SOLVERS[solver].scheme_options
    if scheme_options is None:
        return _STEP_OPTIONS
    return (
        *(field.name for field in fields(scheme_options)),
        *_STEP_OPTIONS,
        "max_steps",
        "verify",
    )


def _option_value(node: TypedValue) -> Any:
    """A number in any spelling, or else the value as it was typed, which may be a name."""
    try:
        return node.number()
    except InputError:
        return node.value


@cache
def _adapter(scheme_options: type) -> TypeAdapter:
    return TypeAdapter(scheme_options)


def _seeds(node: TypedValue) -> Sequence[int]:
    if isinstance(node.value, list):
        return tuple(dict.fromkeys(item.integer(0, _LARGEST_INTEGER) for item in node.items()))
    if node.value == 0:
        raise node.error("is a count, so 0 would run nothing; for the seed 0, write [0]")
    return range(node.integer(1, _LARGEST_INTEGER))
