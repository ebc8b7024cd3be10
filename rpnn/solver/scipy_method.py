"""RPNN as a method of `scipy.integrate.solve_ivp`."""

import copy
import dataclasses
import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Self, cast

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from rpnn.arrays import Floats
from rpnn.solver.checks import checked_span, finite_vector, notify
from rpnn.solver.events.through_scipy import events_of_caller, times_between_zeros
from rpnn.solver.fast.network import FastNetwork
from rpnn.solver.fast.options import FastOptions
from rpnn.solver.fast.stepper import FastStepper
from rpnn.solver.integration import Integration
from rpnn.solver.schemes import Unstarted
from rpnn.solver.settings import Settings
from rpnn.solver.solution import complex_form, explain
from rpnn.solver.stepper import Outcome, Position
from rpnn.solver.system.system import System

_SCHEME_OPTIONS = {field.name for field in dataclasses.fields(FastOptions)}


class _Step(NamedTuple):
    """One step as SciPy sees it: a part of an interval or, without a network, a jump."""

    t: float
    y: Floats
    network: FastNetwork | None


class RPNN(OdeSolver):
    """The `fast` scheme, for `solve_ivp(fun, t_span, y0, method=rpnn.RPNN)`.

    It takes the options of SciPy's Radau, with the same default tolerances, and `seed`, `mass`,
    `breakpoints`, `max_steps`, `neurons`, `points` and `shape_scale` as in `rpnn.solve`. Between
    steps it may be copied, and `t`, `y`, `t_bound`, `max_step`, `rtol` and `atol` may be changed.
    """

    t: float
    y: Floats
    t_bound: float
    nfev: int
    njev: int
    nlu: int

    def __init__(
        self,
        fun: Callable[..., Any],
        t0: float,
        y0: Any,
        t_bound: float,
        *,
        vectorized: bool = False,
        rtol: float = 1e-3,
        atol: Any = 1e-6,
        jac: Any = None,
        jac_sparsity: Any = None,
        mass: Any = None,
        first_step: float | None = None,
        max_step: float = math.inf,
        max_steps: int | None = None,
        breakpoints: Any = None,
        seed: int = 0,
        **options: Any,
    ) -> None:
        t_span = checked_span((t0, t_bound))
        super().__init__(fun, t_span[0], y0, t_span[1], vectorized, support_complex=True)
        if unknown := sorted(options.keys() - _SCHEME_OPTIONS):
            names = ", ".join(f"`{name}`" for name in unknown)
            notify(f"The following arguments have no effect for a chosen solver: {names}.")
        if self.n == 0:
            return  # the base class finishes an empty system by itself
        system = System.of_functions(
            fun, y0, jac=jac, jac_sparsity=jac_sparsity, mass=mass, vectorized=vectorized
        )
        self.rtol, self.atol, self.max_step = rtol, atol, max_step
        self._seed, self._max_steps, self._breakpoints = seed, max_steps, breakpoints
        self._options = {name: options[name] for name in options.keys() & _SCHEME_OPTIONS}
        self._begin(system, t_span, first_step, None)
        if changes := self._integration.corrections():
            # solve_ivp has already recorded y0 as the first column of its result.
            raise ValueError(
                f"y0 is inconsistent with the algebraic equations. Change {changes}, or let "
                "rpnn.solve correct it"
            )
        self._events = events_of_caller(self.t, system.states, self._integration.settings)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # two solvers cannot share one integration

    def _begin(
        self,
        system: System,
        t_span: tuple[float, float],
        step: float | None,
        start: Position | None,
    ) -> None:
        settings = Settings(
            system.states, t_span, self.rtol, self.atol, self._seed, step, self.max_step,
            self._max_steps,
        )  # fmt: skip
        self._integration = Integration(
            system, t_span, settings, "fast", self._options, self._breakpoints, start
        )
        if isinstance(self._stepper, Unstarted):
            raise ValueError(f"no usable basis with these options: {self._stepper.reason}")
        self._earlier_work = np.array([self.nfev, self.njev, self.nlu])
        self._steps: deque[_Step] = deque()
        self._as_left = self._adjustable()

    @property
    def _stepper(self) -> FastStepper:
        return cast(FastStepper, self._integration.stepper)

    def _adjustable(self) -> tuple[Any, ...]:
        arrays = (np.asarray(values).tobytes() for values in (self.y, self.atol))
        return self.t, self.t_bound, self.max_step, self.rtol, *arrays

    def _step_impl(self) -> tuple[bool, str | None]:
        if self._adjustable() != self._as_left:
            self._begin_again()
        if not self._steps and (outcome := self._solve_interval()) < 0 and not self._steps:
            self._integration.raise_any_refusal()
            return False, explain(outcome, self._integration.t_span[0], self.t, self.y)
        self._before, self._latest = self.y, self._steps.popleft()
        self.t, self.y = self._latest.t, self._latest.y.copy()
        self._as_left = self._adjustable()
        return True, None

    def _begin_again(self) -> None:
        """Start afresh from the attributes, which the user has changed."""
        system, (t0, _) = self._integration.system, self._integration.t_span
        y = finite_vector("y", self.y, complex_allowed=system.is_complex)
        if y.shape != system.states.shape:
            raise ValueError(f"y must keep its shape {system.states.shape}, not {y.shape}")
        t0 = min(t0, self.t, key=lambda t: self.direction * t)
        if self.direction * (self.t_bound - self.t) < 0:
            raise ValueError(f"t_bound = {self.t_bound} lies behind t = {self.t}")
        step = min(self._stepper.next_step, abs(self.t_bound - self.t)) or None
        start = Position(float(self.t), y.astype(system.states.dtype).view(float))
        self._begin(system, checked_span((t0, self.t_bound)), step, start)

    def _solve_interval(self) -> Outcome:
        """Queue the steps that the next interval is handed over in."""
        self._stepper.forget()
        outcome = self._integration.advance(1)
        self.nfev, self.njev, self.nlu = (self._earlier_work + self._stepper.work()[-3:]).tolist()
        if outcome >= 0:
            self._queue(self._stepper.network().copy())
        elif self._events and self.t == (position := self._stepper.position()).t:
            beyond = self._integration.just_beyond()
            if self._events.crossed_towards(position, beyond):
                self._queue_jump(beyond)
        return outcome

    def _queue(self, network: FastNetwork) -> None:
        start, end = network.states.T
        if self.t_old is not None and not np.array_equal(self._as_given(start), self.y):
            self._queue_jump(start)
        if self._events:
            for t in times_between_zeros(self._events, network, self._stepper.position().error):
                if not self._steps or self._steps[-1].t != t:
                    y = network.evaluate(np.array([t]), False)[:, 0]
                    self._steps.append(_Step(t, self._as_given(y), network))
        if self._steps and self._steps[-1].t == network.edges[1]:
            self._steps.pop()
        self._steps.append(_Step(network.edges.item(1), self._as_given(end), network))

    def _queue_jump(self, y: Floats) -> None:
        """Make a jump a step of its own, since SciPy starts each step where the last one ended."""
        self._steps.append(_Step(math.nextafter(self.t, self.t_bound), self._as_given(y), None))

    def _as_given(self, y: Floats) -> Floats:
        return complex_form(y) if self._integration.system.is_complex else y

    def _dense_output_impl(self) -> DenseOutput:
        t, y, network = self._latest
        if network is None:
            return _Jump(self.t_old, t, self._before, y)
        return _Interval(self.t_old, t, network, self._integration.system.is_complex)


class _Interval(DenseOutput):
    def __init__(self, t_old: float, t: float, network: FastNetwork, is_complex: bool) -> None:
        super().__init__(t_old, t)
        self._network, self._complex = network, is_complex

    def _call_impl(self, t: Floats) -> Floats:
        values = self._network.evaluate(np.array(t, dtype=float, ndmin=1), False)
        values = complex_form(values) if self._complex else values
        return values if t.ndim else values[:, 0]


class _Jump(DenseOutput):
    def __init__(self, t_old: float, t: float, before: Floats, after: Floats) -> None:
        super().__init__(t_old, t)
        self._sides = np.column_stack([before, after])

    def _call_impl(self, t: Floats) -> Floats:
        return self._sides[:, (np.abs(t - self.t) < np.abs(t - self.t_old)).astype(int)]
