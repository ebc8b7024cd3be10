"""Run one of this folder's sweep files, and find the least time to reach each error."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from jobs.work_precision import markdown
from jobs.work_precision.cells import LABELS, OURS, Cell, Rung, make_cell
from jobs.work_precision.timing import least_in_turns
from rpnn import load_results
from rpnn.reading.document import read_document
from rpnn.sweep.driver import execute
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.trial.solvers import prepare

_FINALISTS, _BUDGET_S = 3, 0.15  # for each solver and target, and the time spent on each

# The module that each optional peer imports, and the package that has it.
_PACKAGES = {
    "numbalsoda": ("numbalsoda", "numbalsoda"),
    "diffsol": ("pydiffsol", "pydiffsol"),
    "cvode": ("roadrunner", "libroadrunner"),
}


def missing_package(solver: str) -> str | None:
    module, package = _PACKAGES.get(solver, ("scipy", "scipy"))
    return None if find_spec(module) else package


def run_file(
    name: str,
    out: Path,
    problems: Sequence[str],
    solvers: Sequence[str],
    rounds: int,
    targets: Sequence[float] = (),
) -> pd.DataFrame:
    """The trials of these problems and solvers, run one at a time so that none slows another.

    Those that may be a solver's quickest to reach a target, or else all, are then timed again.
    """
    sweep = read_document(Path(__file__).with_name(f"{name}.yaml")).data
    sweep["problems"] = [problem for problem in sweep["problems"] if problem in problems]
    entries = (e if isinstance(e, dict) else {"solver": e} for e in sweep["solvers"])
    split = (e | option for e in entries for option in _each_method(e))
    sweep["solvers"] = [entry for entry in split if entrant(entry["solver"], entry) in solvers]
    execute(sweep, out / name, cpus=1, keep_going=True)
    trials = load_results(out / name).set_index("config_id")
    solves = {c.config_id: prepare(c) for c in load_sweep(sweep).configurations()}
    for _, rows in trials[trials["status"] == "ok"].groupby("problem", sort=False):
        finalists = _finalists(rows, targets) if targets else rows.index
        timers = {key: partial(_seconds, solves[key]) for key in finalists}
        for key, seconds in least_in_turns(timers, rounds, _BUDGET_S).items():
            trials.loc[key, "time_min_s"] = min(seconds, rows["time_min_s"][key])
    return trials


def _finalists(rows: pd.DataFrame, targets: Sequence[float]) -> list[str]:
    """A sweep times one solver after another, while a machine's speed may drift by half."""
    owners = pd.Series([_rung(row).solver for row in rows.to_dict("records")], rows.index)
    quickest = rows[rows["time_min_s"] < _BUDGET_S].sort_values("time_min_s")
    groups = (quickest[quickest["error"] <= target].groupby(owners) for target in targets)
    return sorted({key for group in groups for key in group.head(_FINALISTS).index})


def _seconds(solve: Callable[[None], Any]) -> float:
    return solve(None).seconds


def _each_method(entry: Mapping[str, Any]) -> list[dict[str, str]]:
    methods = entry.get("method")
    return [{"method": method} for method in methods] if isinstance(methods, list) else [{}]


def entrant(solver: str, options: Mapping[str, Any]) -> str:
    """The key in LABELS of a solver with its options."""
    name = solver.rpartition(":")[2]
    return options["method"].lower() if name in ("scipy", "plain") else name


@dataclass
class Results:
    solvers: list[str]
    cells: list[Cell]
    rungs: dict[str, list[Rung]]

    @classmethod
    def of(cls, trials: pd.DataFrame, targets: Sequence[float]) -> "Results":
        rungs, cells = {}, []
        for problem, rows in trials.groupby("problem", sort=False):
            rungs[str(problem)] = own = list(map(_rung, rows.to_dict("records")))
            uncertainty = rows["reference_uncertainty"].max()
            cells += [make_cell(str(problem), target, own, uncertainty) for target in targets]
        present = {rung.solver for own in rungs.values() for rung in own}
        return cls([solver for solver in LABELS if solver in present], cells, rungs)

    def report(self, peers: Sequence[str | None]) -> list[str]:
        if OURS not in self.solvers or len(self.solvers) == 1:
            return [markdown.times_table(self.cells, self.solvers, [])]
        return [
            markdown.times_table(self.cells, self.solvers, peers),
            markdown.means_table(self.cells, peers),
            markdown.losses(self.cells),
        ]

    def absences(self) -> Iterator[str]:
        """A peer that never answers is more likely broken than slow, and would flatter RPNN."""
        for problem, rungs in self.rungs.items():
            answered = {rung.solver for rung in rungs if rung.error < inf}
            for solver in (solver for solver in self.solvers if solver not in answered):
                yield f"**{LABELS[solver]} gave no answer on {problem} at any tolerance.**"


def _rung(row: Mapping[Any, Any]) -> Rung:
    options, is_ok = json.loads(row["options"]), row["status"] == "ok"
    measured = (row["error"], row["time_min_s"]) if is_ok else (inf, inf)
    variant = ", ".join(map(str, options.values()))
    return Rung(entrant(row["solver"], options), variant, row["rtol"], *measured)
