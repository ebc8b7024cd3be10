"""A solve of a problem that has events of its own."""

from functools import partial
from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.breakpoints import Piece
from rpnn.solver.events.agenda import Agenda, EventFailure
from rpnn.solver.integration import Integration
from rpnn.solver.stepper import Outcome
from rpnn.solver.system.constraints import InconsistentValues


class EventfulIntegration(Integration):
    """The stepper halts wherever an event may be due, and the agenda then says what happens."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        system, settings = self.system, self.settings
        assert system.equations.events is not None
        consistent = partial(self._consistent, rtol=settings.rtol, atol=settings.atol)
        self.agenda = Agenda(system.equations.events, self.t_span, consistent)
        self._has_halted = True

    def occurrences(self) -> tuple[list[Floats], list[Floats]]:
        """Each event's times, and the states just before it."""
        agenda, size = self.agenda, len(self.y0)
        return list(map(np.array, agenda.times)), [np.reshape(y, (-1, size)) for y in agenda.states]

    def _consistent(self, t: float, y: Floats, **tolerances: Any) -> Floats:
        return self.system.consistent(self._piece.inside(t), y, **tolerances)

    def _begin(self, piece: Piece, y: Floats) -> None:
        super()._begin(piece, y)
        self._has_halted = True

    def _step(self, intervals: int) -> Outcome:
        if self._has_halted and (outcome := self._settle()):
            return outcome
        outcome = self.stepper.advance(self.agenda.next_stop(self._stop), intervals)
        if outcome not in (Outcome.SWITCHED, Outcome.REACHED):
            return outcome
        if self.stepper.position().t == self.t_span[1]:
            return self._settle() or Outcome.REACHED
        self._has_halted = True
        return Outcome.PAUSED

    def _settle(self) -> Outcome | None:
        """Carry out what is due. Returns the outcome if the solve ends here."""
        t, y, _ = self.stepper.position()
        self._has_halted = False
        try:
            after = self.agenda.settle(t, y)
        except EventFailure as failure:
            return failure.outcome
        except InconsistentValues:
            return Outcome.INCONSISTENT
        if after is not y:
            self._piece = self._piece._replace(start=t, first=self._piece.inside(t))
            self.stepper.begin_piece(self._piece, after)
        return Outcome.STOPPED if self.agenda.has_stopped else None
