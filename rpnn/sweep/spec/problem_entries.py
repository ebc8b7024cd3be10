"""The part of a sweep file that says what to solve: problems, their axes, and the grid."""

import glob
from collections.abc import Iterator, Mapping
from itertools import groupby, product
from pathlib import Path
from typing import Any

from rpnn.errors import InputError
from rpnn.problems import Problem, load_problem
from rpnn.problems.expressions.parser import canonical_name
from rpnn.problems.problem import overridden
from rpnn.reading.text import did_you_mean
from rpnn.sweep.configuration import Case
from rpnn.sweep.grid import Grid
from rpnn.sweep.spec.axes import TypedValue, combinations, count_combinations, listing
from rpnn.sweep.spec.options import Finder
from rpnn.sweep.spec.samples import describe_samples, read_samples
from rpnn.sweep.spec.solver_entries import RUN_KEYS, SolverEntry

MAX_GRID_POINTS = 1_000_000_000
# Given at the top of the file, these hold for each problem that does not give its own.
INHERITED_KEYS = ("solvers", "grid", "dense_points", *RUN_KEYS)
_OWN_KEYS = ("problem", "parameters", "initial", "t_span", "samples")


def problem_entries(
    node: TypedValue, top: Mapping[str, TypedValue], folder: Path, find: Finder
) -> list["ProblemEntry"]:
    """One for each problem that an item of `problems` names. A pattern names many."""
    is_mapping = isinstance(node.value, dict)
    own = node.entries((*_OWN_KEYS, *INHERITED_KEYS)) if is_mapping else {}
    named = node.required("problem", "hires") if is_mapping else node
    spans = _spans(own["t_span"]) if "t_span" in own else [None]
    problems = (_load(named, name, folder, spans[0]) for name in _names(named, folder))
    return [ProblemEntry(node, problem, spans, {**top, **own}, find) for problem in problems]


class ProblemEntry:
    """A problem with its axes and solvers. It can be counted before it is expanded."""

    def __init__(
        self,
        node: TypedValue,
        problem: Problem,
        spans: list[Any],
        settings: Mapping[str, TypedValue],
        find: Finder,
    ) -> None:
        self._problem, self._spans = problem, spans
        self._blamed = settings.get("parameters", settings.get("initial", node))
        self._parameters = self._axes(settings.get("parameters"), "parameter")
        self._initial = self._axes(settings.get("initial"), "state")
        self._samples = read_samples(settings.get("samples"), self._sampled_name)
        axes = count_combinations(self._parameters) * count_combinations(self._initial)
        self.case_count = axes * len(spans) * len(self._samples)

        if "solvers" not in settings:
            raise node.error("has no solvers; add, for example, 'solvers: [rpnn, radau]'")
        solvers = settings["solvers"].items()
        self.solvers = [SolverEntry(item, settings, problem, find) for item in solvers]
        self._grid_node = settings.get("grid", node)
        self._grid = _grid(settings["grid"]) if "grid" in settings else Grid()
        dense = settings.get("dense_points")
        self._dense_points = dense.integer(2, MAX_GRID_POINTS) if dense else None

    def cases(self) -> Iterator[Case]:
        axes = combinations(self._parameters), combinations(self._initial), self._spans
        for parameters, initial, span, sample in product(*axes, self._samples):
            parameters, initial = dict(parameters), dict(initial)
            for name, value in sample.items():
                (parameters if name in self._problem.parameters else initial)[name] = value.value
            problem = self._variant(parameters, initial, span)
            length = abs(problem.t_span[1] - problem.t_span[0])
            if (self._grid.start or 0.0) >= length:
                raise self._grid_node.error(
                    f"start must be less than the span's length, {length:g}"
                )
            for solver in self.solvers:
                solver.require_able_to_solve(problem)
            yield Case(problem, self._grid, self._dense_points)

    def describe(self) -> Iterator[str]:
        yield self._problem.name
        yield from (f"  {name}: {listing(values)}" for name, values in self._parameters.items())
        yield from (
            f"  initial {name}: {listing(values)}" for name, values in self._initial.items()
        )
        if self._spans != [None]:
            yield f"  t_span: {listing(map(listing, self._spans))}"
        yield from (f"  {line}" for line in describe_samples(self._samples))
        by_tolerances = groupby(
            self.solvers, lambda s: [entry.describe() for entry in s.tolerances]
        )
        for tolerances, solvers in by_tolerances:
            yield "  " + ", ".join(solver.describe() for solver in solvers)
            yield from (f"    {line}" for line in tolerances)

    def notices(self) -> Iterator[str]:
        entries = (entry for solver in self.solvers for entry in solver.tolerances)
        return filter(None, (entry.notice(self._problem) for entry in entries))

    def _variant(self, parameters: dict, initial: dict, span: Any) -> Problem:
        try:
            problem = self._problem.with_parameters(parameters)
            return overridden(problem, span, initial) if span or initial else problem
        except ValueError as error:
            raise self._blamed.error(f"with {parameters | initial}: {error}") from None

    def _axes(self, node: TypedValue | None, kind: str) -> dict[str, list[float]]:
        known = self._problem.parameters if kind == "parameter" else self._problem.states
        axes: dict[str, list[float]] = {}
        for typed, values in node.entries().items() if node else ():
            if (name := self._known_name(typed, values, kind, known)) in axes:
                raise values.error("is given twice, in two spellings")
            axes[name] = list(dict.fromkeys(value.number() for value in values.axis()))
        return axes

    def _sampled_name(self, typed: str, node: TypedValue) -> str:
        known = [*self._problem.parameters, *self._problem.states]
        name = self._known_name(typed, node, "parameter or state", known)
        if name in self._parameters or name in self._initial:
            raise node.error("is both sampled and given values; keep one of the two")
        return name

    def _known_name(self, typed: str, node: TypedValue, kind: str, known: Any) -> str:
        name = typed if typed in known else canonical_name(typed) or typed
        if name not in known:
            advice = did_you_mean(name, known)
            raise node.error(f"{self._problem.name} has no {kind} {name!r}{advice}")
        return name


def _names(node: TypedValue, folder: Path) -> list[str]:
    name = node.text()
    if not set(name) & set("*?[") or (folder / name).exists():
        return [name]
    found = glob.glob(str(Path(name).expanduser()), root_dir=folder, recursive=True)
    if not (files := sorted(path for path in found if (folder / path).is_file())):
        raise node.error(f"no file matches {name!r} in {folder.resolve()}")
    return files


def _load(node: TypedValue, name: str, folder: Path, span: Any) -> Problem:
    try:
        return load_problem(name, folder=folder, t_span=span)
    except InputError as error:
        raise node.error(str(error)) from None


def _spans(node: TypedValue) -> list[Any]:
    """One span, or a list of them."""
    spans = []
    for span in node.items() if isinstance(node.items()[0].value, list) else [node]:
        ends = tuple(end.number() for end in span.items())
        if len(ends) != 2 or ends[0] == ends[1]:
            raise span.expected("[start, end] with two different times, or a list of such spans")
        spans.append(ends)
    return list(dict.fromkeys(spans))


def _grid(node: TypedValue) -> Grid:
    if not isinstance(node.value, dict):
        return Grid(node.integer(2, MAX_GRID_POINTS))
    given = node.entries(("points", "spacing", "start"))
    points = given["points"].integer(2, MAX_GRID_POINTS) if "points" in given else Grid.points
    spacing = given["spacing"].text() if "spacing" in given else "linear"
    if spacing == "log":
        return Grid(points, "log", given["start"].positive() if "start" in given else None)
    if spacing != "linear":
        raise given["spacing"].expected("linear or log")
    if "start" in given:
        raise given["start"].error("applies only with 'spacing: log'")
    return Grid(points)
