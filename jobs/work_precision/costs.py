"""What a user waits for besides the solve: evaluation, a new seed, start-up, and a large system."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from jobs.work_precision.markdown import ABSENT, figure, milliseconds, table
from jobs.work_precision.memory import peak_memory, reset_peak_memory
from jobs.work_precision.timing import best_times, time_once
from rpnn.problems import Problem, load_problem
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm
from rpnn.sweep.trial.solvers.scipy_solvers import jacobian_arguments
from rpnn.sweep.trial.threads import one_thread

DENSE_POINTS, NEW_SEEDS, UNKNOWNS = 1_000_000, 200, (200, 2000, 20_000)
_TOLERANCE = 1e-6
_FIRST_SOLVE = "import rpnn; assert rpnn.load_problem('hires').solve().success"


def dense_output(problems: Sequence[str], rounds: int) -> list[str]:
    methods, rows, ratios = ("Radau", "BDF", "LSODA"), [], []
    for name in problems:
        problem = load_problem(name)
        curves = {"RPNN": _solve(problem, "RPNN")}
        curves |= {method: _solve(problem, method, dense_output=True).sol for method in methods}
        t = np.linspace(*problem.t_span, DENSE_POINTS)
        times = best_times({key: _ready(curve, t) for key, curve in curves.items()}, rounds)
        ratios.append(min(times[method] for method in methods) / times["RPNN"])
        rows.append([name, *map(milliseconds, times.values()), figure(ratios[-1])])
    return [
        f"Milliseconds for {DENSE_POINTS:,} times, from solves at rtol {_TOLERANCE:g}.",
        table(["Problem", "RPNN", *(f"SciPy {m}" for m in methods), "Speed-up"], rows),
        f"Geometric mean of the speed-up over SciPy's fastest: {figure(geometric_mean(ratios))}.",
    ]


def new_seed() -> list[str]:
    problem, rows = load_problem("prothero_robinson"), []
    for first, rtol in enumerate((1e-3, 1e-6, 1e-10), start=1):
        solve = partial(problem.solve, rtol=rtol, atol=rtol)
        solve(seed=0)
        extras = []
        for seed in range(first * NEW_SEEDS, (first + 1) * NEW_SEEDS):
            new, known = (time_once(_ready(solve, seed=seed))[0] for _ in range(2))
            extras.append(new - known)
        rows.append([f"{rtol:g}", *map(milliseconds, (median(extras), np.quantile(extras, 0.95)))])
    return [
        f"Milliseconds that a seed's first solve takes over its second, for {NEW_SEEDS} seeds.",
        table(["rtol", "Median", "95% quantile"], rows),
    ]


def start_up() -> list[str]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        caches = {name: str(Path(folder, name)) for name in ("NUMBA_CACHE_DIR", "RPNN_CACHE_DIR")}
        command = [sys.executable, "-c", _FIRST_SOLVE]
        for label in ("First ever", "Second", "Third"):
            start = perf_counter()
            run = subprocess.run(command, env=os.environ | caches, capture_output=True, check=True)
            noticed = b"compil" in (run.stdout + run.stderr).lower()
            rows.append([label, figure(perf_counter() - start), "yes" if noticed else "no"])
    return [
        "From starting Python to the end of a HIRES solve, beginning with empty caches.",
        table(["Process", "Seconds", "Says it is compiling"], rows),
    ]


def scaling() -> list[str]:
    rows = []
    for unknowns in UNKNOWNS:
        problem = load_problem("brusselator_1d", {"n": unknowns // 2})
        times = np.linspace(*problem.t_span, 11)
        expected = _solve(problem, "LSODA", 1e-11, t_eval=times).y
        for solver in ("RPNN", "Radau"):
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                seconds, memory, states = fresh.submit(
                    _large_solve, problem, solver, times
                ).result()
            error = (np.abs(states - expected).max(axis=1) / np.abs(expected).max(axis=1)).max()
            megabytes = ABSENT if memory is None else figure(memory / 1e6)
            rows.append([solver, f"{unknowns:,}", milliseconds(seconds), megabytes, f"{error:.1e}"])
    return [
        f"The Brusselator at rtol = atol = {_TOLERANCE:g}, with the same sparse Jacobian. "
        "Memory is the rise of a fresh process's peak during the solve, measured on Linux only. "
        "The error is against LSODA at 1e-11.",
        table(["Solver", "Unknowns", "Milliseconds", "MB", "Error"], rows),
    ]


def _large_solve(problem: Problem, solver: str, times: Any) -> tuple[float, int | None, Any]:
    with one_thread():
        _solve(problem.with_parameters({"n": 50}), solver, t_eval=times)  # loads the code
        setup = _ready(_solve, problem, solver, t_eval=times)
        before = reset_peak_memory()
        _, solution = time_once(setup)
        memory = None if before is None else peak_memory() - before
        return min(time_once(setup)[0] for _ in range(5)), memory, solution.y


def _solve(problem: Problem, solver: str, rtol: float = _TOLERANCE, **options: Any) -> Any:
    options |= {"rtol": rtol, "atol": rtol * (problem.rtol_to_atol or 1.0)}
    if solver == "RPNN":
        solution = problem.solve(**options)
    else:
        ode = ClassicalForm.of(problem)
        options |= jacobian_arguments(solver, ode)
        solution = solve_ivp(ode.fun, ode.t_span, ode.y0, solver, **options)
    if not solution.success:
        raise RuntimeError(f"{solver} failed on {problem.name}: {solution.message}")
    return solution


def _ready(function: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[[], Any]:
    """A call that needs no set-up."""
    return lambda: partial(function, *arguments, **options)
