"""End errors on the standard stiff test set, beside the reference solvers.

python -m jobs.testset
"""

from itertools import chain

import numpy as np

import rpnn
from rpnn.arrays import Floats
from rpnn.sweep.trial.solvers import SOLVERS

NAMES = (
    "chemakzo", "e5", "hires", "orego", "pollu", "rober", "transamp", "van_der_pol",
    "van_der_pol_scaled",
)  # fmt: skip
TOLERANCES = (1e-3, 1e-6, 1e-9)
SEEDS = 100
PEERS = {"Radau": "radau", "BDF": "bdf", "LSODA": "lsoda", "CVODE": "cvode", "IDA": "ida"}


def published_problem(name: str) -> rpnn.Problem:
    return rpnn.load_problem(name, {"t_end": 1e11} if name == "rober" else None)


def _published(problem: rpnn.Problem) -> tuple[float, Floats]:
    assert problem.reference is not None
    return problem.reference


def _atol(problem: rpnn.Problem, rtol: float) -> float:
    return rtol * (problem.rtol_to_atol or 1.0)


def rpnn_end(problem: rpnn.Problem, rtol: float, seed: int) -> Floats:
    """The state at the time of the published values; NaN after a failure."""
    sol = problem.solve(rtol=rtol, atol=_atol(problem, rtol), seed=seed)
    return sol(_published(problem)[0]) if sol.success else np.full(len(problem.y0), np.nan)


def end_error(problem: rpnn.Problem, rtol: float, ends: Floats) -> Floats:
    """In units of atol + rtol |y|, for the worst component."""
    published = _published(problem)[1]
    scale = _atol(problem, rtol) + rtol * np.abs(published)
    return (np.abs(ends - published) / scale).max(axis=-1)


def peer_end(problem: rpnn.Problem, rtol: float, solver: str) -> Floats:
    attempt = SOLVERS[solver].solve(problem, rtol=rtol, atol=_atol(problem, rtol))
    if not attempt.success:
        return np.full(len(problem.y0), np.nan)
    return attempt.evaluate(np.array([_published(problem)[0]]))[:, 0]


def row(name: str, rtol: float) -> list[str]:
    problem = published_problem(name)
    ends = np.array([rpnn_end(problem, rtol, seed) for seed in range(SEEDS)])
    errors = end_error(problem, rtol, ends)
    cells = [name, f"{rtol:.0e}", str(np.isfinite(errors).sum())]
    cells += [_cell(np.median(errors)), _cell(errors.max())]
    for solver in PEERS.values():
        applies = SOLVERS[solver].solves_daes == (problem.mass is not None)
        cells.append(
            _cell(end_error(problem, rtol, peer_end(problem, rtol, solver))) if applies else ""
        )
    return cells


def _cell(error: Floats | np.floating) -> str:
    return f"{error:.2g}" if np.isfinite(error) else "fails"


def main() -> None:
    header = ["Problem", "rtol", "Seeds solved", "RPNN median", "RPNN worst", *PEERS]
    rows = (row(name, rtol) for name in NAMES for rtol in TOLERANCES)
    for cells in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
