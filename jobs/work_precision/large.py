"""Large systems at equal error, against SciPy's fastest.

This is no sweep, since a sweep's reference solution would take hours at these sizes. RPNN's own
tightest solve is the reference, and SciPy's solvers confirm it by reaching the errors.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import rpnn
from jobs.work_precision.large_problems import LARGE, LargeProblem, dense
from jobs.work_precision.markdown import ABSENT, figure, table
from jobs.work_precision.memory import peak_memory, reset_peak_memory
from jobs.work_precision.timing import best_times, deadline, time_once
from rpnn.arrays import Floats
from rpnn.solver.checks import dense as as_dense
from rpnn.sweep.trial.threads import one_thread

TARGETS = (1e-5, 1e-8)
OUTPUTS = 11
_LARGEST_FOR_LSODA = 2000  # states; it needs a dense Jacobian
# A solve is given up once it takes so many times what the quickest rival needed, or else RPNN.
_PATIENCE, _LEAST_PATIENCE_S = 4, 2.0
_MEMORY_TOLERANCE = 1e-4


def large_systems(names: Sequence[str]) -> Iterator[str]:
    rows, solvers = [], ("RPNN", "LSODA", "BDF", "Radau")
    for name in names:
        problem = LARGE[name]()
        times = _race(
            problem, [s for s in solvers if s != "LSODA" or len(problem.y0) <= _LARGEST_FOR_LSODA]
        )
        megabytes = [_in_fresh_process(name, solver) for solver in ("RPNN", "BDF")]
        for target in TARGETS:
            seconds = [times.get((solver, target)) for solver in solvers]
            ours, *rivals = seconds
            fastest = min(filter(None, rivals), default=None)
            ratio = (
                figure(fastest / ours) if ours and fastest else f"over {_PATIENCE}" if ours else "0"
            )
            rows.append(
                [name, f"{target:.0e}", *map(figure, seconds), ratio, *map(figure, megabytes)]
            )
            print(*rows[-1], file=sys.stderr)
    yield (
        f"Least seconds to reach each error on {OUTPUTS} output times, with the same Python "
        f"functions and exact Jacobians for all. {ABSENT}: over {_PATIENCE} times the quickest, or "
        "too large for LSODA. MB is the rise of a fresh process's peak memory."
    )
    yield table(["Problem", "Error", *solvers, "Speed-up", "RPNN MB", "BDF MB"], rows)


def _race(problem: LargeProblem, solvers: list[str]) -> dict[tuple[str, float], float]:
    expected = _solve(problem, "RPNN", 1e-11)
    reached: dict[tuple[str, float], tuple[float, float]] = {}  # the seconds and the tolerance
    for solver in solvers:
        for target in TARGETS:
            known = [seconds for (_, t), (seconds, _) in reached.items() if t == target]
            limit = max(_PATIENCE * min(known, default=1e3), _LEAST_PATIENCE_S)
            if found := _loosest_that_reaches(problem, solver, target, expected, limit):
                reached[solver, target] = found
    # Quick solves are timed again, in turns, since the machine's speed drifts.
    quick = {key: tolerance for key, (seconds, tolerance) in reached.items() if seconds < 3}
    setups = {key: partial(partial, _solve, problem, key[0], tol) for key, tol in quick.items()}
    again = best_times(setups, rounds=10, budget=1.0)
    return {key: again.get(key, seconds) for key, (seconds, _) in reached.items()}


def _loosest_that_reaches(
    problem: LargeProblem, solver: str, target: float, expected: Floats, limit: float
) -> tuple[float, float] | None:
    """Climb by half decades, from a tolerance that is too loose for the solver."""
    tolerance = target * {"RPNN": 1e4, "Radau": 1e3}.get(solver, 10)
    while tolerance > 1e-13:
        try:
            with deadline(limit):
                seconds, states = time_once(partial(partial, _solve, problem, solver, tolerance))
        except TimeoutError:
            return None
        error = np.abs(states - expected).max() / np.abs(expected).max()
        if error <= target:
            return seconds, tolerance
        tolerance /= 10 if error > 30 * target else 10**0.5
    return None


def _solve(problem: LargeProblem, solver: str, tolerance: float) -> Floats:
    """Every solver is called as a user would, with the bare functions."""
    fun, t_span, y0, jac = problem
    jac = (lambda t, y: as_dense(problem.jac(t, y))) if solver == "LSODA" else jac
    solve: Callable[..., Any] = (
        rpnn.solve if solver == "RPNN" else partial(solve_ivp, method=solver)
    )
    options = {"rtol": tolerance, "atol": tolerance, "t_eval": np.linspace(*t_span, OUTPUTS)}
    result = solve(fun, t_span, y0, jac=jac, **options)
    return result.y if result.success else np.full((len(problem.y0), OUTPUTS), np.nan)


def _in_fresh_process(name: str, solver: str) -> float | None:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(_megabytes, name, solver).result()


def _megabytes(name: str, solver: str) -> float | None:
    with one_thread():
        _solve(dense(150), solver, 0.1)  # loads the code
        problem = LARGE[name]()
        before = reset_peak_memory()
        _solve(problem, solver, _MEMORY_TOLERANCE)
        return None if before is None else (peak_memory() - before) / 1e6
