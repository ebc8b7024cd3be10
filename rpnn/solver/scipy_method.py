"""RPNN as a method of `scipy.integrate.solve_ivp`."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from rpnn.arrays import Floats
from rpnn.solver.checks import checked_span, notify
from rpnn.solver.fast.network import FastNetwork
from rpnn.solver.fast.stepper import FastStepper
from rpnn.solver.integration import Integration
from rpnn.solver.schemes import Unstarted
from rpnn.solver.settings import Settings
from rpnn.solver.solution import complex_form, explain
from rpnn.solver.system.system import System

_LSODA_OPTIONS = ("lband", "uband", "min_step")


class RPNN(OdeSolver):
    """The `fast` scheme, for `solve_ivp(fun, t_span, y0, method=rpnn.RPNN)`.

    It takes the options of SciPy's Radau, with the same default tolerances, and `seed`, `mass`,
    `breakpoints`, `max_steps`, `neurons`, `points` and `shape_scale` as in `rpnn.solve`.
    """

    t: float
    y: Floats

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
        if self.n == 0:
            return  # the base class finishes an empty system by itself
        for name in options.keys() & _LSODA_OPTIONS:
            notify(f"{name} = {options.pop(name)} has no effect on RPNN")
        system = System.of_functions(
            fun, y0, jac=jac, jac_sparsity=jac_sparsity, mass=mass, vectorized=vectorized
        )
        settings = Settings(
            system.states, t_span, rtol, atol, seed, first_step, max_step, max_steps
        )
        self._integration = Integration(system, t_span, settings, "fast", options, breakpoints)
        if changes := self._integration.corrections():
            # solve_ivp has already recorded y0 as the first column of its result.
            raise ValueError(
                f"y0 is inconsistent with the algebraic equations. Change {changes}, or let "
                "rpnn.solve correct it"
            )
        if isinstance(stepper := self._integration.stepper, Unstarted):
            raise ValueError(f"no usable basis with these options: {stepper.reason}")
        self._stepper, self._complex = cast(FastStepper, stepper), system.is_complex

    def _step_impl(self) -> tuple[bool, str | None]:
        self._stepper.forget()
        outcome = self._integration.advance(1)
        self.nfev, self.njev, self.nlu = self._stepper.work()[-3:]
        if outcome < 0:
            return False, explain(outcome, self.t, self.y)
        network = self._stepper.network()
        end = network.states[:, 1]
        self.t, self.y = network.edges.item(1), complex_form(end) if self._complex else end.copy()
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        return _Interval(self._stepper.network().copy(), self._complex)


class _Interval(DenseOutput):
    def __init__(self, network: FastNetwork, is_complex: bool) -> None:
        super().__init__(*network.edges.tolist())
        self._network, self._complex = network, is_complex

    def _call_impl(self, t: Floats) -> Floats:
        values = self._network.evaluate(np.array(t, dtype=float, ndmin=1), False)
        values = complex_form(values) if self._complex else values
        return values if t.ndim else values[:, 0]
