"""The `fast` scheme: runs the kernel, and does for it what needs memory or SciPy."""

import copy
import ctypes
from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.breakpoints import Piece
from rpnn.solver.fast.elimination import Elimination, FactorPlan, SharedPlan, plan_for
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.fast.kernel.unattended import LEAST_INTERVALS
from rpnn.solver.fast.kernel.workspace import CACHE_LINE, view
from rpnn.solver.fast.models import KernelModel, PythonModel
from rpnn.solver.fast.network import FastNetwork
from rpnn.solver.fast.shared_factors import Factoriser
from rpnn.solver.fast.tables import BasisTables
from rpnn.solver.numba_ext.memory import address_of
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Outcome, Position, Work

RECENT_STEPS = 10  # an exception from f within so many steps is the cause of a failure

_NO_VALUES = np.empty(0)
_OUTCOMES: dict[int, Outcome] = {
    Status.REACHED: Outcome.REACHED,
    Status.SWITCHED: Outcome.SWITCHED,
    Status.OUT_OF_ATTEMPTS: Outcome.TOO_MANY_STEPS,
    Status.STALLED: Outcome.CHATTER,
    Status.OUT_OF_TIME: Outcome.NO_EVENT,
    Status.UNRESOLVED: Outcome.MAX_STEP_TOO_SMALL,
    Status.OUTGROWN: Outcome.STEP_UNDERFLOW,
    Status.NOT_FINITE: Outcome.NOT_FINITE,
    Status.SINGULAR: Outcome.SINGULAR,
    Status.DIVERGED: Outcome.STEP_UNDERFLOW,
    Status.CROSSED: Outcome.STEP_UNDERFLOW,
    Status.INACCURATE: Outcome.STEP_UNDERFLOW,
}


class FastStepper:
    def __init__(
        self,
        model: KernelModel,
        tables: BasisTables,
        t_span: tuple[float, float],
        y0: Floats,
        settings: Settings,
    ) -> None:
        self._model, self._tables, self._elimination = model, tables, model.elimination
        start, end = t_span
        self._run = run = Run(
            model.address, tables.address, model.elimination.address, start, start, end,
            settings.rtol, settings.first_step or 0.0,
            min(settings.max_step, abs(end - start) / LEAST_INTERVALS),
            settings.max_steps + settings.attempts_per_stop * model.stop_count,
        )  # fmt: skip
        self._attempts_per_restart, atol = settings.attempts_per_stop, settings.atol
        if isinstance(atol, float):
            run.common_atol, atol = atol, _NO_VALUES
        self._lay_out(y0, atol)
        if isinstance(model.elimination, SharedPlan):
            self._use(model.elimination)
        rows = model.first_rows
        self._edges, self._history = np.empty(rows), np.empty((rows, model.size, tables.width))

    def _lay_out(self, y0: Floats, atol: Floats) -> None:
        run, model = self._run, self._model
        self._address, self._workspace = ctypes.addressof(run), np.zeros(model.workspace_size)
        self._tables.kernels.prepare(self._address, self._workspace, y0, atol)
        if isinstance(model, PythonModel):
            self._callbacks = model.attach(run, self._workspace)

    def __deepcopy__(self, memo: object) -> "FastStepper":
        """The run holds raw addresses, so the copy lays out its own memory and fills that."""
        twin, old = copy.copy(self), self._run
        twin._model, twin._run = self._model.copy(), Run.from_buffer_copy(old)
        twin._edges, twin._history = self._edges.copy(), self._history.copy()
        twin._run.model, twin._run.pattern = twin._model.address, self._model.elimination.address
        twin._lay_out(self.position().y, _NO_VALUES)
        used = len(self._workspace) - CACHE_LINE // 8
        view(twin._workspace, twin._run.stages, used)[:] = view(self._workspace, old.stages, used)
        if hasattr(self, "_factors"):
            twin._use(self._elimination)
            if isinstance(self._factors, np.ndarray):
                twin._factors[:], twin._run.factored_step = self._factors, old.factored_step
        return twin

    @property
    def refusal(self) -> Exception | None:
        is_recent = self._run.steps - self._model.refused_at <= RECENT_STEPS
        return self._model.refusal if is_recent else None

    @property
    def next_step(self) -> float:
        return self._run.step

    def advance(self, t_stop: float, intervals: int) -> Outcome:
        run, kernel = self._run, self._tables.kernels.advance
        last = run.recorded + intervals
        while True:
            pause_at = min(
                last, len(self._edges) - 1, run.recorded + self._elimination.intervals_per_call
            )
            status = kernel(self._address, self._edges, self._history, t_stop, pause_at)
            if status in _OUTCOMES:
                return _OUTCOMES[status]
            if status == Status.NEEDS_PIVOTS:
                self._replan()
            elif run.recorded == last:
                return Outcome.PAUSED
            elif run.recorded == len(self._edges) - 1:
                self._edges, self._history = _doubled(self._edges), _doubled(self._history)

    def begin_piece(self, piece: Piece, y: Floats) -> None:
        run = self._run
        view(self._workspace, run.y, len(y))[:] = y
        run.t = piece.start
        run.start_margin, run.stop_margin = piece.first - piece.start, piece.stop - piece.last
        run.started, run.step = False, run.step if run.steps == 0 else 0.0
        run.max_attempts += self._attempts_per_restart
        self._history[run.recorded, :, -1] = y

    def position(self) -> Position:
        run = self._run
        return Position(run.t, view(self._workspace, run.y, self._model.size).copy(), run.error)

    def network(self, first: int = 0) -> FastNetwork:
        rows = slice(first, self._run.recorded + 1)
        return FastNetwork(self._tables, self._edges[rows], self._history[rows])

    def forget(self) -> None:
        """Drop the intervals solved so far; networks that show them become invalid."""
        self._run.recorded = 0

    def work(self) -> Work:
        run = self._run
        points = run.steps * self._tables.points
        nfev = run.nfev + self._model.difference_calls
        return Work(run.steps, run.rejections, points, nfev, run.njev, run.nlu)

    def basis_summary(self) -> dict[str, float]:
        return self._tables.basis.summary

    def _replan(self) -> None:
        run, model = self._run, self._model
        if run.new_pattern and isinstance(model, PythonModel):
            self._use(plan_for(None if model.is_full else model.places, model.size, model.mass))
            run.new_pattern = False
            return
        assert isinstance(self._elimination, Elimination)
        values = ctypes.c_double * len(self._elimination.places)
        jacobian = np.array(values.from_address(run.jacobian))
        shift = max(self._tables.basis.shifts, key=np.imag)
        self._use(self._elimination.repivoted(shift, run.factored_step, jacobian))
        run.trust_pivots = True

    def _use(self, elimination: FactorPlan) -> None:
        run, tables, self._elimination = self._run, self._tables, elimination
        run.pattern, run.factored_step = elimination.address, 0.0
        if isinstance(elimination, SharedPlan):
            self._factors: Any = Factoriser(elimination, run, tables.real_shift, tables.width)
            run.shared = self._factors.address
        else:
            self._factors = np.empty(elimination.entries * tables.width)
            run.factors = address_of(self._factors)


def _doubled(rows: Floats) -> Floats:
    longer = np.empty((2 * len(rows), *rows.shape[1:]))
    longer[: len(rows)] = rows
    return longer
