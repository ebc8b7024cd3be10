"""Find a reference solution and measure how far it can be trusted.

Two Radau IIA solves of different order and tolerance give the solution and its uncertainty.
SUNDIALS' BDF, another family of methods in independent code, then has to converge to it.
"""

import warnings

import numpy as np
from scipy.interpolate import PPoly

from rpnn.arrays import EPSILON, Floats
from rpnn.problems import Problem
from rpnn.sweep.configuration import Case
from rpnn.sweep.trial.reference.exact import require_solution
from rpnn.sweep.trial.reference.radau import Unfinished, radau_iia
from rpnn.sweep.trial.reference.solution import Reference
from rpnn.sweep.trial.reference.stiffness import stiffness_ratio
from rpnn.sweep.trial.solvers.attempt import Curve
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm, join_curves
from rpnn.sweep.trial.solvers.sundials import BdfFactory, SteppedCurve, cvode, ida
from rpnn.sweep.trial.threads import one_thread

ROUNDING = 8 * EPSILON
# Rounding in the equations can put a tolerance out of reach; then the next one is tried.
_TOLERANCES = (1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
_STAGES, _CHECK_STAGES = 9, 8
_PILOT_TOLERANCE, _PILOT_STEPS = 1e-6, 100_000
_CHECK_POINTS = 1001


def compute_reference(case: Case) -> Reference:
    with one_thread(), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            exact = case.problem.exact
            return _computed(case) if exact is None else _exact(case, exact)
        except Exception as error:  # a problem written in Python may raise anything
            return Reference(case, f"no reference solution: {str(error) or type(error).__name__}")


def _exact(case: Case, exact: Curve) -> Reference:
    problem = case.problem
    scale = _scale(case, exact)
    require_solution(ClassicalForm.of(problem), exact, scale)
    stiffness = stiffness_ratio(problem, exact, case.grid.sample(problem.t_span, _CHECK_POINTS))
    return Reference(case, "exact", None, scale, ROUNDING, stiffness)


def _computed(case: Case) -> Reference:
    problem = case.problem
    floor, max_steps = _pilot(case)
    tolerance, pieces, check = _tightest_pair(problem, floor, max_steps)
    scale = _scale(case, pieces)
    difference = max(_distance(pieces(t), check(t), scale) for t in case.chunks())
    # The two errors may be of a size and partly cancel, as they do when rounding makes them.
    uncertainty = max(2 * difference, ROUNDING)

    times = case.grid.sample(problem.t_span, _CHECK_POINTS)
    name, tight, loose = _second_method(problem, times, tolerance, floor, 6 * max_steps)
    disagreement = _distance(pieces(times), tight, scale)
    if disagreement > _distance(tight, loose, scale):  # more than BDF's own error explains
        uncertainty = max(uncertainty, disagreement)
    origin = f"Radau IIA at {tolerance:g}; {name} agrees to {disagreement:.1e}"
    stiffness = stiffness_ratio(problem, pieces, pieces.x)
    return Reference(case, origin, pieces, scale, uncertainty, stiffness)


def _pilot(case: Case) -> tuple[Floats, int]:
    """From a rough solve: below what size each component stops mattering, and a step budget."""
    problem = case.problem
    typical = min(float(np.abs(problem.y0).max()) or 1.0, problem.rtol_to_atol or 1.0)
    rough = radau_iia(problem, _STAGES, _PILOT_TOLERANCE, 1e-10 * typical, _PILOT_STEPS)
    peaks = np.abs(rough(case.grid.sample(problem.t_span, _CHECK_POINTS))).max(axis=1)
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
    problem: Problem, times: Floats, tightest: float, floor: Floats, max_steps: int
) -> tuple[str, Floats, Floats]:
    """A solver's name and its states at the two tightest tolerances at which it finishes."""
    methods: list[tuple[str, BdfFactory]] = [("CVODE", cvode), ("IDA", ida)]
    for name, setup in methods if problem.mass is None else methods[1:]:
        found: list[Floats] = []
        for rtol in reversed(_TOLERANCES[_TOLERANCES.index(tightest) :]):
            try:
                found.append(_bdf(setup, problem, rtol, rtol * floor, max_steps)(times))
            except RuntimeError:
                if len(found) >= 2:  # rounding has stalled it, and would at any tighter tolerance
                    break
        if len(found) >= 2:
            return name, found[-1], found[-2]
    raise Unfinished("no second method could confirm it")


def _bdf(setup: BdfFactory, problem: Problem, rtol: float, atol: Floats, max_steps: int) -> Curve:
    longest = abs(problem.t_span[1] - problem.t_span[0]) / _CHECK_POINTS
    pieces = ClassicalForm.of(problem).pieces(problem.breakpoints)
    curves: list[Curve] = []
    for piece in pieces:
        started = piece.after(curves[-1]) if curves else piece
        solver, initial = setup(started, rtol=rtol, atol=atol, max_step=longest)
        curves.append(SteppedCurve(solver, initial, piece.t_span, max_steps))
    return join_curves(pieces, curves)


def _scale(case: Case, curve: Curve) -> Floats:
    peaks = np.zeros(len(case.problem.y0))
    for t in case.chunks():
        peaks = np.maximum(peaks, np.abs(curve(t), order="C").max(axis=1))
    if not np.isfinite(peaks).all():
        raise ValueError("it is not finite on the evaluation grid")
    return np.where(peaks > 0, peaks, 1.0)


def _distance(first: Floats, second: Floats, scale: Floats) -> float:
    """In the units of `error`, and infinite where either is not finite."""
    distance = float((np.abs(first - second, order="C").max(axis=1) / scale).max())
    return np.inf if np.isnan(distance) else distance
