"""A problem's equations M y' = f(t, y) in the forms that classical solvers take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.problems.problem import system_of
from rpnn.solver.breakpoints import Piece, pieces
from rpnn.solver.checks import dense
from rpnn.solver.events.switching import SwitchWatch
from rpnn.solver.system.constraints import null_spaces
from rpnn.solver.system.native_equations import NativeEquations
from rpnn.solver.system.system import System

Function = Callable[[float, Floats], Any]

# Below this size, or above this density, a dense factorisation is quicker.
SPARSE_FROM_STATES = 80
SPARSE_UP_TO_DENSITY = 0.2
_START_TOLERANCE = 1e-9  # Newton goes on to a thousandth of it, and then takes one more step
# So many calls in a row, at times that differ by less than this share, are a stall.
_STALL_CALLS, STALL_SHARE = 20_000, 2e-14


class StallError(RuntimeError):
    """A solver keeps working without moving on in time."""


@dataclass(frozen=True)
class ClassicalForm:
    """`pattern` is where M - h J can be non-zero. Without one, `jac` gives a dense matrix.

    `native` holds a compiled problem's machine code. `difference_calls` counts the values of f
    that `jac` has used for finite differences. A solver stops after a step in which the `watch`
    has switched.
    """

    y0: Floats
    fun: Function
    jac: Function
    mass: sparse.csc_array | None
    pattern: sparse.csc_array | None
    system: System
    piece: Piece
    native: NativeEquations | None
    difference_calls: Callable[[], int]
    watch: SwitchWatch | None = None

    @classmethod
    def of(cls, problem: Problem, atol: float | Floats | None = None) -> "ClassicalForm":
        """Finite differences take their steps from `atol`, as they do for RPNN."""
        mass = None if problem.mass is None else sparse.csc_array(problem.mass)
        pattern, system, native = _pattern(problem, mass), system_of(problem), problem.native
        equations = system.equations.for_one_solve()
        if native is None:
            fun, jac = _sharing_values(
                equations, atol, dense if pattern is None else sparse.csc_array
            )
        else:
            fun, jac = problem.fun, problem.jac if pattern is None else problem.sparse_jac
        y0, (whole,) = np.array(problem.y0), pieces(problem.t_span, None)
        return cls(
            y0, fun, jac, mass, pattern, system, whole, native, lambda: equations.difference_calls
        )

    @property
    def t_span(self) -> tuple[float, float]:
        return self.piece.start, self.piece.stop

    def mass_matrix(self) -> Any:
        """M, or the identity, stored as the Jacobian is."""
        mass = sparse.eye_array(len(self.y0), format="csc") if self.mass is None else self.mass
        return mass.toarray() if self.pattern is None else mass

    def inverse_mass(self) -> Any:
        """M⁻¹, which is sparse only if M is diagonal and the Jacobian is sparse."""
        mass = self.mass
        assert mass is not None
        if self.system.constraints:
            raise ValueError("the mass matrix is singular, and this solver is for ODEs only")
        if mass.nnz == np.count_nonzero(mass.diagonal()) and self.pattern is not None:
            return sparse.diags_array(1 / mass.diagonal(), format="csc")
        return np.linalg.inv(mass.toarray())

    def explicit(self) -> "ClassicalForm":
        """The same equations as y' = g(t, y)."""
        if self.mass is None:
            return self
        inverse, fun, jac = self.inverse_mass(), self.fun, self.jac
        return replace(
            self,
            fun=lambda t, y: inverse @ fun(t, y),
            jac=lambda t, y: inverse @ jac(t, y),
            mass=None,
            pattern=self.pattern if sparse.issparse(inverse) else None,
            native=None,
        )

    def consistent(self, t: float, y: Floats) -> Floats:
        atol = _START_TOLERANCE * (np.abs(y).max() or 1.0)
        return self.system.consistent(self.piece.inside(t), y, _START_TOLERANCE, atol)

    def consistent_start(self) -> tuple[Floats, Floats]:
        """y and y' at the start. For a DAE, RPNN's own initialiser makes y consistent."""
        (t0, t1), y = self.t_span, self.y0
        if self.mass is None:
            return y, self.fun(t0, y)
        if not self.system.constraints:
            return y, splu(self.mass).solve(self.fun(t0, y))
        y = self.consistent(t0, y)
        left = self.system.constraints.combinations
        gradients = left.T @ sparse.csr_array(self.jac(t0, y))
        # M y' = f leaves part of y' open; the constraints' time derivative settles it.
        f, dt = self.fun(t0, y), 1e-8 * (t1 - t0)
        drift = left.T @ (self.fun(t0 + dt, y) - f) / dt
        return y, splu((self.mass + left @ gradients).tocsc()).solve(f - left @ drift)

    def pieces(self, breakpoints: Sequence[float]) -> list["ClassicalForm"]:
        """The equations on each piece of the span between jumps of an input."""
        if not breakpoints:
            return [self]
        return [
            replace(self, piece=piece, fun=_inside(self.fun, piece), jac=_inside(self.jac, piece))
            for piece in pieces(self.t_span, breakpoints)
        ]


def count_constraints(mass: Any) -> int:
    """The number of algebraic equations. A problem that has any is a DAE."""
    return 0 if mass is None else null_spaces(sparse.csr_array(mass))[1].shape[1]


def bandwidths(pattern: sparse.csc_array) -> tuple[int, int]:
    """How far the entries reach below the diagonal, and above it."""
    rows, columns = pattern.nonzero()
    return int((rows - columns).max(initial=0)), int((columns - rows).max(initial=0))


def stopping_stalls(fun: Function) -> Function:
    """If the solution blows up, LSODA goes on for ever with steps too short to change t."""
    calls, anchor = 0, 0.0

    def watched(t: float, y: Floats) -> Floats:
        nonlocal calls, anchor
        if abs(t - anchor) > STALL_SHARE * abs(t):
            calls, anchor = 0, t
        elif (calls := calls + 1) > _STALL_CALLS:
            raise StallError(f"at t = {t:.6g}: the steps no longer advance t")
        return fun(t, y)

    return watched


def _sharing_values(
    equations: Any, atol: float | Floats | None, stored: Callable[[Any], Any]
) -> tuple[Function, Function]:
    """f and its Jacobian, whose finite differences reuse the latest f if it is at their point."""
    latest: tuple[Any, Any, Any] = None, None, None

    def fun(t: float, y: Floats) -> Floats:
        nonlocal latest
        f = equations.fun(t, y)
        latest = t, y.tobytes(), f
        return f

    def jac(t: float, y: Floats) -> Any:
        return stored(
            equations.jac(t, y, atol, latest[2] if latest[:2] == (t, y.tobytes()) else None)
        )

    return fun, jac


def _pattern(problem: Problem, mass: sparse.csc_array | None) -> sparse.csc_array | None:
    size = len(problem.y0)
    if size < SPARSE_FROM_STATES or problem.jac_sparsity is None:
        return None
    pattern = abs(sparse.csc_array(problem.jac_sparsity, dtype=float))
    pattern += sparse.eye_array(size, format="csc") if mass is None else abs(mass)
    pattern.sort_indices()
    return pattern if pattern.nnz <= SPARSE_UP_TO_DENSITY * size**2 else None


def _inside(function: Function, piece: Piece) -> Function:
    return lambda t, y: function(piece.inside(t), y)
