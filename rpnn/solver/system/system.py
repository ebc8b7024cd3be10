"""A checked system M y' = f(t, y) with its initial values, from which any solver can start."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver import checks
from rpnn.solver.system import native_constraints as native
from rpnn.solver.system.constraints import constraints_of
from rpnn.solver.system.equations import Equations
from rpnn.solver.system.native_equations import NativeEquations
from rpnn.solver.system.python_equations import PythonEquations, real_form


class System:
    """`states` are the initial values as given. All else is real: complex states are pairs."""

    def __init__(
        self, equations: Equations, states: Floats, mass: Any = None, args: tuple[Any, ...] = ()
    ) -> None:
        self.equations, self.states, self.args = equations, np.array(states), args
        self.y0, self.is_complex = self.states.view(float), np.iscomplexobj(states)
        self.kernel_models: dict[int, Any] = {}  # which the fast scheme keeps here, by width
        self.mass = self.constraints = None
        if mass is not None:
            mass = checks.finite_matrix("mass", mass, len(states), complex_allowed=self.is_complex)
            self.mass = real_form(mass) if self.is_complex else mass
            self.constraints = constraints_of(self.mass)

    @classmethod
    def of_functions(
        cls, fun: Callable[..., Any], y0: Any, *, args: Any = (), mass: Any = None, **options: Any
    ) -> "System":
        """Check a user's arguments. The options are `jac`, `jac_sparsity` and `vectorized`."""
        if not (args is None or np.iterable(args)):
            raise TypeError(f"args must be a tuple; did you mean args=({args!r},)?")
        args = () if args is None else tuple(args)
        states = checks.finite_vector("y0", y0, complex_allowed=True)
        if len(states) == 0:
            raise ValueError("y0 must have at least one state")
        equations = PythonEquations(fun, states, args=args, has_mass=mass is not None, **options)
        return cls(equations, states, mass, args)

    @cached_property
    def algebra(self) -> native.Algebra | None:
        """The algebraic equations for compiled code; None if they are Python's to solve."""
        equations = self.equations
        if not self.constraints:
            return native.NO_ALGEBRA
        if not isinstance(equations, NativeEquations) or equations.size > native.LARGEST:
            return None
        return equations.rhs, equations.jacobian, equations.places, *self.constraints.dense_spaces

    def consistent(self, t: float, y: Floats, rtol: float, atol: Any) -> Floats:
        """y, moved to satisfy any algebraic equations. Raises `InconsistentValues`."""
        if self.constraints is None or len(self.constraints) == 0:
            return y
        if self.algebra and isinstance(equations := self.equations, NativeEquations):
            moved, atols = np.array(y), np.array(atol, dtype=float, ndmin=1)
            count = native.consistency_kernel()(self.algebra, equations.data, t, moved, rtol, atols)
            if count != native.NOT_FOUND:
                return moved
        return self.constraints.satisfied(self.equations.for_one_solve(), t, y, rtol, atol)
