"""The algebraic equations of a singular mass matrix, and initial values that satisfy them."""

from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rpnn.arrays import EPSILON, Floats
from rpnn.solver.system.equations import Equations
from rpnn.solver.system.python_equations import tried

RANK_TOLERANCE = 1e-13
LARGEST_DENSE_BLOCK = 500
MAX_ITERATIONS = 1000  # an exponential is descended by one e-fold at a time
MAX_HALVINGS = 200  # from the flat foot of an exponential, Newton overshoots by many decades
OTHER_GUESSES = [sign * 10.0**power for power in range(-3, 4) for sign in (1, -1)]


class InconsistentValues(ValueError):
    pass


class Constraints:
    """Wᵀ f(t, y) = 0, to be met by moving y along V, where Wᵀ M = 0 and M V = 0."""

    def __init__(self, mass: Any) -> None:
        self._mass = sparse.csr_array(mass)
        self.combinations, self._directions = null_spaces(self._mass)

    def __len__(self) -> int:
        return self._directions.shape[1]

    @cached_property
    def dense_spaces(self) -> tuple[Floats, Floats]:
        """Wᵀ and Vᵀ."""
        return self.combinations.T.toarray(order="C"), self._directions.T.toarray(order="C")

    def satisfied(
        self, equations: Equations, t: float, y: Floats, rtol: float, atol: Any
    ) -> Floats:
        """The consistent values near y. They have the same M y, which is the differential part."""
        if not np.isfinite(equations.fun(t, y)).all():
            return y  # the scheme reports this
        try:
            return self._damped_newton(equations, t, y, rtol, atol)
        except InconsistentValues:
            # At a guess such as 0, an equation may be flat to rounding and yet have a root.
            uneven = self._directions @ (1.5 + np.sin(np.arange(len(self)) ** 2) / 2)
            for distance in OTHER_GUESSES:
                with suppress(InconsistentValues):
                    return self._damped_newton(equations, t, y + distance * uneven, rtol, atol)
            raise

    def slope(self, f: Floats) -> Floats:
        """A y' with M y' = f, which leaves the algebraic states as they are."""
        factors = splu(sparse.csc_array(self._mass + self.combinations @ self._directions.T))
        return factors.solve(self._mass @ factors.solve(f))  # twice, to drop what f leaves unmet

    def _damped_newton(
        self, equations: Equations, t: float, y: Floats, rtol: float, atol: Any
    ) -> Floats:
        f = tried(equations.fun, t, y)
        for _ in range(MAX_ITERATIONS if np.isfinite(f).all() else 0):
            scale = atol + rtol * np.abs(y) + 1e-290
            jacobian = sparse.csr_array(equations.jac(t, y, atol, f))
            factors = self._factorised(jacobian, t)
            change = self._newton_step(factors, f)
            size = np.abs(change / scale).max()
            if size <= max(1e-3, 1e-13 / rtol) or self._is_rounding(f, jacobian, y):
                return y + change
            for _ in range(MAX_HALVINGS):
                f = tried(equations.fun, t, y + change)
                with np.errstate(all="ignore"):
                    if np.abs(self._newton_step(factors, f) / scale).max() < size:
                        break
                change /= 2
            else:
                break
            y = y + change
        raise InconsistentValues(
            f"the values at t = {t:g} are inconsistent with the algebraic equations, and no "
            "consistent ones were found nearby; give a better guess for the algebraic states"
        )

    def _is_rounding(self, f: Floats, jacobian: Any, y: Floats) -> bool:
        terms = abs(self.combinations.T) @ (abs(jacobian) @ np.abs(y))
        return bool((np.abs(self.combinations.T @ f) <= 2 * EPSILON * terms).all())

    def _factorised(self, jacobian: Any, t: float) -> Any:
        reduced = self.combinations.T @ jacobian @ self._directions
        try:
            return splu(sparse.csc_array(reduced))
        except RuntimeError:
            raise InconsistentValues(
                f"the algebraic equations do not determine the algebraic states at t = {t:g}: "
                "the system's index is above 1, or these values are inconsistent. Only DAEs of "
                "index 1 can be solved"
            ) from None

    def _newton_step(self, factors: Any, f: Floats) -> Floats:
        return -(self._directions @ factors.solve(self.combinations.T @ f))


def constraints_of(mass: Any) -> Constraints:
    """Those of a small matrix are kept, since other parameter values mostly have the same."""
    is_small = isinstance(mass, np.ndarray) and len(mass) <= LARGEST_DENSE_BLOCK
    return _kept_constraints(mass.tobytes(), len(mass)) if is_small else Constraints(mass)


@lru_cache(maxsize=8)
def _kept_constraints(mass: bytes, size: int) -> Constraints:
    return Constraints(np.frombuffer(mass).reshape(size, size))


def null_spaces(mass: Any) -> tuple[Any, Any]:
    """Find the left and right null spaces block by block, so that a sparse matrix stays cheap."""
    size = mass.shape[0]
    count, labels = connected_components(mass != 0, directed=False)
    sizes = np.bincount(labels)
    lone_zeros = np.flatnonzero((sizes[labels] == 1) & (mass.diagonal() == 0))
    identity = sparse.eye_array(size, format="csc")
    left, right = [identity[:, lone_zeros]], [identity[:, lone_zeros]]
    for label in np.arange(count)[sizes > 1]:
        members = np.flatnonzero(labels == label)
        for found, space in zip(
            (left, right), _block_spaces(mass[members][:, members]), strict=True
        ):
            found.append(identity[:, members] @ sparse.csc_array(space))
    return sparse.hstack(left, format="csr"), sparse.hstack(right, format="csr")


def _block_spaces(block: Any) -> tuple[Floats, Floats]:
    # Rows and columns in very different units must not pass for a loss of rank.
    row_scales = _reciprocal_sizes(block, axis=1)
    block = sparse.diags_array(row_scales) @ block
    column_scales = _reciprocal_sizes(block, axis=0)
    block = block @ sparse.diags_array(column_scales)
    if block.shape[0] > LARGEST_DENSE_BLOCK and _is_regular(block):
        return 2 * (np.empty((block.shape[0], 0)),)
    left, values, right = np.linalg.svd(block.toarray())
    null = values <= RANK_TOLERANCE * values[0]
    return row_scales[:, None] * left[:, null], column_scales[:, None] * right[null].T


def _reciprocal_sizes(block: Any, axis: int) -> Floats:
    sizes = abs(block).max(axis=axis).toarray().ravel()
    return 1 / np.where(sizes > 0, sizes, 1.0)


def _is_regular(block: Any) -> bool:
    try:
        return bool(np.abs(splu(block.tocsc()).U.diagonal()).min() > RANK_TOLERANCE**0.5)
    except RuntimeError:
        return False
