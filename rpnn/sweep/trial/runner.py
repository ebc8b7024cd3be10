"""Run one trial and make its row."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from math import isnan
from statistics import median
from time import perf_counter

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.matching import matcher
from rpnn.sweep.configuration import Configuration, canonical_json
from rpnn.sweep.grid import Grid
from rpnn.sweep.rows import Row, unfinished_row
from rpnn.sweep.trial.measures import NotFinite, apply_measures, measure_errors, measure_span
from rpnn.sweep.trial.reference import Reference
from rpnn.sweep.trial.solvers import SOLVERS, includes_python, prepare, solver_of
from rpnn.sweep.trial.solvers.attempt import Attempt, BadResult, Curve
from rpnn.sweep.trial.solvers.classical_form import StallError
from rpnn.sweep.trial.threads import one_thread
from rpnn.sweep.user_code import UserObject

# A first solve shorter than this is not timed: cold caches and a new seed's set-up would show.
SHORT_SOLVE_S = 0.02


_rehearsed: set[tuple[UserObject, str]] = set()


@lru_cache(maxsize=64)
def warm_up(configuration: Configuration) -> None:
    """Compile or load what the configuration needs, so that no trial's time includes that.

    If a user's code cannot be imported, that is raised: it is the node's fault, not the trial's.
    """
    for code in configuration.code.values():
        code.load()
    problem, solver = configuration.case.problem, solver_of(configuration)
    matcher()
    # Whatever goes wrong here will go wrong in the trial too, which reports it.
    with suppress(Exception), one_thread(), np.errstate(all="ignore"):
        if configuration.solver in SOLVERS and (solver.seeded or solver.compiled):
            attempt = prepare(configuration, max_steps=1)(configuration.seeds[0])
            attempt.evaluate(attempt.edges)
        else:
            problem.fun(problem.t_span[0], np.array(problem.y0))


def rehearse(configuration: Configuration, seed: int | None) -> None:
    """Call a user's solver once for each problem without timing it, since it may compile."""
    code = configuration.code.get(configuration.solver)
    if code and (key := (code, configuration.case.problem.fingerprint)) not in _rehearsed:
        _rehearsed.add(key)
        with suppress(Exception), one_thread(), np.errstate(all="ignore"):
            prepare(configuration)(seed)


def run_trial(
    configuration: Configuration,
    seed: int | None,
    reference: Reference,
    on_verdict: Callable[[], None] = lambda: None,
) -> Row:
    """Solve, time and measure. A solver's exception becomes a failed row.

    `on_verdict` is called once a success has been judged, when only work on the grids remains.
    """
    warm_up(configuration)
    columns: Row = {
        "reference_uncertainty": _or_none(reference.uncertainty),
        "span_uncertainty": _or_none(reference.span_uncertainty),
        "stiffness_ratio": _or_none(reference.stiffness_ratio),
    }
    complaints: list[str] = []
    try:
        with one_thread(), np.errstate(all="ignore"):
            attempt, seconds = _timed_solves(prepare(configuration), seed, configuration.repeats)
            columns |= {**attempt.work, **attempt.basis_summary(), "repeats": len(seconds)}
            columns |= _time_columns("time", seconds)
            columns["time_includes_python"] = includes_python(configuration)
            if attempt.success:
                tolerances = configuration.rtol, configuration.atols
                columns |= measure_span(attempt.evaluate, attempt.edges, reference, *tolerances)
                on_verdict()
                columns |= _measure_on_grids(attempt, configuration, reference)
                if configuration.measures:
                    values, complaints = apply_measures(configuration, attempt.evaluate, reference)
                    columns["measures"] = canonical_json(values)
    except Exception as error:
        status, cause, message = _explain(error)
    else:
        status, cause, message = (
            "ok" if attempt.success else "failed",
            attempt.cause,
            attempt.message,
        )
        if attempt.success and not reference.available:
            complaints.insert(0, reference.origin)
        message = " ".join([message, *complaints]).strip()
    return unfinished_row(configuration, seed, status, message) | columns | {"cause": cause}


def _explain(error: Exception) -> tuple[str, str, str]:
    """The status, cause and message of a trial that raised this error."""
    match error:
        case NotFinite():
            return "failed", "not_finite", str(error)
        case BadResult():
            return "failed", "bad_result", str(error)
        case StallError():
            return "failed", "step_underflow", str(error)
        case MemoryError():
            return "crashed", "memory", f"out of memory: {error}"
    return "failed", "exception", f"{type(error).__name__}: {error}"


def _timed_solves(
    solve: Callable[[int | None], Attempt], seed: int | None, repeats: int
) -> tuple[Attempt, list[float]]:
    attempt = solve(seed)
    seconds = [] if attempt.success and attempt.seconds < SHORT_SOLVE_S else [attempt.seconds]
    while attempt.success and len(seconds) < repeats:
        del attempt  # a solution can be large
        attempt = solve(seed)
        seconds.append(attempt.seconds)
    return attempt, seconds


def _measure_on_grids(attempt: Attempt, configuration: Configuration, reference: Reference) -> Row:
    case = configuration.case
    evaluate = _Stopwatch(attempt.evaluate)
    errors = measure_errors(evaluate, reference, configuration.rtol, configuration.atols)
    if not attempt.has_dense_output:
        return errors
    dense = case.grid if case.dense_points is None else Grid(case.dense_points)
    seconds = [evaluate.seconds] if dense == case.grid and reference.available else []
    while len(seconds) < configuration.repeats:
        evaluate = _Stopwatch(attempt.evaluate)
        for t in dense.chunks(case.problem.t_span, len(case.problem.y0)):
            evaluate(t)
        seconds.append(evaluate.seconds)
    return errors | _time_columns("dense_time", seconds)


class _Stopwatch:
    """A curve that adds up the time spent in it."""

    def __init__(self, curve: Curve) -> None:
        self.curve, self.seconds = curve, 0.0

    def __call__(self, t: Floats) -> Floats:
        start = perf_counter()
        values = self.curve(t)
        self.seconds += perf_counter() - start
        return values


def _time_columns(name: str, seconds: list[float]) -> Row:
    return {
        f"{name}_s": median(seconds),
        f"{name}_min_s": min(seconds),
        f"{name}_max_s": max(seconds),
    }


def _or_none(value: float) -> float | None:
    return None if isnan(value) else value
