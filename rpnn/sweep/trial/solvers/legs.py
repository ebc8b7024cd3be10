"""Taking a classical solver through the breakpoints and events of a problem, leg by leg."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.events.agenda import Agenda, EventFailure
from rpnn.solver.events.switching import SwitchWatch
from rpnn.solver.judging import Curve
from rpnn.solver.solution import explain
from rpnn.solver.stepper import Outcome
from rpnn.solver.system.constraints import InconsistentValues
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm

_SHORTEST_LEG = 64  # in floating-point times; no solver can take a step in less


def solve_in_legs(
    whole: ClassicalForm, breakpoints: Sequence[float], solve: Callable[[ClassicalForm], Attempt]
) -> list[Attempt]:
    """One attempt for each leg, up to the first that fails.

    `solve` may end a leg early, after a step in which its `watch` has switched. After an event that
    stops the solve, the states keep their values to the end of the span.
    """
    pieces = whole.pieces(breakpoints)
    if whole.system.equations.events is not None:
        return list(_EventfulLegs(whole, solve).through(pieces))
    attempts = [solve(pieces[0])]
    for piece in pieces[1:]:
        if attempts[-1].success:
            attempts.append(solve(replace(piece, y0=_end_of(attempts[-1]))))
    return attempts


def joined_edges(attempts: Sequence[Attempt]) -> Floats:
    return np.concatenate([attempts[0].edges[:1], *(attempt.edges[1:] for attempt in attempts)])


def joined_curve(attempts: Sequence[Attempt], t_span: tuple[float, float]) -> Curve:
    """One curve, for times in the order solved. Where two legs meet, it follows the later."""
    direction, curves = np.sign(t_span[1] - t_span[0]), [attempt.evaluate for attempt in attempts]
    starts = direction * np.array([attempt.edges[0] for attempt in attempts[1:]])

    def joined(t: Floats) -> Floats:
        parts = np.split(t, np.searchsorted(direction * t, starts))
        return np.hstack([c(part) for c, part in zip(curves, parts, strict=True) if len(part)])

    return joined if len(curves) > 1 else curves[0]


class _EventfulLegs:
    def __init__(self, whole: ClassicalForm, solve: Callable[[ClassicalForm], Attempt]) -> None:
        events = whole.system.equations.events
        assert events is not None
        self._solve, self._switches, self._t_span = solve, events.switches, whole.t_span
        self._form, self._t, self._y = whole, whole.t_span[0], whole.y0
        self._agenda = Agenda(events, whole.t_span, lambda t, y: self._form.consistent(t, y))

    def through(self, pieces: list[ClassicalForm]) -> Iterator[Attempt]:
        try:
            for self._form in pieces:
                while self._t != self._form.piece.stop and not self._settle():
                    yield (leg := self._leg(self._agenda.next_stop(self._form.piece.stop)))
                    if not leg.success:
                        return
            self._settle()
            yield _at_rest(self._t, self._t_span[1], self._y)
        except (EventFailure, InconsistentValues) as failure:
            outcome = getattr(failure, "outcome", Outcome.INCONSISTENT)
            message = explain(outcome, self._t_span[0], self._t, self._y)
            leg = _at_rest(self._t, self._t, self._y)
            yield replace(leg, success=False, cause=outcome.name.lower(), message=message)

    def _settle(self) -> bool:
        """Carry out what is due, and say whether the solve has stopped."""
        if not self._agenda.has_stopped:
            self._y = self._agenda.settle(self._t, self._form.consistent(self._t, self._y))
        return self._agenda.has_stopped

    def _leg(self, stop: float) -> Attempt:
        t, y, form = self._t, self._y, self._form
        watch = SwitchWatch(self._switches, t, y)
        if abs(stop - t) <= _SHORTEST_LEG * math.ulp(t):
            leg = _at_rest(t, stop, y)
        else:
            piece = form.piece._replace(start=t, stop=stop)
            leg = self._solve(replace(form, y0=y, piece=piece, watch=watch))
        if not leg.success:
            return leg
        found = watch.first_switch(leg.evaluate, *leg.edges[-2:].tolist())
        self._t, self._y = found or (float(leg.edges[-1]), _end_of(leg))
        return replace(leg, edges=np.append(leg.edges[:-1], self._t))


def _end_of(attempt: Attempt) -> Floats:
    return attempt.evaluate(attempt.edges[-1:])[:, 0].copy()


def _at_rest(start: float, stop: float, y: Floats) -> Attempt:
    edges = np.array([start, stop] if start != stop else [start])
    return Attempt(True, "", "", 0.0, edges, lambda t: np.tile(y[:, None], len(t)), {})
