"""Algorithm 1 of Galaris, Fabiani, Calabrò, di Serafino and Siettos (2021).

docs/method.md lists the departures from the printed text.
"""

import math
from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.breakpoints import Piece
from rpnn.solver.checks import dense, notify
from rpnn.solver.events.switching import SwitchWatch
from rpnn.solver.layer import HiddenLayer
from rpnn.solver.paper.collocation import Collocation
from rpnn.solver.paper.network import PaperNetwork, TrainedInterval
from rpnn.solver.paper.options import NODES, PaperOptions
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Outcome, Position, Work
from rpnn.solver.system.system import System

MAX_JACOBIAN_ENTRIES = 2**27  # 1 GiB
# Near t = 0 an interval could be halved a thousand times before it underflows.
MAX_HALVINGS = 100
# A residual this small beside the terms of f is rounding, which the SVD has amplified.
NOISE = 1e-9
# Close to that noise, tiny intervals pass by chance and the scheme crawls. It may cross a short
# stretch so, but must gain this share of the span for every so many rejections due to noise.
CRAWL_SHARE, CRAWL_REJECTIONS = 0.1, 2500
OVERFIT = 100  # tolerances of residual between the points, from which the user is warned


class Fit(NamedTuple):
    """Trained weights, and ‖F‖₂ before the first and before the last update."""

    weights: Floats
    initial_error: float
    error: float


class PaperStepper:
    """Train a fresh network on each interval; halve it on failure and double it on success."""

    refusal = None

    def __init__(
        self,
        system: System,
        t_span: tuple[float, float],
        y0: Floats,
        settings: Settings,
        options: PaperOptions,
    ) -> None:
        if not isinstance(settings.atol, float) or settings.atol == 0:
            raise ValueError("scheme 'paper' has a single tolerance: atol must be a number above 0")
        if not math.isfinite(t_span[1]):
            raise ValueError("scheme 'paper' starts from the whole span, which must be finite")
        rows, columns = y0.size * options.points, y0.size * options.neurons
        if rows * columns > MAX_JACOBIAN_ENTRIES:
            raise ValueError(
                f"scheme 'paper' would need the SVD of a dense {rows} × {columns} matrix for "
                f"{y0.size} equations; use scheme='fast'"
            )
        self._equations, self._piece = system.equations.for_one_solve(), Piece(*t_span, *t_span)
        self._mass = np.eye(y0.size) if system.mass is None else dense(system.mass)
        self._tol, self._options = settings.atol, options
        self._max_step, self._max_steps = settings.max_step, settings.max_steps
        self._rng = np.random.default_rng(settings.seed)
        self._nodes = NODES[options.nodes](options.points)
        self._span = abs(t_span[1] - t_span[0])
        self._width = settings.first_step or self._span
        self._edges = [float(t_span[0])]
        self._states = [np.array(y0, dtype=float)]
        self._intervals: list[TrainedInterval] = []
        self._noisy_rejections: deque[float] = deque(maxlen=CRAWL_REJECTIONS)  # their times
        self._warned = False
        self._rejections = self._nfev = self._njev = self._svds = 0

    def advance(self, t_stop: float, intervals: int) -> Outcome:
        pause_at = len(self._intervals) + intervals
        while self._edges[-1] != t_stop:
            if len(self._intervals) >= self._max_steps:
                return Outcome.TOO_MANY_STEPS
            if len(self._intervals) >= pause_at:
                return Outcome.PAUSED
            with np.errstate(all="ignore"):  # Gauss-Newton may diverge on a long interval
                failure = self._solve_next_interval(t_stop)
            if failure is not None:
                return failure
            if self._ends_at_switch():
                return Outcome.SWITCHED
        return Outcome.REACHED

    def _ends_at_switch(self) -> bool:
        """If an event may be triggered in the last interval, only its first part is kept."""
        if (events := self._equations.events) is None:
            return False
        (start, end), last = self._edges[-2:], self.network(len(self._intervals) - 1)
        watch = SwitchWatch(events.switches, start, self._states[-2])
        found = watch.first_switch(partial(last.evaluate, derivative=False), start, end)
        if found is None:
            return watch.has_switched(end, self._states[-1])
        self._edges[-1], self._states[-1] = found
        self._intervals[-1] = self._intervals[-1]._replace(share=(found[0] - start) / (end - start))
        return True

    def begin_piece(self, piece: Piece, y: Floats) -> None:
        self._piece, self._states[-1] = piece, y.copy()

    def position(self) -> Position:
        return Position(self._edges[-1], self._states[-1])

    def _fun(self, t: float, y: Floats) -> Floats:
        return self._equations.fun(self._piece.inside(t), y)

    def _jac(self, t: float, y: Floats) -> Floats:
        return dense(self._equations.jac(self._piece.inside(t), y, self._tol))

    def _solve_next_interval(self, t_stop: float) -> Outcome | None:
        t, y = self._edges[-1], self._states[-1]
        failure = Outcome.STEP_UNDERFLOW
        for _ in range(MAX_HALVINGS):
            width = min(self._width, self._max_step)
            end = t_stop if width >= abs(t_stop - t) else t + math.copysign(width, t_stop - t)
            if end != t_stop and width < self._options.points * math.ulp(t):
                break  # the points would no longer be distinct

            layer = self._options.draw_layer(self._rng, y.size)
            problem = Collocation(self._fun, self._jac, self._mass, (t, y), end, layer, self._nodes)
            fit = self._gauss_newton(problem, np.zeros(layer.shapes.shape))
            if fit is not None and fit.error <= self._tol:
                interval = TrainedInterval(layer, fit.weights)
                self._warn_if_overfitted(interval, (t, y), end)
                self._intervals.append(interval)
                self._edges.append(end)
                self._states.append(y + (end - t) * interval.mean_slope())
                self._width = max(2 * abs(end - t), width)  # a stop must not shrink the next
                return None
            self._rejections += 1
            self._width = abs(end - t) / 2
            failure = self._diagnose(fit, t, y)
            if failure is Outcome.UNREACHABLE_TOLERANCE and self._crawls(t):
                break
        return failure

    def _gauss_newton(self, problem: Collocation, weights: Floats) -> Fit | None:
        """Minimum-norm updates of the weights; None if a value is not finite or the SVD fails."""
        errors = []
        try:
            for _ in range(self._options.iterations):
                self._nfev += self._options.points
                residual = _finite(problem.residual(weights))
                self._njev += self._options.points
                jacobian = _finite(problem.jacobian(weights))
                self._svds += 1
                update = np.linalg.lstsq(jacobian, residual, rcond=self._options.svd_cutoff)[0]
                weights = weights - _finite(update).reshape(weights.shape)
                # As printed, the test reads the residual from before this update.
                errors.append(float(np.linalg.norm(residual)))
                if errors[-1] <= self._tol:
                    break
        except (np.linalg.LinAlgError, OverflowError, FloatingPointError):
            return None
        return Fit(weights, errors[0], errors[-1])

    def _warn_if_overfitted(
        self, interval: TrainedInterval, start: tuple[float, Floats], end: float
    ) -> None:
        """Algorithm 1 never looks between its points. This does, but only to warn, once."""
        if self._warned:
            return
        between = (self._nodes[1:] + self._nodes[:-1]) / 2
        problem = Collocation(self._fun, self._jac, self._mass, start, end, interval.layer, between)
        self._nfev += between.size
        excess = np.abs(problem.residual(interval.weights)).max() / self._tol
        if not excess <= OVERFIT:
            self._warned = True
            notify(
                f"the solution may be wrong from t = {start[0]:.6g}: between the collocation "
                f"points its residual is {excess:.0e} times the tolerance. Lower `shape_scale`, "
                "or use scheme='fast', which controls the error"
            )

    def _diagnose(self, fit: Fit | None, t: float, y: Floats) -> Outcome:
        """Why an attempt was rejected, which is the outcome if it was the last."""
        if fit is None:
            return Outcome.NOT_FINITE
        self._njev += 1
        terms = fit.initial_error + np.linalg.norm(np.abs(self._jac(t, y)) @ np.abs(y))
        if fit.error < NOISE * terms:
            return Outcome.UNREACHABLE_TOLERANCE
        return Outcome.STEP_UNDERFLOW

    def _crawls(self, t: float) -> bool:
        times = self._noisy_rejections
        times.append(t)
        return len(times) == times.maxlen and abs(t - times[0]) < CRAWL_SHARE * self._span

    def network(self, first: int = 0) -> PaperNetwork:
        return PaperNetwork(
            np.array(self._edges[first:]),
            np.column_stack(self._states[first:]),
            self._intervals[first:],
        )

    def work(self) -> Work:
        steps = len(self._intervals)
        points = steps * self._options.points
        nfev = self._nfev + self._equations.difference_calls
        return Work(steps, self._rejections, points, nfev, self._njev, self._svds)

    def basis_summary(self) -> dict[str, float]:
        """Describe the accepted layers. `condition` is the median over their slope matrices."""
        if not self._intervals:
            unknown = np.array([math.nan])
            return HiddenLayer(unknown, unknown).summary() | {"condition": math.nan}
        layers = [interval.layer for interval in self._intervals]
        conditions = [np.linalg.cond(layer.trial_functions(self._nodes)[1]) for layer in layers]
        biases = np.array([layer.biases for layer in layers])
        shapes = np.array([layer.shapes for layer in layers])
        return HiddenLayer(biases, shapes).summary() | {"condition": float(np.median(conditions))}


def _finite(values: np.ndarray) -> Floats:
    if not np.isfinite(values).all():
        raise FloatingPointError
    return values
