"""`verify=True`: confirming a solution by a tighter one, and tightening until that succeeds."""

import math
from collections.abc import Callable

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.judging import Comparison, Curve
from rpnn.solver.settings import SMALLEST_RTOL, Settings
from rpnn.solver.solution import Solution, charge_for, cut_short

# Factors on rtol and atol. What a solve misses is mostly under atol, so that falls further. The
# second pair serves where noise in f puts the first out of reach.
TIGHTENINGS = ((1e-2, 1e-3), (0.1, 0.1))
# Of the longest step taken, so that the two solves cannot both stride over the same short input.
SHORTER = 0.8


def verified(
    solve: Callable[[Settings], Solution], wanted: Settings, t_eval: Floats | None
) -> Solution:
    """The first of ever tighter solutions that the next one confirms."""
    settings, solves = wanted, [candidate := solve(wanted)]
    best, estimate, confirmed_until = candidate, math.inf, candidate.edges[0]
    while True:
        is_tightest = settings.rtol == SMALLEST_RTOL
        check, settings = _tighter_solve(solve, candidate, settings, solves)
        if candidate.success:
            error, until = _compare(candidate, check, wanted)
            if error <= 1 or _is_later(until, confirmed_until, candidate) or not best.success:
                best, estimate, confirmed_until = candidate, error, until
        if estimate <= 1 or is_tightest or not check.success:
            break
        candidate = check
    if best.success and estimate > 1:
        best = cut_short(best, confirmed_until, t_eval)
    best.error_estimate = estimate
    charge_for(best, solves)
    return best


def _tighter_solve(
    solve: Callable[[Settings], Solution],
    last: Solution,
    settings: Settings,
    solves: list[Solution],
) -> tuple[Solution, Settings]:
    """With another basis and other steps, so that its errors are its own. Joins `solves`."""
    longest = np.abs(np.diff(last.edges)).max() if last.success and last.steps > 1 else math.inf
    for on_rtol, on_atol in TIGHTENINGS:
        tighter = settings.changed(
            rtol=max(on_rtol * settings.rtol, SMALLEST_RTOL),
            atol=on_atol * settings.atol,
            seed=settings.seed + 1,
            max_step=min(settings.max_step, SHORTER * longest),
            max_steps=settings.max_steps + 2 * last.steps,
        )
        solves.append(check := solve(tighter))
        if check.success or not last.success:
            break
    return check, tighter


def _compare(candidate: Solution, check: Solution, wanted: Settings) -> tuple[float, float]:
    """The candidate's error in tolerances, and the time up to which it is within them."""
    start = candidate.edges[0]
    end = (check if _is_later(candidate.edges[-1], check.edges[-1], check) else candidate).edges[-1]
    both = np.concatenate([candidate.edges, check.edges])
    edges = [np.array([start, end]), both[np.abs(both - start) < abs(end - start)]]
    comparison = Comparison(_real(candidate), _real(check), edges, wanted.rtol, wanted.atol)
    errors = comparison.errors(wanted.rtol, wanted.atol)
    if errors.max() > 1:
        until = comparison.times[max(int(np.argmax(errors > 1)) - 1, 0)]
        return float(errors.max()) if check.success else math.inf, until
    return max(float(errors.max()), _error_of_ending(candidate, check, wanted)), end


def _error_of_ending(candidate: Solution, check: Solution, wanted: Settings) -> float:
    """Both must end for one reason. A terminal event must agree in its time or in its states."""
    if candidate.status != check.status:
        return math.inf
    start, t, other_t = candidate.edges[0], candidate.edges[-1], check.edges[-1]
    if t == other_t:
        return 0.0
    y, other_y = _real(candidate)(np.array([t]))[:, 0], _real(check)(np.array([other_t]))[:, 0]
    with np.errstate(all="ignore"):
        in_states = np.nanmax(np.abs(y - other_y) / (wanted.atol + wanted.rtol * np.abs(other_y)))
        return float(min(abs(t - other_t) / (wanted.rtol * abs(other_t - start)), in_states))


def _is_later(t: float, other: float, solution: Solution) -> bool:
    return abs(t - solution.edges[0]) >= abs(other - solution.edges[0])


def _real(solution: Solution) -> Curve:
    """Complex states as pairs of real ones, which is how their tolerances apply."""
    if not np.iscomplexobj(solution.y):
        return solution
    return lambda t: np.ascontiguousarray(solution(t).T).view(float).T
