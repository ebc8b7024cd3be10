"""Read a sweep file, refusing every mistake before anything runs. See docs/sweeps.md."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any
from unicodedata import category

from rpnn.errors import InputError
from rpnn.reading.document import read_document
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.spec.axes import TypedValue
from rpnn.sweep.spec.from_python import document_of
from rpnn.sweep.spec.options import Finder
from rpnn.sweep.spec.problem_entries import INHERITED_KEYS, ProblemEntry, problem_entries
from rpnn.sweep.spec.solver_entries import Runs, merge_runs
from rpnn.sweep.user_code import UserObject

MAX_TRIALS = 10_000_000
MAX_CONFIGURATIONS = 1_000_000
MAX_CASES = 100_000
MAX_NAME_LENGTH = 200

SweepSource = str | PathLike[str] | Mapping[str, Any]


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

    @property
    def code(self) -> set[UserObject]:
        """What it names as 'module:object', apart from problems."""
        distinct = {id(runs): runs for runs in self._runs.values()}.values()
        return {code for runs in distinct for run in runs.values() for code in run.code.values()}

    def configurations(self) -> Iterator[Configuration]:
        """Each configuration once, case by case, in the order of the file."""
        for case, runs in self._runs.items():
            for run in runs.values():
                yield Configuration(case, *run)


def load_sweep(source: SweepSource) -> Sweep:
    """Read a sweep file, or a dict with its keys, whose paths start from the current folder."""
    path = Path("sweep") if isinstance(source, Mapping) else Path(source)
    document = document_of(source) if isinstance(source, Mapping) else read_document(path)
    root = TypedValue(document, (), document.data)
    top = root.entries(("name", "problems", *INHERITED_KEYS))
    name = _name(top["name"]) if "name" in top else path.stem
    problems = root.required("problems", "[hires]").items()
    find = _finder(path.parent)
    entries = [
        entry for node in problems for entry in problem_entries(node, top, path.parent, find)
    ]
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


def _finder(folder: Path) -> Finder:
    find_once = cache(UserObject.find)

    def find(node: TypedValue) -> UserObject:
        name = node.text()
        try:
            return find_once(name, folder)
        except InputError as error:
            raise node.error(str(error)) from None

    return find


def _require_within_limits(root: TypedValue, entries: list[ProblemEntry]) -> None:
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
