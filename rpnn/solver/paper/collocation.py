"""The least-squares problem that trains the network on one interval."""

from collections.abc import Callable

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.layer import HiddenLayer

Function = Callable[[float, Floats], Floats]


class Collocation:
    """The residual F = M Ψ' - f on one trial interval, as a function of the weights (m, h)."""

    def __init__(
        self,
        fun: Function,
        jac: Function,
        mass: Floats,
        start: tuple[float, Floats],
        end: float,
        layer: HiddenLayer,
        nodes: Floats,
    ) -> None:
        self.fun, self.jac, self.mass = fun, jac, mass
        t, self.y = start
        # Rounding must not carry the last point past the end, where f may be undefined.
        self.times = np.where(nodes == 1, end, t + (end - t) * nodes)
        values, self.slopes = layer.trial_functions(nodes)  # (m, n, h)
        self.values = (end - t) * values

    def residual(self, weights: Floats) -> Floats:
        """F, with component i at point l in place l + i·n."""
        slopes = np.einsum("ilj,ij->il", self.slopes, weights)
        return (self.mass @ slopes - self._along(self.fun, weights).T).ravel()

    def jacobian(self, weights: Floats) -> Floats:
        """∂F/∂w, (m·n, m·h): M_ik ∂Ψ'_k/∂w_kj - ∂f_i/∂y_k ∂Ψ_k/∂w_kj at each point l."""
        blocks = np.einsum("ik,klj->ilkj", self.mass, self.slopes, order="C")
        blocks -= np.einsum("lik,klj->ilkj", self._along(self.jac, weights), self.values)
        return blocks.reshape(-1, weights.size)

    def _along(self, function: Function, weights: Floats) -> Floats:
        states = self.y + np.einsum("ilj,ij->li", self.values, weights, order="C")
        return np.array([function(t, y) for t, y in zip(self.times.tolist(), states, strict=True)])
