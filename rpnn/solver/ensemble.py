"""Many solves of one problem, on threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rpnn.arrays import Floats, Ints
from rpnn.solver import checks
from rpnn.solver.fast.basis import UnusableBasis
from rpnn.solver.fast.kernel.unattended import UNSOLVED, ensemble_kernel
from rpnn.solver.fast.launching import launch_of
from rpnn.solver.fast.models import model_of
from rpnn.solver.numba_ext.memory import address_of
from rpnn.solver.schemes import fast_tables
from rpnn.solver.settings import Settings
from rpnn.solver.system.native_equations import NativeEquations
from rpnn.solver.system.python_equations import FATAL
from rpnn.solver.system.system import System

_LAYER_OPTIONS = {"neurons", "points", "shape_scale", "distribution"}
_STEP_OPTIONS = {"rtol", "atol", "max_step", "max_steps"}
_MOST_IN_A_BATCH, _BATCHES_PER_THREAD = 256, 8
_STEPS_PER_RUN = 1000  # as a guess, to keep a batch short enough for Ctrl-C


@dataclass(frozen=True)
class Ensemble:
    """`y` is (runs, states, times), and NaN wherever a run did not reach.

    `t` is None if `y` holds each run's last values. `messages` says, for each run that failed
    or was stopped by an event, what happened.
    """

    t: Floats | None
    y: Floats
    success: np.ndarray
    messages: dict[int, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Ensemble: y of shape {self.y.shape}; {np.count_nonzero(~self.success)} failed>"


def solve_ensemble(
    system: System,
    t_span: tuple[float, float],
    member: Callable[[int], Any],
    batches: Callable[[slice], Any] | None,
    seeds: Ints,
    t_eval: Any,
    threads: int | None,
    options: dict[str, Any],
) -> Ensemble:
    """`member` gives a run's own problem, and `batches` the data of many runs at once.

    Runs go through the kernel unattended where they can. Any that it leaves is solved by itself.
    """
    threads = _cores() if threads is None else checks.whole_number("threads", threads, 1)
    times = None if t_eval is None else checks.finite_vector("t_eval", t_eval)
    y = np.full((len(seeds), len(system.y0), 1 if times is None else len(times)), np.nan)
    result = Ensemble(times, y, np.zeros(len(seeds), bool))
    outcomes = np.full(len(seeds), UNSOLVED)
    pool = ThreadPoolExecutor(threads)
    try:
        if batches and y.size and options.keys() <= _LAYER_OPTIONS | _STEP_OPTIONS:
            unattended = _Unattended(system, t_span, batches, seeds, options, result, outcomes)
            list(pool.map(unattended.solve, unattended.ranges(threads)))
        result.success[:] = outcomes != UNSOLVED
        left = np.flatnonzero(outcomes == UNSOLVED).tolist()
        solve_alone = partial(_solve_alone, member, seeds, options, result)
        # A user's function need not be safe on threads, and would hold Python's lock anyway.
        is_compiled = (
            isinstance(system.equations, NativeEquations) and options.get("events") is None
        )
        mistakes = list(filter(None, (pool.map if is_compiled else map)(solve_alone, left)))
    finally:
        pool.shutdown(cancel_futures=True)
    if len(seeds) == len(mistakes) > 0:
        raise mistakes[0]  # which then lies in the arguments, and not in one run's values
    if corrected := np.count_nonzero(outcomes > 0):
        checks.notify(
            f"the initial values of {corrected:,} runs were inconsistent, and were corrected"
        )
    return result


class _Unattended:
    def __init__(
        self,
        system: System,
        t_span: tuple[float, float],
        batches: Callable[[slice], Any],
        seeds: Ints,
        options: dict[str, Any],
        result: Ensemble,
        outcomes: Ints,
    ) -> None:
        self._system, self._batches, self._result, self._outcomes = (
            system,
            batches,
            result,
            outcomes,
        )
        limits = None, options.get("max_step"), options.get("max_steps")
        settings = Settings(system.states, t_span, options["rtol"], options["atol"], 0, *limits)
        layer = {n: v for n, v in options.items() if n in _LAYER_OPTIONS and v is not None}
        distinct, places = np.unique(seeds, return_inverse=True)
        try:
            self._tables = [fast_tables(settings.changed(seed=s), layer) for s in distinct.tolist()]
            self._launch = launch_of(system, self._tables[0])
        except UnusableBasis:
            self._launch = None
        if self._launch is not None:
            self._bases = np.array([tables.address for tables in self._tables])[places]
            self._per_call = model_of(system, self._tables[0].width).elimination.intervals_per_call
        self._goal = (
            settings.rtol,
            np.array(settings.atol, ndmin=1),
            settings.max_step,
            settings.max_steps,
        )
        self._kernel = ensemble_kernel()

    def ranges(self, threads: int) -> list[slice]:
        if self._launch is None:
            return []
        runs = len(self._outcomes)
        even = -(-runs // (threads * _BATCHES_PER_THREAD))
        size = max(min(even, _MOST_IN_A_BATCH, 10 * self._per_call // _STEPS_PER_RUN), 1)
        return [slice(first, first + size) for first in range(0, runs, size)]

    def solve(self, runs: slice) -> None:
        starts, data = self._batches(runs)
        own = np.zeros((len(starts), 3), np.int64)
        own[:, 0] = self._bases[runs]
        for column, rows in enumerate(data, start=1):
            own[:, column] = address_of(rows) + rows.strides[0] * np.arange(len(rows))
        times, y = self._result.t, self._result.y[runs]
        arguments = own, starts, self._goal, np.empty(0) if times is None else times
        self._kernel(self._launch, self._system.algebra, *arguments, y, self._outcomes[runs])


def _solve_alone(
    member: Callable[[int], Any], seeds: Ints, options: dict[str, Any], result: Ensemble, run: int
) -> Exception | None:
    """Returns the exception, if one ended the run."""
    try:
        solution = member(run).solve(seed=int(seeds[run]), t_eval=result.t, **options)
    except FATAL:
        raise
    except Exception as error:
        result.messages[run] = f"{type(error).__name__}: {error}"
        return error
    result.success[run] = solution.success
    if solution.status:
        result.messages[run] = solution.message
    if result.t is not None:
        result.y[run, :, : len(solution.t)] = solution.y
    elif solution.success:
        result.y[run] = solution.y[:, -1:]
    return None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
