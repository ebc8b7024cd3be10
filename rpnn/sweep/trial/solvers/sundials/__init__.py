"""SUNDIALS' CVODE and IDA. On a compiled problem, no Python runs between their steps."""

from functools import cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from rpnn.arrays import Floats
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical_form import STALL_SHARE, ClassicalForm
from rpnn.sweep.trial.solvers.sundials.kernels import TERMS, stepping_loop
from rpnn.sweep.trial.solvers.sundials.library import address
from rpnn.sweep.trial.solvers.sundials.problem import CompiledProblem
from rpnn.sweep.trial.solvers.sundials.session import Session, open_session

_REACHED, _TOO_MANY_STEPS, _STALLED = 1, -1, -1000
# The first four statuses are those of both solvers.
_FAILURES = {
    _TOO_MANY_STEPS: ("too_many_steps", "the limit on the number of steps was reached"),
    -2: ("unreachable_tolerance", "rounding errors exceed the tolerance"),
    -3: ("error_test", "the error test failed repeatedly"),
    -4: ("no_convergence", "Newton's iteration failed repeatedly"),
    _STALLED: ("step_underflow", "the steps no longer advance t"),
}
_STALL_STEPS = 10_000
# The loop returns to Python after so many steps, or values kept, so that it can be interrupted.
_BATCH_STEPS, _BATCH_VALUES = 4096, 2**20


class _Steps(NamedTuple):
    status: int
    edges: Floats
    terms: Floats
    seconds: float


def solve_sundials(
    implicit: bool, equations: ClassicalForm, max_steps: float = np.inf, **options: Any
) -> Attempt:
    """With IDA if `implicit`, and else with CVODE.

    Neither keeps dense output, and collecting it would slow them. So the timed run keeps none, and
    an identical run collects it when the solution is first evaluated.
    """
    problem = CompiledProblem(equations, implicit)
    initial = equations.consistent_start() if implicit else (equations.y0,)

    def run(keep: bool) -> tuple[_Steps, dict[str, int]]:
        with open_session(problem, equations.t_span, initial, **options) as session:
            steps = _take_steps(session, equations, max_steps, keep)
            if problem.exception is not None:
                raise problem.exception
            return steps, session.work()

    @cache
    def curve() -> PPoly:
        # Each polynomial is expanded about the end of its step, so the pieces run backwards.
        steps, _ = run(keep=True)
        powers = steps.terms[::-1, ::-1].transpose(1, 0, 2)
        return PPoly.construct_fast(powers.copy(), steps.edges[::-1].copy(), axis=1)

    before = equations.difference_calls()
    steps, work = run(keep=False)
    work["nfev"] += equations.difference_calls() - before
    cause = message = ""
    if steps.status != _REACHED:
        other = "solver_error", f"SUNDIALS stopped with status {steps.status}"
        cause, reason = _FAILURES.get(steps.status, other)
        message = f"at t = {steps.edges[-1]:.6g}: {reason}"
    return Attempt(
        not cause, cause, message, steps.seconds, steps.edges, lambda t: curve()(t), work, False
    )


def _watch_arguments(equations: ClassicalForm) -> tuple[int, int, int, Floats, Floats]:
    if (watch := equations.watch) is None:
        return 0, 0, 0, np.empty(0), np.empty(0)
    function, data = watch.switches.scalar(), watch.switches.data.ctypes.data
    values = watch.values.copy(), np.empty(watch.switches.count)
    return address("N_VGetArrayPointer"), function, data, *values


def _take_steps(session: Session, equations: ClassicalForm, max_steps: float, keep: bool) -> _Steps:
    (start, end), size, loop = equations.t_span, len(equations.y0), stepping_loop()
    batch = int(np.clip(_BATCH_VALUES // (TERMS * size), 1, _BATCH_STEPS))
    all_times, all_terms, seconds = [np.array([start])], [], 0.0
    watch = _watch_arguments(equations)
    status, taken, anchor, anchored_at = 0, 0, start, 0
    while status == 0:
        times = np.empty(int(min(batch, max_steps - taken)))
        terms = np.zeros((len(times) if keep else 0, TERMS, size))
        began = perf_counter()
        status, count = loop(session.handles, float(end), times, terms, watch)
        seconds += perf_counter() - began
        all_times.append(times[:count])
        all_terms.append(terms[:count])
        taken += count
        if status == 0 and taken >= max_steps:
            status = _TOO_MANY_STEPS
        elif status == 0 and abs(times[-1] - anchor) > STALL_SHARE * abs(anchor):
            anchor, anchored_at = times[-1], taken
        elif status == 0 and taken - anchored_at > _STALL_STEPS:
            status = _STALLED
    edges, terms = np.concatenate(all_times), np.concatenate(all_terms)
    advanced = np.abs(np.diff(edges)) > 0
    return _Steps(status, edges[np.r_[True, advanced]], terms[advanced] if keep else terms, seconds)
