"""Count wrong successes and failures on random problems with exact solutions."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from math import ceil

import numpy as np

from jobs.census.families import FAMILIES
from jobs.census.trials import FILE, PYTHON, RIVALS, VERIFIED, applies, trial
from jobs.work_precision.markdown import ABSENT, table
from rpnn.arrays import Floats
from rpnn.solver.ivp import warm_up
from rpnn.sweep.trial.threads import one_thread

WRONG, WRONG_IF_VERIFIED = 100, 10  # tolerances
# The slower routes run only the first of the trials.
SHARES = {FILE: 1.0, PYTHON: 0.03, VERIFIED: 0.1} | dict.fromkeys(RIVALS, 0.001)
CHUNK = 500


def _run(route: str, family: int, numbers: range) -> Floats:
    with one_thread():
        return np.array([trial(route, FAMILIES[family], number) for number in numbers])


def take_census(trials: int, processes: int | None) -> dict[tuple[str, str], Floats]:
    """Return the error and the cost of every trial, by route and family."""
    warm_up()
    with ProcessPoolExecutor(processes) as pool:
        futures = {}
        for route, share in SHARES.items():
            numbers = range(ceil(share * trials / len(FAMILIES)))
            chunks = [numbers[first : first + CHUNK] for first in numbers[::CHUNK]]
            for k, family in enumerate(FAMILIES):
                if applies(route, family):
                    futures[route, family.name] = [pool.submit(_run, route, k, c) for c in chunks]
        return {key: np.vstack([f.result() for f in each]) for key, each in futures.items()}


def _counts(route: str, findings: Floats) -> tuple[int, int]:
    """Count the wrong successes and the failures."""
    errors, limit = findings[:, 0], WRONG_IF_VERIFIED if route == VERIFIED else WRONG
    return int((errors > limit).sum()), int(np.isnan(errors).sum())


def describe(census: dict[tuple[str, str], Floats]) -> str:
    totals, by_family = [], []
    for route in SHARES:
        findings = np.vstack([each for (name, _), each in census.items() if name == route])
        counts = (f"{count:,}" for count in (len(findings), *_counts(route, findings)))
        totals.append([route, *counts, f"{np.nanmax(findings[:, 0], initial=0):.3g}"])
    for family in FAMILIES:
        cells = ((route, census.get((route, family.name))) for route in SHARES)
        texts = (ABSENT if f is None else "{:,} / {:,}".format(*_counts(r, f)) for r, f in cells)
        by_family.append([family.name, *texts])
    costs = np.concatenate([each[:, 1] for (route, _), each in census.items() if route == VERIFIED])
    median, high = np.nanquantile(costs, [0.5, 0.95])
    return "\n\n".join(
        [
            table(["Solver", "Trials", "Wrong successes", "Failures", "Worst success"], totals),
            table(["Wrong successes / failures", *SHARES], by_family),
            f"`verify` makes {median:.2f} times the calls of f in the median, and {high:.2f} times "
            "at the 95% quantile.",
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m jobs.census", description=__doc__)
    parser.add_argument("--trials", type=int, default=1_000_000, help="for problem files")
    parser.add_argument("--processes", type=int, help="default: one for each core")
    arguments = parser.parse_args()
    if arguments.trials < 1:
        parser.error("--trials must be at least 1")
    print(describe(take_census(arguments.trials, arguments.processes)))


if __name__ == "__main__":
    main()
