"""The least time to reach each error, for each problem and solver."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from jobs.work_precision import markdown
from jobs.work_precision.cells import OURS, Cell, Rung, make_cell
from jobs.work_precision.solvers import Entrant
from jobs.work_precision.timing import LADDER, Race
from rpnn.problems import load_problem
from rpnn.sweep.configuration import Case
from rpnn.sweep.grid import Grid
from rpnn.sweep.trial.reference import reference_for

OUTPUT_TIMES = Grid(101)


@dataclass
class Results:
    solvers: list[str]
    cells: list[Cell] = field(default_factory=list)
    rungs: dict[str, list[Rung]] = field(default_factory=dict)

    def report(self, peers: Sequence[str | None]) -> list[str]:
        if OURS not in self.solvers or len(self.solvers) == 1:
            return [markdown.times_table(self.cells, self.solvers, [])]
        return [
            markdown.times_table(self.cells, self.solvers, peers),
            markdown.means_table(self.cells, peers),
            markdown.losses(self.cells),
        ]


def run_races(
    problems: Sequence[str], entrants: Mapping[str, Entrant], targets: Sequence[float], rounds: int
) -> Results:
    results = Results(list(entrants))
    for name in problems:
        print(f"{name} ...", file=sys.stderr)
        problem = load_problem(name)
        times = OUTPUT_TIMES.times(problem.t_span)
        reference = reference_for(Case(problem, OUTPUT_TIMES))
        race = Race(reference(times), reference.scale, problem.rtol_to_atol or 1.0)
        with _without_native_chatter():
            for solver, entrant in entrants.items():
                for label, variant in entrant(problem, times).items():
                    variant(LADDER[4], LADDER[4])()  # anything still to be compiled
                    race.climb(solver, label, variant, min(targets))
            race.settle(targets, rounds)
        results.rungs[name] = race.rungs
        results.cells += [make_cell(name, t, race.rungs, reference.uncertainty) for t in targets]
    return results


@contextmanager
def _without_native_chatter() -> Iterator[None]:
    """The peers print from C, C++ and Fortran when a tolerance is too loose or too tight."""
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with open(os.devnull, "w") as nowhere:
            for descriptor in saved:
                os.dup2(nowhere.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)
