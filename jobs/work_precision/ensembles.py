"""Ten thousand solves of ROBER with different rate constants."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

from jobs.work_precision.markdown import figure, milliseconds, table
from jobs.work_precision.races import missing_package
from jobs.work_precision.timing import best_times
from rpnn import load_problem
from rpnn.arrays import Floats

RUNS, THREADS, TARGET = 10_000, 2, 1e-6
_TIMES = np.linspace(0, 40, 101)
_CONSTANTS = np.geomspace(1e7, 1e8, RUNS)
_LADDER = (10 ** -np.arange(2, 12, 0.5)).tolist()


def ensembles(rounds: int) -> Iterator[str]:
    problem = load_problem("rober")
    share = problem.rtol_to_atol or 1.0

    def many(threads: int, rtol: float) -> Floats:
        options: dict[str, Any] = {"t_eval": _TIMES, "rtol": rtol, "atol": share * rtol}
        return problem.solve_many({"k3": _CONSTANTS}, threads=threads, **options).y

    def loop(changes: bool, rtol: float) -> list[Floats]:
        problems = (problem.with_parameters({"k3": k}) if changes else problem for k in _CONSTANTS)
        return [each.solve(t_eval=_TIMES, rtol=rtol, atol=share * rtol).y for each in problems]

    expected = many(THREADS, 1e-12)
    rtol = _loosest(partial(many, THREADS), expected)
    calls: dict[str, Callable[[], Any]] = {
        f"`solve_many`, {THREADS} threads": partial(many, THREADS, rtol),
        "`solve_many`, 1 thread": partial(many, 1, rtol),
        "A loop over one warm problem": partial(loop, False, rtol),
        "A loop with `with_parameters`": partial(loop, True, rtol),
    }
    if not missing_package("numbalsoda"):
        peer = partial(_numbalsoda(), share)
        calls[f"numbalsoda, {THREADS} threads"] = partial(peer, _loosest(peer, expected))
    times = best_times({name: partial(partial, call) for name, call in calls.items()}, rounds, 2.0)
    ours = next(iter(times.values()))
    is_same = np.array_equal(many(THREADS, rtol), loop(True, rtol))
    yield (
        f"{RUNS:,} values of ROBER's k3, each solved to an error of {TARGET:g} on {len(_TIMES)} "
        f"times. `solve_many` gives {'the same' if is_same else 'OTHER'} bits as single solves."
    )
    rows = [
        [name, milliseconds(seconds), figure(seconds / ours)] for name, seconds in times.items()
    ]
    yield table(["Way", "Milliseconds", "Times as long"], rows)


def _loosest(solve: Callable[[float], Floats], expected: Floats) -> float:
    peaks = np.abs(expected).max(axis=2, keepdims=True)
    return next(r for r in _LADDER if (np.abs(solve(r) - expected) / peaks).max() <= TARGET)


def _numbalsoda() -> Callable[[float, float], Floats]:
    """A parallel loop in compiled code, as its own documentation shows."""
    from numbalsoda import lsoda, lsoda_sig

    @numba.cfunc(lsoda_sig)
    def rhs(t: float, y: Any, out: Any, k: Any) -> None:
        slow, middle, quick = 0.04 * y[0], 1e4 * y[1] * y[2], k[0] * y[1] * y[1]
        out[0], out[1], out[2] = middle - slow, slow - middle - quick, quick

    @numba.njit(parallel=True)
    def solve(address: int, share: float, rtol: float) -> Floats:
        y = np.empty((RUNS, len(_TIMES), 3))
        for run in numba.prange(RUNS):
            start, k = np.array([1.0, 0.0, 0.0]), np.full(1, _CONSTANTS[run])
            y[run] = lsoda(address, start, _TIMES, k, rtol, share * rtol, 200_000)[0]
        return y

    numba.set_num_threads(THREADS)
    return lambda share, rtol: solve(rhs.address or 0, share, rtol).swapaxes(1, 2)
