"""The hidden layer of both schemes, in an interval's own time τ in [0, 1]."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from rpnn.arrays import Floats
from rpnn.solver.activations import GAUSSIAN, POLYNOMIAL, Activation, activate

# Galaris et al. (2021), Section 4.
PUBLISHED_BIASES = (-1 / 6, 0.0)
PUBLISHED_SHAPES = (3 / 8, 81 / 2)

Range = tuple[float, float]
Size = tuple[int, ...]
Distribution = str | Callable[[np.random.Generator, Size, Range, Range], tuple[Any, Any]]


def _uniform(rng: np.random.Generator, size: Size, biases: Range, shapes: Range) -> Any:
    return rng.uniform(*biases, size), rng.uniform(*shapes, size)


def _log_uniform(rng: np.random.Generator, size: Size, biases: Range, shapes: Range) -> Any:
    """Only the shapes can be: the range of the biases includes zero."""
    low, high = np.log(shapes)
    return rng.uniform(*biases, size), np.exp(rng.uniform(low, high, size))


def _fixed(_: np.random.Generator, size: Size, biases: Range, shapes: Range) -> Any:
    """The biases fall, so that the peaks spread over all the places that a draw can give them."""
    spaced = np.linspace(*biases[::-1], size[-1]), np.linspace(*shapes, size[-1])
    return tuple(np.broadcast_to(values, size) for values in spaced)


UNIFORM = "uniform"
DISTRIBUTIONS = {UNIFORM: _uniform, "loguniform": _log_uniform, "fixed": _fixed}


@dataclass(frozen=True)
class HiddenLayer:
    """Neurons φ(√s (τ + b - c)) with biases b, shapes s and equispaced centres c.

    The last axis is the neuron. With the Gaussian φ, a neuron is exp(-s (τ + b - c)²).
    """

    biases: Floats
    shapes: Floats
    activation: Activation = GAUSSIAN

    @classmethod
    def draw(
        cls,
        rng: np.random.Generator,
        size: int | Size,
        shape_range: Range,
        bias_range: Range = PUBLISHED_BIASES,
        distribution: Distribution = UNIFORM,
        activation: Activation = GAUSSIAN,
    ) -> "HiddenLayer":
        size = size if isinstance(size, tuple) else (size,)
        if isinstance(distribution, str):
            biases, shapes = DISTRIBUTIONS[distribution](rng, size, bias_range, shape_range)
        else:
            biases, shapes = _checked_draw(distribution(rng, size, bias_range, shape_range), size)
        return cls(biases, shapes, activation)

    @property
    def peaks(self) -> Floats:
        """Where each neuron's argument is zero, which is where a Gaussian is largest: c - b."""
        neurons = self.biases.shape[-1]
        return np.arange(neurons) / (neurons - 1) - self.biases

    def __call__(self, tau: Any) -> Floats:
        """The neurons' values, (..., len(tau), neurons)."""
        tau = np.array(tau, dtype=float, ndmin=1)
        if self.activation == GAUSSIAN:
            return np.exp(-self.shapes[..., None, :] * self._offsets(tau) ** 2)
        return self._values_and_slopes(tau)[0]

    def trial_functions(self, tau: Floats) -> tuple[Floats, Floats]:
        """τ times each neuron, and the derivative of that, both (..., len(tau), neurons)."""
        column = tau[:, None]
        if self.activation == GAUSSIAN:
            shapes, offsets = self.shapes[..., None, :], self._offsets(tau)
            gaussians = np.exp(-shapes * offsets**2)
            return column * gaussians, (1 - 2 * column * shapes * offsets) * gaussians
        values, slopes = self._values_and_slopes(tau)
        return column * values, values + column * slopes

    def _offsets(self, tau: Floats) -> Floats:
        return tau[:, None] - self.peaks[..., None, :]

    def _values_and_slopes(self, tau: Floats) -> tuple[Floats, Floats]:
        if self.activation == POLYNOMIAL:
            *others, neurons = self.shapes.shape
            values = chebyshev.chebvander(2 * tau - 1, neurons - 1)
            slopes = values[:, :-1] @ chebyshev.chebder(np.eye(neurons), scl=2)
            size = (*others, *values.shape)
            return np.broadcast_to(values, size), np.broadcast_to(slopes, size)
        steepness = np.sqrt(self.shapes[..., None, :])
        values, slopes = activate(self.activation, steepness * self._offsets(tau))
        return values, steepness * slopes

    def summary(self) -> dict[str, float]:
        return {
            "bias_mean": float(self.biases.mean()),
            "bias_std": float(self.biases.std()),
            "shape_mean": float(self.shapes.mean()),
            "shape_std": float(self.shapes.std()),
            "shape_min": float(self.shapes.min()),
            "shape_max": float(self.shapes.max()),
        }


def _checked_draw(drawn: Any, size: Size) -> tuple[Floats, Floats]:
    try:
        biases, shapes = (np.array(np.broadcast_to(part, size), dtype=float) for part in drawn)
    except (TypeError, ValueError):
        raise ValueError(
            f"distribution must return (biases, shapes), each of shape {size}, not {drawn!r:.80}"
        ) from None
    if not (np.isfinite([biases, shapes]).all() and (shapes > 0).all()):
        raise ValueError("distribution must return finite biases, and finite shapes above 0")
    return biases, shapes
