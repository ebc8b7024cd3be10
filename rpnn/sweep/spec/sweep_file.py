"""Read a sweep file, refusing every mistake before anything runs. See docs/sweeps.md."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from unicodedata import category

from rpnn.errors import InputError
from rpnn.problems import Problem, load_problem
from rpnn.problems.expressions.parser import canonical_name
from rpnn.reading.document import read_document
from rpnn.reading.text import did_you_mean
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.grid import Grid
from rpnn.sweep.spec.axes import TypedValue, combinations, count_combinations, listing
from rpnn.sweep.spec.solver_entries import RUN_KEYS, Runs, SolverEntry, merge_runs

MAX_TRIALS = 10_000_000
MAX_CONFIGURATIONS = 1_000_000
MAX_CASES = 100_000
MAX_GRID_POINTS = 1_000_000_000
MAX_NAME_LENGTH = 200

# Given at the top of the file, these hold for each problem that does not give its own.
_INHERITED_KEYS = ("solvers", "grid", "dense_points", *RUN_KEYS)


@dataclass(frozen=True)
class Sweep:
    """A checked sweep file. Its configurations and trials are only made on request."""

    name: str
    path: Path
    text: str = field(repr=False)
    _runs: Mapping[Case, Runs] = field(repr=False)
    configuration_count: int
    trial_count: int
    axes: tuple[str, ...] = field(repr=False)
    """Lines that list the values of each axis, as they were read."""
    notices: tuple[str, ...] = field(repr=False)
    """About whatever is valid, but may not mean what its writer meant."""

    @property
    def cases(self) -> tuple[Case, ...]:
        return tuple(self._runs)

    def configurations(self) -> Iterator[Configuration]:
        """Each configuration once, case by case, in the order of the file."""
        for case, runs in self._runs.items():
            for run in runs.values():
                yield Configuration(case, *run)


def load_sweep(path: str | Path) -> Sweep:
    path = Path(path)
    document = read_document(path)
    root = TypedValue(document, (), document.data)
    top = root.entries(("name", "problems", *_INHERITED_KEYS))
    name = _name(top["name"]) if "name" in top else path.stem
    problems = root.required("problems", "[hires]").items()
    entries = [_ProblemEntry(node, top, path.parent) for node in problems]
    _require_within_limits(root, entries)

    cases: dict[str, Case] = {}
    runs: dict[Case, Runs] = {}
    for entry in entries:
        shared = merge_runs({}, (run for solver in entry.solvers for run in solver.runs()))
        for case in entry.cases():
            case = cases.setdefault(case.case_id, case)
            runs[case] = merge_runs(runs[case], iter(shared.values())) if case in runs else shared
    trial_count = sum(len(run.seeds) for of_case in runs.values() for run in of_case.values())
    counts = sum(map(len, runs.values())), trial_count
    axes = tuple(line for entry in entries for line in entry.describe())
    notices = tuple(dict.fromkeys(notice for entry in entries for notice in entry.notices()))
    return Sweep(name, path, document.text, runs, *counts, axes, notices)


class _ProblemEntry:
    """One item of `problems`. It can be counted before it is expanded."""

    def __init__(self, node: TypedValue, top: Mapping[str, TypedValue], folder: Path) -> None:
        is_mapping = isinstance(node.value, dict)
        own = node.entries(("problem", "parameters", *_INHERITED_KEYS)) if is_mapping else {}
        self._problem = _problem(node.required("problem", "hires") if is_mapping else node, folder)
        self._parameters = own.get("parameters", node)
        self._axes = (
            _parameter_axes(own["parameters"], self._problem) if "parameters" in own else {}
        )
        self.case_count = count_combinations(self._axes)

        settings = {**top, **own}
        if "solvers" not in settings:
            raise node.error("has no solvers; add, for example, 'solvers: [rpnn, radau]'")
        self.solvers = [
            SolverEntry(item, settings, self._problem) for item in settings["solvers"].items()
        ]
        self._grid_node = settings.get("grid", node)
        self._grid = _grid(settings["grid"]) if "grid" in settings else Grid()
        dense = settings.get("dense_points")
        self._dense_points = dense.integer(2, MAX_GRID_POINTS) if dense else None

    def cases(self) -> Iterator[Case]:
        for parameters in combinations(self._axes):
            try:
                problem = self._problem.with_parameters(parameters)
            except ValueError as error:
                raise self._parameters.error(f"with {parameters}: {error}") from None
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
        yield from (f"  {name}: {listing(values)}" for name, values in self._axes.items())
        by_tolerances = groupby(
            self.solvers, lambda s: [entry.describe() for entry in s.tolerances]
        )
        for tolerances, solvers in by_tolerances:
            yield "  " + ", ".join(solver.describe() for solver in solvers)
            yield from (f"    {line}" for line in tolerances)

    def notices(self) -> Iterator[str]:
        entries = (entry for solver in self.solvers for entry in solver.tolerances)
        return filter(None, (entry.notice(self._problem) for entry in entries))


def _require_within_limits(root: TypedValue, entries: list[_ProblemEntry]) -> None:
    pairs = [(entry.case_count, solver) for entry in entries for solver in entry.solvers]
    for what, count, limit in (
        ("trials", sum(cases * s.trial_count for cases, s in pairs), MAX_TRIALS),
        ("configurations", sum(n * s.configuration_count for n, s in pairs), MAX_CONFIGURATIONS),
        ("parameter sets", sum(entry.case_count for entry in entries), MAX_CASES),
    ):
        if count > limit:
            raise root.error(
                f"asks for {count:,} {what}, and the limit is {limit:,}; "
                "shorten an axis or split the sweep"
            )


def _name(node: TypedValue) -> str:
    name = str(node.value) if type(node.value) is int else node.text()
    if len(name) > MAX_NAME_LENGTH or any(category(letter) == "Cc" for letter in name):
        raise node.expected(f"one line of at most {MAX_NAME_LENGTH} characters")
    return name


def _problem(node: TypedValue, folder: Path) -> Problem:
    name = node.text()
    try:
        return load_problem(name, folder=folder)
    except InputError as error:
        raise node.error(str(error)) from None


def _parameter_axes(node: TypedValue, problem: Problem) -> dict[str, list[float]]:
    axes: dict[str, list[float]] = {}
    for typed, values in node.entries().items():
        name = typed if typed in problem.parameters else canonical_name(typed) or typed
        if name in axes:
            raise values.error("is given twice, in two spellings")
        if name not in problem.parameters:
            hint = did_you_mean(name, problem.parameters)
            raise values.error(f"{problem.name} has no parameter {name!r}{hint}")
        axes[name] = list(dict.fromkeys(value.number() for value in values.axis()))
    return axes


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
