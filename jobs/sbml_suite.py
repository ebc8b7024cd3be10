"""Run the time courses of the SBML Test Suite: python -m jobs.sbml_suite FOLDER

FOLDER holds the numbered cases, as `cases/semantic` of github.com/sbmlteam/sbml-test-suite does.
A case passes, is refused with a message, fails with a stated cause, or is answered wrongly. The
exit status is 1 if any is answered wrongly.
"""

import argparse
import csv
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import rpnn
from rpnn.errors import InputError

RTOL = 1e-10
ATOL_SHARE = 1e-6  # of the case's own absolute tolerance


def run_model(path: Path) -> tuple[str, str]:
    """The outcome, and what explains it."""
    case = path.name.partition("-")[0]
    lines = path.with_name(f"{case}-settings.txt").read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    if not settings["duration"]:
        return "no time course", ""
    start, duration, absolute, relative = (
        float(settings[key]) for key in ("start", "duration", "absolute", "relative")
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            problem = rpnn.load_problem(path, t_span=(0, start + duration))
            solution = problem.solve(rtol=RTOL, atol=ATOL_SHARE * min(absolute, 1e-6) or 1e-20)
    except InputError as error:
        return "refused", str(error)
    except ValueError as error:
        return "failed", str(error)
    if not solution.success:
        return "failed", solution.message
    with path.with_name(f"{case}-results.csv").open() as file:
        times, *expected = np.array([row for row in csv.reader(file) if row][1:], dtype=float).T
    concentrations, names = (_listed(settings[key]) for key in ("concentration", "variables"))
    for name, wanted in zip(names, expected, strict=True):
        found = _observed(
            problem, solution, name, name in concentrations, times.clip(0, start + duration)
        )
        if not (agrees := np.isclose(found, wanted, relative, absolute, equal_nan=True)).all():
            k = agrees.argmin()
            return "wrong", f"{name} is {found[k]:.9g} at t = {times[k]:g}, not {wanted[k]:.9g}"
    return "passed", ""


def _observed(
    problem: rpnn.Problem, solution: rpnn.Solution, name: str, as_concentration: bool, t: np.ndarray
) -> np.ndarray:
    try:
        return problem.observe(solution, f"[{name}]" if as_concentration else name, t)
    except InputError:  # the settings list some that have no concentration, such as parameters
        return problem.observe(solution, name, t)


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def main() -> None:
    parser = argparse.ArgumentParser("python -m jobs.sbml_suite", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", type=int, help="their numbers (default: all)")
    parser.add_argument("--every-level", action="store_true", help="not only each case's latest")
    arguments = parser.parse_args()
    paths = []
    for folder in sorted(arguments.folder.glob("[0-9]" * 5)):
        if not arguments.cases or int(folder.name) in arguments.cases:
            levels = sorted(folder.glob(f"{folder.name}-sbml-l?v?.xml"))
            paths += levels if arguments.every_level else levels[-1:]
    if not paths:
        parser.error(f"{arguments.folder} holds no case, such as 00001/00001-sbml-l3v2.xml")
    counts: Counter[str] = Counter()
    with ProcessPoolExecutor() as pool:
        for path, (outcome, why) in zip(
            paths, pool.map(run_model, paths, chunksize=4), strict=True
        ):
            counts[outcome] += 1
            if why:
                print(f"{path.name}: {outcome}: {why.removeprefix(str(path))}", flush=True)
    print(f"Of {len(paths):,} models: {', '.join(f'{n:,} {o}' for o, n in counts.most_common())}.")
    sys.exit(bool(counts["wrong"]))


if __name__ == "__main__":
    main()
