"""Options of the `paper` scheme."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from rpnn.arrays import Floats
from rpnn.solver.activations import ACTIVATIONS, GAUSSIAN, Activation, check_activation
from rpnn.solver.checks import name_or_function
from rpnn.solver.layer import (
    DISTRIBUTIONS,
    PUBLISHED_BIASES,
    PUBLISHED_SHAPES,
    UNIFORM,
    Distribution,
    HiddenLayer,
)

NODES: dict[str, Callable[[int], Floats]] = {
    "equispaced": lambda n: np.linspace(0, 1, n),
    "chebyshev": lambda n: (1 - np.cos(np.linspace(0, np.pi, n))) / 2,
}
MAX_SHAPE_SCALE = 1000


@dataclass(frozen=True)
class PaperOptions:
    """Hyperparameters. The defaults are the paper's, except `shape_scale`, which it has at 1.

    Biases are drawn from (`bias_min`, `bias_max`) in units of the interval's length.
    `svd_cutoff` is relative to the largest singular value; None is max(rows, columns)·eps.
    """

    neurons: int = 40
    points: int = 20
    iterations: int = 4
    shape_scale: float = 0.1
    bias_min: float = PUBLISHED_BIASES[0]
    bias_max: float = PUBLISHED_BIASES[1]
    svd_cutoff: float | None = None
    nodes: str = "equispaced"
    activation: Activation = GAUSSIAN
    distribution: Distribution = UNIFORM

    def __post_init__(self) -> None:
        # One iteration cannot succeed: the stopping test would see only the untrained network.
        for name in ("neurons", "points", "iterations"):
            self._require(name, Integral, lambda n: n >= 2, "an integer of at least 2")
        self._require(
            "shape_scale", Real, lambda s: 0 < s <= MAX_SHAPE_SCALE, f"in (0, {MAX_SHAPE_SCALE}]"
        )
        self._require("bias_min", Real, math.isfinite, "a finite number")
        self._require(
            "bias_max", Real, lambda b: self.bias_min <= b < math.inf, "finite, bias_min or more"
        )
        if self.svd_cutoff is not None:
            self._require("svd_cutoff", Real, lambda c: 0 < c < 1, "a number between 0 and 1")
        self._require("nodes", str, NODES.__contains__, " or ".join(map(repr, NODES)))
        name_or_function("activation", self.activation, ACTIVATIONS)
        name_or_function("distribution", self.distribution, DISTRIBUTIONS)
        if callable(self.activation):
            check_activation(self.activation)

    def _require(self, name: str, kind: type, holds: Callable[..., bool], expected: str) -> None:
        value = getattr(self, name)
        message = f"{name} must be {expected}, not {value!r}"
        if isinstance(value, bool) or not isinstance(value, kind):
            raise TypeError(message)
        if not holds(value):
            raise ValueError(message)

    def draw_layer(self, rng: np.random.Generator, components: int) -> HiddenLayer:
        low, high = (self.shape_scale * bound for bound in PUBLISHED_SHAPES)
        size, biases = (components, self.neurons), (self.bias_min, self.bias_max)
        return HiddenLayer.draw(rng, size, (low, high), biases, self.distribution, self.activation)
