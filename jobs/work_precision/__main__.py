"""Time RPNN against its peers: python -m jobs.work_precision --help"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from jobs.models import ignitions
from jobs.work_precision import costs
from jobs.work_precision.cells import LABELS, OURS, TARGETS
from jobs.work_precision.ensembles import ensembles
from jobs.work_precision.large import large_systems
from jobs.work_precision.large_problems import LARGE
from jobs.work_precision.markdown import ABSENT, figure, milliseconds, table
from jobs.work_precision.peers import PATIENCE_S
from jobs.work_precision.races import Results, missing_package, run_file
from rpnn.sweep.trial.threads import one_thread

SMALL_PROBLEMS = ("prothero_robinson", "van_der_pol", "rober", "hires", "orego", "pollu")
PROBLEMS = (*SMALL_PROBLEMS, "brusselator_1d")
PYTHON_TARGET = 1e-8


def _compiled(arguments: argparse.Namespace) -> Iterator[str]:
    missing = {name: package for name in arguments.solvers if (package := missing_package(name))}
    for name, package in missing.items():
        yield f"Missing peer: {LABELS[name]} (pip install {package}). Speed-ups leave it out."
    solvers = [name for name in arguments.solvers if name not in missing]
    trials = run_file(
        "compiled", arguments.out, arguments.problems, solvers, arguments.rounds, TARGETS
    )
    results = Results.of(trials, TARGETS)
    yield (
        "Least milliseconds to reach each error, over the tolerances of the sweep file. "
        f"{ABSENT}: not reached, or not within {PATIENCE_S} s. "
        "The speed-up is over the fastest peer."
    )
    yield from results.report([None])
    yield from results.absences()
    if arguments.rungs:
        yield _rungs_table(results)
    if arguments.plot:
        from jobs.work_precision.plot import save_plot

        save_plot(results, arguments.plot)


def _python(arguments: argparse.Namespace) -> Iterator[str]:
    if not {OURS, "lsoda", "radau", "bdf"} & set(arguments.solvers):
        return
    trials = run_file(
        "python",
        arguments.out,
        arguments.problems,
        arguments.solvers,
        arguments.rounds,
        [PYTHON_TARGET],
    )
    results = Results.of(trials, [PYTHON_TARGET])
    yield "As above, with the same Python function for all and no Jacobian for any."
    yield from results.report([name for name in results.solvers if name != OURS])
    if arguments.rungs:
        yield _rungs_table(results)


def _cvode(arguments: argparse.Namespace) -> Iterator[str]:
    if package := missing_package("cvode"):
        yield f"Missing peer: pip install {package}."
        return
    trials = run_file("cvode", arguments.out, arguments.problems, ["cvode"], arguments.rounds)
    pairs = trials.groupby(["problem", "rtol"], sort=False)["time_min_s"].agg(list)
    rows = [
        [problem, f"{rtol:g}", milliseconds(ours), milliseconds(theirs), figure(ours / theirs)]
        for (problem, rtol), (ours, theirs) in pairs.to_dict().items()
    ]
    yield "Least milliseconds, with atol = rtol times the problem's suggested ratio."
    yield table(["Problem", "rtol", "Built in", "libroadrunner", "Ratio"], rows)


def _ignition() -> Iterator[str]:
    if not find_spec("cantera"):
        yield "Missing peer: pip install cantera."
        return
    yield "Least milliseconds to reach each error in the time of ignition, at constant pressure."
    yield from ignitions()


def _small(arguments: argparse.Namespace) -> list[str]:
    return [name for name in arguments.problems if name in SMALL_PROBLEMS]


def _rungs_table(results: Results) -> str:
    rows = [
        [name, r.solver, r.variant, f"{r.rtol:.0e}", f"{r.error:.1e}", milliseconds(r.seconds)]
        for name, rungs in results.rungs.items()
        for r in rungs
    ]
    return table(["Problem", "Solver", "Variant", "rtol", "Error", "Milliseconds"], rows)


SECTIONS = {
    "compiled": ("Compiled right-hand sides", _compiled),
    "python": ("Plain Python right-hand sides", _python),
    "dense": ("Evaluating a solution", lambda a: costs.dense_output(_small(a), a.rounds)),
    "sweep": ("CVODE in a sweep", _cvode),
    "seed": ("A new seed", lambda _: costs.new_seed()),
    "startup": ("Start-up", lambda _: costs.start_up()),
    "scaling": ("Large banded systems", lambda _: costs.scaling()),
    "large": ("Large systems that fill", lambda a: large_systems(a.large)),
    "ignition": ("Ignition", lambda _: _ignition()),
    "ensemble": ("Many solves at once", lambda a: ensembles(a.rounds)),
}


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m jobs.work_precision", description=__doc__)
    for flag, choices in (
        ("sections", SECTIONS),
        ("problems", PROBLEMS),
        ("solvers", LABELS),
        ("large", LARGE),
    ):
        names = list(choices)
        parser.add_argument(
            f"--{flag}", nargs="+", choices=names, default=names, metavar="", help=" ".join(names)
        )
    parser.add_argument("--rounds", type=int, default=15, help="turns at timing (default 15)")
    parser.add_argument("--out", type=Path, help="keep the sweeps' results folders in this one")
    parser.add_argument("--rungs", action="store_true", help="also list every tolerance tried")
    parser.add_argument("--markdown", type=Path, help="write the tables to this file too")
    parser.add_argument("--plot", type=Path, help="draw the compiled section to this file")
    arguments = parser.parse_args()
    if not _small(arguments):
        arguments.sections = [
            name for name in arguments.sections if name not in ("python", "dense", "sweep")
        ]
    if arguments.plot and "compiled" not in arguments.sections:
        parser.error("--plot needs the section 'compiled'")
    for path in filter(None, (arguments.markdown, arguments.plot)):
        path.parent.mkdir(parents=True, exist_ok=True)
    return arguments


def main() -> None:
    arguments, text = _parse(), ""
    with (
        tempfile.TemporaryDirectory() as scratch,
        one_thread(),
        warnings.catch_warnings(action="ignore"),
    ):
        arguments.out = arguments.out or Path(scratch)
        for title, section in (SECTIONS[name] for name in arguments.sections):
            block = "\n\n".join([f"## {title}", *section(arguments), ""])
            print(block, end="", flush=True)
            text += block
            if arguments.markdown:
                arguments.markdown.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
