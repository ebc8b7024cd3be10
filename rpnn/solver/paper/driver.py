"""The `paper` scheme, connected to the user's equations and settings."""

import math
from typing import Any

from rpnn.arrays import Floats
from rpnn.solver.checks import dense
from rpnn.solver.paper.stepper import PaperOptions, PaperStepper
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Piece, Position, Work
from rpnn.solver.system.python_equations import PythonEquations


class PaperDriver(PaperStepper):
    """Adds what the published algorithm does not have: finite differences and breakpoints."""

    def __init__(
        self,
        equations: PythonEquations,
        mass: Any,
        t_span: tuple[float, float],
        y0: Floats,
        settings: Settings,
        options: PaperOptions,
    ) -> None:
        if not isinstance(settings.atol, float) or settings.atol == 0:
            raise ValueError("scheme 'paper' has a single tolerance: atol must be a number above 0")
        if not math.isfinite(t_span[1]):
            raise ValueError("scheme 'paper' starts from the whole span, which must be finite")
        self._equations, self._atol = equations, settings.atol
        self._earliest, self._latest = sorted(t_span)
        super().__init__(
            self._rhs,
            self._jacobian,
            t_span,
            y0,
            tol=settings.atol,
            seed=settings.seed,
            options=options,
            mass=None if mass is None else dense(mass),
            first_step=settings.first_step,
            max_step=settings.max_step,
            max_steps=settings.max_steps,
        )

    def begin_piece(self, piece: Piece, y: Floats) -> None:
        self._states[-1] = y.copy()
        self._earliest, self._latest = sorted((piece.first, piece.last))

    def position(self) -> Position:
        return Position(self._edges[-1], self._states[-1])

    def work(self) -> Work:
        work = super().work()
        return work._replace(nfev=work.nfev + self._equations.difference_calls)

    def _rhs(self, t: float, y: Floats) -> Floats:
        return self._equations.rhs(min(max(t, self._earliest), self._latest), y)

    def _jacobian(self, t: float, y: Floats) -> Floats:
        t = min(max(t, self._earliest), self._latest)
        return dense(self._equations.jacobian(t, y, self._atol))
