"""One trial of the census: a random member of a family, solved and judged."""

import math
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import rpnn
from jobs.census.families import FAMILIES, Family
from jobs.work_precision.timing import deadline
from rpnn.arrays import Floats
from rpnn.solver.judging import Samples, Yardstick
from rpnn.sweep.trial.solvers import SOLVERS

FILE, PYTHON, VERIFIED = "RPNN, problem file", "RPNN, Python function", "RPNN, verify"
RIVALS = {"Radau": "radau", "BDF": "bdf", "LSODA": "lsoda", "IDA": "ida"}
RTOL_DECADES, ATOL_DECADES = (-10, -2.5), (-3, 0)  # atol is a share of rtol times the state's size
TRIALS_PER_MEMBER = 4  # each with its own tolerances and seed
SEEDS = 300  # more would spend the time on drawing bases
DEADLINE_S = 10  # for a classical solver, after which it has failed
_BESIDE_A_JUMP = np.outer([-1, 1], [1e-6, 1e-9, 1e-12])
_AROUND_FEATURE = np.append(np.sinh(np.linspace(-4, 4, 17)), _BESIDE_A_JUMP)


class Finding(NamedTuple):
    """`error` is in tolerances, and NaN after a failure. `cost` is in calls of f."""

    error: float
    cost: float


def applies(route: str, family: Family) -> bool:
    if route in RIVALS:
        is_dae = 0 in family.file.get("mass", {}).values()
        return SOLVERS[RIVALS[route]].solves_daes == is_dae
    return not (route == PYTHON and family.needs_file)


def trial(route: str, family: Family, number: int) -> Finding:
    """The family and the number fix the problem, the tolerances and the seed, for every route."""
    problem, values = _member(FAMILIES.index(family), number // TRIALS_PER_MEMBER)
    rng = np.random.default_rng([FAMILIES.index(family), number, 1])
    rtol = 10 ** rng.uniform(*RTOL_DECADES)
    atol = rtol * 10 ** rng.uniform(*ATOL_DECADES) * family.scale(values)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        solved = _solve(route, problem, number, rtol=rtol, atol=atol)
        if solved is None:
            return Finding(math.nan, math.nan)
        curve, edges, cost = solved
        time, width = family.feature(values)
        feature = (time + width * _AROUND_FEATURE).clip(*problem.t_span)

        def exact(t: Floats) -> Floats:
            return np.array(family.exact(values, t))

        # Time may be off by rtol times the time elapsed and no more, which is stricter than sweeps.
        yardstick = Yardstick(rtol, atol, clock=math.inf, latest=rtol)
        samples = Samples(curve, exact, [edges, feature], len(problem.y0))
        return Finding(samples.largest_errors([yardstick])[0], cost)


@lru_cache(maxsize=1)
def _member(family: int, number: int) -> tuple[rpnn.Problem, Any]:
    return FAMILIES[family].draw(np.random.default_rng([family, number]))


def _solve(route: str, problem: rpnn.Problem, seed: int, **tolerances: Any) -> Any:
    """The curve, the ends of its steps and its cost; or None after a failure."""
    if route in RIVALS:
        try:
            with deadline(DEADLINE_S):
                attempt = SOLVERS[RIVALS[route]].solve(problem, **tolerances)
        except Exception:  # they raise on a value that is not finite, among other things
            return None
        return (attempt.evaluate, attempt.edges, attempt.work["nfev"]) if attempt.success else None
    options: dict[str, Any] = tolerances | {"seed": seed % SEEDS}
    if route == PYTHON:
        sol = rpnn.solve(problem.fun, problem.t_span, problem.y0, mass=problem.mass, **options)
    else:
        sol = problem.solve(verify=route == VERIFIED, **options)
    unit = problem.solve(**options).nfev if route == VERIFIED else 1
    return (sol, sol.edges, sol.nfev / unit) if sol.success else None
