"""The part of a sweep file that says how to solve: solvers, options, tolerances and seeds."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, product
from typing import Any, NamedTuple

from rpnn.errors import InputError
from rpnn.problems import Problem
from rpnn.reading.text import did_you_mean
from rpnn.sweep.configuration import DEFAULT_TIMEOUT, canonical_json
from rpnn.sweep.spec.axes import TypedValue, combinations, count_combinations, listing
from rpnn.sweep.spec.measures import read_measures
from rpnn.sweep.spec.options import (
    LARGEST_INTEGER,
    BuiltInOptions,
    Finder,
    UsersOptions,
    option_value,
)
from rpnn.sweep.spec.samples import describe_samples, read_samples
from rpnn.sweep.spec.tolerances import ToleranceEntry
from rpnn.sweep.trial.solvers import SOLVERS, solver_from
from rpnn.sweep.trial.solvers.classical_form import count_constraints
from rpnn.sweep.user_code import UserObject, is_users

RUN_KEYS = ("tolerances", "seeds", "timeout", "repeats", "measures")
MAX_REPEATS = 10_000
_OWN_KEYS = ("solver", "samples", *RUN_KEYS)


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
    measures: Mapping[str, str]
    code: Mapping[str, UserObject]


Runs = dict[tuple[str, str], SolverChoice]


class SolverEntry:
    """One item of `solvers`, for one problem. It can be counted before it is expanded."""

    def __init__(
        self, node: TypedValue, inherited: Mapping[str, TypedValue], problem: Problem, find: Finder
    ) -> None:
        self._node = node
        is_mapping = isinstance(node.value, dict)
        self._choose_solver(node.required("solver", "rpnn") if is_mapping else node, find)
        names, whole = self._options.names, self._options.whole
        own = node.entries(None if names is None else (*names, *_OWN_KEYS)) if is_mapping else {}
        given = [name for name in (own if names is None else names) if name in own]
        self._axes = {
            name: own[name].axis(name in whole) for name in given if name not in _OWN_KEYS
        }
        self._samples = read_samples(own.get("samples"), self._sampled_name, whole)

        settings = {**inherited, **own}
        if "tolerances" not in settings:
            raise node.error("has no tolerances; add, for example, 'tolerances: [1e-3, 1e-6]'")
        self.tolerances = [ToleranceEntry(item, problem) for item in settings["tolerances"].items()]
        for entry in () if self._solver.takes_atol_by_state else self.tolerances:
            entry.require_one_atol(self._name)
        seeds = _seeds(settings["seeds"]) if "seeds" in settings else range(1)
        self._seeds = seeds if self._solver.seeded else (None,)
        self._timeout = settings["timeout"].positive() if "timeout" in settings else DEFAULT_TIMEOUT
        self._repeats = settings["repeats"].integer(1, MAX_REPEATS) if "repeats" in settings else 1
        self._measures = read_measures(settings.get("measures"), find)

        methods = count_combinations(self._axes) * len(self._samples)
        self.configuration_count = methods * sum(map(len, self.tolerances))
        self.trial_count = self.configuration_count * len(self._seeds)

    def require_able_to_solve(self, problem: Problem) -> None:
        if not self._solver.solves_daes and count_constraints(problem.mass):
            able = ", ".join(name for name, solver in SOLVERS.items() if solver.solves_daes)
            raise self._node.error(
                f"{self._name} cannot solve {problem.name}, whose mass matrix is singular; "
                f"give that problem its own 'solvers', from {able}"
            )
        for entry in self.tolerances:
            entry.require_states_of(problem)

    def describe(self) -> str:
        """The solver, with the values of its options and its seeds."""
        parts = [f"{name} {listing(map(option_value, axis))}" for name, axis in self._axes.items()]
        parts += describe_samples(self._samples)
        if isinstance(self._seeds, range):
            parts.append(f"seeds 0 to {len(self._seeds) - 1:,}" if self._seeds[-1] else "seed 0")
        elif self._solver.seeded:
            parts.append(f"seeds {listing(self._seeds)}")
        return f"{self._name} ({'; '.join(parts)})" if parts else self._name

    def runs(self) -> Iterator[SolverChoice]:
        measures = {column: code.name for column, code in self._measures.items()}
        for chosen, sample in product(combinations(self._axes), self._samples):
            options, named = self._options.resolve(chosen | sample)
            code = {each.name: each for each in (*self._code, *named, *self._measures.values())}
            limits = self._seeds, self._timeout, self._repeats
            for rtol, atol, by_state in chain.from_iterable(self.tolerances):
                yield SolverChoice(
                    self._name, options, rtol, atol, *limits, by_state, measures, code
                )

    def _choose_solver(self, node: TypedValue, find: Finder) -> None:
        self._options: BuiltInOptions | UsersOptions
        self._code = [find(node)] if is_users(node.value) else []
        if not self._code:
            self._name = _built_in_name(node)
            self._solver = SOLVERS[self._name]
            self._options = BuiltInOptions(self._name, self._node, find)
            return
        self._name = self._code[0].name
        try:
            self._solver = solver_from(self._code[0])
        except InputError as error:
            raise node.error(f"{self._name} {error}") from None
        self._options = UsersOptions(self._solver, self._node)

    def _sampled_name(self, name: str, node: TypedValue) -> str:
        if (names := self._options.names) is not None and name not in names:
            raise node.error(f"{self._name} has no option {name!r}{did_you_mean(name, names)}")
        if name in self._axes:
            raise node.error("is both sampled and given values; keep one of the two")
        return name


def merge_runs(runs: Runs, more: Iterator[SolverChoice]) -> Runs:
    """A configuration asked for twice runs once, with all its seeds and measures."""
    merged = dict(runs)
    for run in more:
        key = run.solver, canonical_json([run.options, run.rtol, run.atol, run.atol_by_state])
        if known := merged.get(key):
            run = run._replace(
                seeds=_union(known.seeds, run.seeds),
                timeout=max(known.timeout, run.timeout),
                repeats=max(known.repeats, run.repeats),
                measures={**known.measures, **run.measures},
                code={**known.code, **run.code},
            )
        merged[key] = run
    return merged


def _union(first: Sequence[int | None], second: Sequence[int | None]) -> Sequence[int | None]:
    if isinstance(first, range) and isinstance(second, range):
        return max(first, second, key=len)
    return tuple(dict.fromkeys([*first, *second]))


def _built_in_name(node: TypedValue) -> str:
    name = node.text().casefold()
    if "," in name:
        raise node.expected("one name")
    if name not in SOLVERS:
        advice = did_you_mean(name, SOLVERS)
        raise node.error(f"unknown solver {node.text()!r} (name your own as module:object){advice}")
    return name


def _seeds(node: TypedValue) -> Sequence[int]:
    if isinstance(node.value, list):
        return tuple(dict.fromkeys(item.integer(0, LARGEST_INTEGER) for item in node.items()))
    if node.value == 0:
        raise node.error("is a count, so 0 would run nothing; for the seed 0, write [0]")
    return range(node.integer(1, LARGEST_INTEGER))
