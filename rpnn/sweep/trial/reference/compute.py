"""Find a reference solution and measure how far it can be trusted.

Two Radau IIA solves of different order and tolerance give the solution and its uncertainty.
SUNDIALS' BDF, another family of methods in independent code, then has to converge to it.
"""

import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from scipy.interpolate import PPoly

from rpnn.arrays import EPSILON, Floats
from rpnn.problems import Problem
from rpnn.solver.judging import Curve, Samples, clock_of, largest_magnitudes
from rpnn.sweep.configuration import Case
from rpnn.sweep.trial.reference.exact import edges_of, require_solution
from rpnn.sweep.trial.reference.radau import Unfinished, radau_iia
from rpnn.sweep.trial.reference.solution import Reference
from rpnn.sweep.trial.reference.stiffness import stiffness_ratio
from rpnn.sweep.trial.solvers import SOLVERS
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm
from rpnn.sweep.trial.threads import one_thread

ROUNDING = 8 * EPSILON
# Rounding in the equations can put a tolerance out of reach; then the next one is tried.
_TOLERANCES = (1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
_STAGES, _CHECK_STAGES = 9, 8
_PILOT_TOLERANCE, _PILOT_STEPS = 1e-6, 100_000
# Every trial is sampled within each piece, and that needs far less than 13 digits' resolution.
_STEPS_PER_PIECE = 4
_FEWEST_BDF_STEPS = 1001  # so that it meets short inputs that Radau may have stepped over


def compute_reference(case: Case) -> Reference:
    with one_thread(), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            exact = case.problem.exact
            return _computed(case) if exact is None else _exact(case, exact)
        except Exception as error:  # a problem written in Python may raise anything
            return Reference(case, f"no reference solution: {str(error) or type(error).__name__}")


def _exact(case: Case, exact: Curve) -> Reference:
    reference = _described(case, "exact", None, exact, edges_of(case.problem, exact))
    require_solution(ClassicalForm.of(case.problem), exact, reference.peaks)
    return replace(reference, uncertainty=ROUNDING, span_uncertainty=ROUNDING)


def _computed(case: Case) -> Reference:
    problem = case.problem
    floor, max_steps = _pilot(problem)
    tolerance, pieces, check = _tightest_pair(problem, floor, max_steps)
    # An event may end any step.
    ends = pieces.x[:: 1 if problem.events else _STEPS_PER_PIECE].clip(
        min(problem.t_span), max(problem.t_span)
    )
    edges = np.union1d(ends, [*problem.t_span, *problem.breakpoints])
    edges = edges if edges[0] == problem.t_span[0] else edges[::-1].copy()
    reference = _described(case, "", pieces, pieces, edges)
    name, tight, loose = _second_method(problem, tolerance, floor, 6 * max_steps)

    def on_grid(first: Curve, second: Curve, _: Floats) -> float:
        return max(_distance(first(t), second(t), reference.scale) for t in case.chunks())

    def over_span(first: Curve, second: Curve, edges: Floats) -> float:
        all_edges = [
            reference.edges,
            edges[::_STEPS_PER_PIECE].clip(min(problem.t_span), max(problem.t_span)),
        ]
        samples = Samples(first, second, all_edges, len(problem.y0))
        return samples.largest_errors([reference.against_peaks])[0]

    def uncertainty(distance: Callable[[Curve, Curve, Floats], float]) -> tuple[float, float]:
        # The two errors may be of a size and partly cancel, as they do when rounding makes them.
        least = max(2 * distance(check, pieces, check.x), ROUNDING)
        disagreement = distance(tight.evaluate, pieces, tight.edges)
        explained = disagreement <= distance(loose.evaluate, tight.evaluate, tight.edges)
        return least if explained else max(least, disagreement), disagreement

    span_uncertainty, disagreement = uncertainty(over_span)
    return replace(
        reference,
        origin=f"Radau IIA at {tolerance:g}; {name} agrees to {disagreement:.1e}",
        uncertainty=uncertainty(on_grid)[0],
        span_uncertainty=span_uncertainty,
    )


def _described(
    case: Case, origin: str, pieces: PPoly | None, curve: Curve, edges: Floats
) -> Reference:
    """The reference, with all but its uncertainties."""
    problem = case.problem
    peaks = largest_magnitudes(curve, edges, len(problem.y0))
    if not np.isfinite(peaks).all():
        raise ValueError("it is not finite")
    # fmax leaves out a time at which an exact solution's formula is undefined.
    on_grid = (np.fmax.reduce(np.abs(curve(t), order="C"), axis=1) for t in case.chunks())
    scale = reduce(np.fmax, on_grid)
    return Reference(
        case,
        origin,
        pieces,
        edges,
        peaks=np.where(peaks > 0, peaks, 1.0),
        scale=np.where(scale > 0, scale, 1.0),
        clock=clock_of(problem.fun, bool(problem.breakpoints), bool(problem.events), curve, edges),
        stiffness_ratio=stiffness_ratio(problem, curve, edges if pieces is None else pieces.x),
    )


def _pilot(problem: Problem) -> tuple[Floats, int]:
    """From a rough solve: the size below which each state stops mattering, and a step budget."""
    typical = min(float(np.abs(problem.y0).max()) or 1.0, problem.rtol_to_atol or 1.0)
    rough = radau_iia(problem, _STAGES, _PILOT_TOLERANCE, 1e-10 * typical, _PILOT_STEPS)
    peaks = np.abs(rough(rough.x)).max(axis=1)
    floor = np.clip(0.01 * peaks, 1e-12 * typical, typical)
    return floor, 2000 + 20 * len(rough.x)


def _tightest_pair(problem: Problem, floor: Floats, max_steps: int) -> tuple[float, PPoly, PPoly]:
    for tolerance in _TOLERANCES[:-1]:
        try:
            pieces = radau_iia(problem, _STAGES, tolerance, tolerance * floor, max_steps)
            looser = 10 * tolerance
            check = radau_iia(problem, _CHECK_STAGES, looser, looser * floor, max_steps)
            return tolerance, pieces, check
        except Unfinished as error:
            failure = error
    raise failure


def _second_method(
    problem: Problem, tightest: float, floor: Floats, max_steps: int
) -> tuple[str, Attempt, Attempt]:
    """A solver's name, and its solves at the two tightest tolerances at which it finishes."""
    longest = abs(problem.t_span[1] - problem.t_span[0]) / _FEWEST_BDF_STEPS
    for name in ("cvode", "ida") if problem.mass is None else ("ida",):
        solve = partial(SOLVERS[name].solve, problem, max_step=longest, max_steps=max_steps)
        found: deque[Attempt] = deque(maxlen=2)
        for rtol in reversed(_TOLERANCES[_TOLERANCES.index(tightest) :]):
            if (attempt := solve(rtol=rtol, atol=rtol * floor)).success:
                found.append(attempt)
            elif len(found) == 2:  # rounding has stalled it, and would at any tighter tolerance
                break
        if len(found) == 2:
            return name.upper(), found[1], found[0]
    raise Unfinished("no second method could confirm it")


def _distance(first: Floats, second: Floats, scale: Floats) -> float:
    """In the units of `error`, and infinite where either is not finite."""
    distance = float((np.abs(first - second, order="C").max(axis=1) / scale).max())
    return np.inf if np.isnan(distance) else distance
