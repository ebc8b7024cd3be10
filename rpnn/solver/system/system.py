"""A checked system M y' = f(t, y), from which either scheme can start."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rpnn.arrays import Floats
from rpnn.solver import checks
from rpnn.solver.fast.models import ALWAYS_DENSE, KernelModel, NativeModel, PythonModel
from rpnn.solver.fast.stepper import FastStepper
from rpnn.solver.schemes import fast_tables, scheme_options
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Stepper
from rpnn.solver.system.constraints import Constraints
from rpnn.solver.system.native_calls import python_functions
from rpnn.solver.system.native_equations import NativeSystem
from rpnn.solver.system.python_equations import PythonEquations, real_form


class System:
    """`states` are the initial values as given; all else is on real vectors."""

    def __init__(
        self,
        fun: Callable[..., Any] | NativeSystem,
        y0: Any,
        *,
        jac: Any = None,
        jac_sparsity: Any = None,
        args: Any = (),
        mass: Any = None,
        vectorized: bool = False,
    ) -> None:
        if not (callable(fun) or isinstance(fun, NativeSystem)):
            raise TypeError(f"fun must be a function of (t, y), not {fun!r:.80}")
        if not (args is None or np.iterable(args)):
            raise TypeError(f"args must be a tuple; did you mean args=({args!r},)?")
        self.states = checks.finite_vector("y0", y0, complex_allowed=True)
        self.is_complex, size = np.iscomplexobj(self.states), len(self.states)
        if size == 0:
            raise ValueError("y0 must have at least one state")
        if isinstance(fun, NativeSystem) and (size != fun.size or self.is_complex):
            raise ValueError(f"y0 must be {fun.size} real numbers")
        self.args = () if args is None else tuple(args)
        self._fun, self._y0 = fun, self.states.view(float)
        self._python_options = {
            "jac": jac, "jac_sparsity": jac_sparsity, "args": self.args, "vectorized": vectorized
        }  # fmt: skip
        self._mass = self._constraints = None
        if mass is not None:
            mass = checks.finite_matrix("mass", mass, size, complex_allowed=self.is_complex)
            self._mass = real_form(mass) if self.is_complex else mass
            self._constraints = Constraints(self._mass)
        self._native_models: dict[int, NativeModel] = {}

    def stepper(
        self,
        scheme: str,
        t_span: tuple[float, float],
        y0: Floats,
        settings: Settings,
        options: dict[str, Any],
    ) -> Stepper:
        if scheme == "fast":
            tables = fast_tables(settings, options)
            return FastStepper(self._model(tables.width), tables, t_span, y0, settings)
        if scheme == "paper":
            from rpnn.solver.paper.driver import PaperDriver
            from rpnn.solver.paper.stepper import PaperOptions

            chosen = scheme_options(scheme, PaperOptions, options)
            return PaperDriver(self._equations(), self._mass, t_span, y0, settings, chosen)
        raise ValueError(f"scheme must be 'fast' or 'paper', not {scheme!r}")

    def initial_values(self, t: float, settings: Settings) -> Floats:
        """y0, corrected with a notice if it does not satisfy the algebraic equations."""
        if self._constraints is None:
            return self._y0
        y0 = self.consistent(t, self._y0, settings)
        moved = np.flatnonzero(np.abs(y0 - self._y0) > settings.atol + settings.rtol * np.abs(y0))
        if len(moved):
            changes = ", ".join(f"y0[{i}] from {self._y0[i]:g} to {y0[i]:g}" for i in moved[:5])
            checks.notify(
                "the initial values are inconsistent with the algebraic equations; corrected "
                + changes
                + (f" and {len(moved) - 5} more" if len(moved) > 5 else "")
            )
        return y0

    def consistent(self, t: float, y: Floats, settings: Settings) -> Floats:
        """Raises `InconsistentValues`."""
        if not self._constraints:
            return y
        return self._constraints.satisfied(self._equations(), t, y, settings.rtol, settings.atol)

    def rhs(self, t: float, y: Floats) -> Floats:
        return self._equations().rhs(t, y)

    def _model(self, width: int) -> KernelModel:
        if not isinstance(self._fun, NativeSystem):
            return PythonModel(self._equations(), self._mass, width)
        if width not in self._native_models:
            self._native_models[width] = NativeModel(self._fun, self._mass, width)
        return self._native_models[width]

    def _equations(self) -> PythonEquations:
        """New each time, since they count calls."""
        if not isinstance(system := self._fun, NativeSystem):
            has_mass = self._mass is not None
            return PythonEquations(system, self.states, has_mass=has_mass, **self._python_options)
        fun, dense_jacobian, values = python_functions(system)

        def sparse_jacobian(t: float, y: Floats) -> Any:
            shape = system.size, system.size
            return sparse.csr_array((values(t, y), system.indices, system.indptr), shape)

        jac = dense_jacobian if system.size <= ALWAYS_DENSE else sparse_jacobian
        return PythonEquations(fun, self.states, jac=jac)
