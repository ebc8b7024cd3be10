"""`verify=True`: confirming a solution by a tighter one, and tightening until that succeeds."""

import math
from collections.abc import Callable

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.judging import Comparison, Curve, Yardstick, clock_of
from rpnn.solver.settings import SMALLEST_RTOL, Settings
from rpnn.solver.solution import Solution, charge_for, cut_short
from rpnn.solver.system.python_equations import tried
from rpnn.solver.system.system import System

# Factors on rtol, on atol and on the last solve's attempts. What a solve misses is mostly under
# atol, so that falls further. The second row serves where noise in f puts the first out of reach.
TIGHTENINGS = ((1e-2, 1e-3, 30), (0.1, 0.3, 300))
# Of the longest step taken, so that the two solves cannot both stride over the same short input.
SHORTER = 0.8
MOST_ATTEMPTS = 3  # times `max_steps`, for any one check


class Verification:
    """`solve` solves the system with the settings that it is given."""

    def __init__(
        self,
        solve: Callable[[Settings], Solution],
        system: System,
        wanted: Settings,
        has_jumps: bool,
    ) -> None:
        self._solve, self._system, self._wanted, self._has_jumps = solve, system, wanted, has_jumps
        self._solves: list[Solution] = []
        self._own_calls = 0

    def solution(self, t_eval: Floats | None) -> Solution:
        """The first of ever tighter solutions that the next one confirms."""
        settings = self._wanted
        self._solves.append(candidate := self._solve(settings))
        best, estimate, start = candidate, math.inf, candidate.edges[0]
        confirmed_until = start
        while True:
            is_tightest = settings.rtol == SMALLEST_RTOL
            check, settings = self._tighter_solve(candidate, settings)
            if candidate.success:
                error, until = self._compare(candidate, check)
                if error <= 1 or abs(until - start) >= abs(confirmed_until - start):
                    best, estimate, confirmed_until = candidate, error, until
            if estimate <= 1 or is_tightest or not check.success:
                break
            candidate = check
        if best.success and estimate > 1:
            best = cut_short(best, confirmed_until, t_eval)
        best.error_estimate = estimate
        charge_for(best, self._solves, self._own_calls)
        return best

    def _tighter_solve(self, last: Solution, settings: Settings) -> tuple[Solution, Settings]:
        """Solve again with another basis and other steps, so that the errors are independent."""
        longest = np.abs(np.diff(last.edges)).max() if last.success and last.steps > 1 else math.inf
        attempts = last.steps + last.rejections + 1
        most = MOST_ATTEMPTS * max(self._wanted.max_steps, self._solves[0].steps)
        for on_rtol, on_atol, on_attempts in TIGHTENINGS:
            tighter = settings.changed(
                rtol=max(on_rtol * settings.rtol, SMALLEST_RTOL),
                atol=on_atol * settings.atol,
                seed=settings.seed + 1,
                max_step=min(settings.max_step, SHORTER * longest),
                max_steps=min(on_attempts * attempts, most),
            )
            self._solves.append(check := self._solve(tighter))
            if check.success or not last.success:
                break
        return check, tighter

    def _compare(self, candidate: Solution, check: Solution) -> tuple[float, float]:
        """The candidate's error in tolerances, and the time up to which it is within them."""
        start, wanted = candidate.edges[0], self._wanted
        end = (candidate.edges[-1], check.edges[-1])[int(_length(check) < _length(candidate))]
        edges = [
            np.append(own[np.abs(own - start) < abs(end - start)], end)
            for own in (candidate.edges, check.edges)
        ]
        has_events = self._system.equations.events is not None
        clock = clock_of(self._counted_fun, self._has_jumps, has_events, _real(candidate), edges[0])
        comparison = Comparison(_real(candidate), _real(check), edges)
        errors = comparison.errors(Yardstick(wanted.rtol, wanted.atol, wanted.rtol * clock))
        if errors.max() > 1:
            end = comparison.times[max(int(np.argmax(errors > 1)) - 1, 0)]
        return max(float(errors.max()), self._error_of_ending(candidate, check)), end

    def _error_of_ending(self, candidate: Solution, check: Solution) -> float:
        """Both must end for one reason. A terminal event must agree in its time or its states."""
        if candidate.status != check.status:
            return math.inf
        if _length(candidate) == _length(check):
            return 0.0
        rtol, atol = self._wanted.rtol, self._wanted.atol
        y, other = (_real(each)(each.edges[-1:])[:, 0] for each in (candidate, check))
        with np.errstate(all="ignore"):
            in_states = np.nanmax(np.abs(y - other) / (atol + rtol * np.abs(other)))
            return float(min(abs(_length(candidate) / _length(check) - 1) / rtol, in_states))

    def _counted_fun(self, t: float, y: Floats) -> Floats:
        self._own_calls += 1
        return tried(self._system.equations.fun, t, y)


def _length(solution: Solution) -> float:
    return abs(solution.edges[-1] - solution.edges[0])


def _real(solution: Solution) -> Curve:
    """View complex states as pairs of real ones, which is how their tolerances apply."""
    if not np.iscomplexobj(solution.y):
        return solution
    return lambda t: np.ascontiguousarray(solution(t).T).view(float).T
