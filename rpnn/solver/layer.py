"""The random hidden layer of both schemes, in an interval's own time τ in [0, 1]."""

from dataclasses import dataclass

import numpy as np

from rpnn.arrays import Floats

# Galaris et al. (2021), Section 4.
PUBLISHED_BIASES = (-1 / 6, 0.0)
PUBLISHED_SHAPES = (3 / 8, 81 / 2)


@dataclass(frozen=True)
class HiddenLayer:
    """Gaussians exp(-s (τ + b - c)²) with equispaced centres c. The last axis is the neuron."""

    biases: Floats
    shapes: Floats

    @classmethod
    def draw(
        cls,
        rng: np.random.Generator,
        size: int | tuple[int, ...],
        shape_range: tuple[float, float],
        bias_range: tuple[float, float] = PUBLISHED_BIASES,
    ) -> "HiddenLayer":
        return cls(rng.uniform(*bias_range, size), rng.uniform(*shape_range, size))

    @property
    def peaks(self) -> Floats:
        """Where each Gaussian is largest: c - b."""
        neurons = self.biases.shape[-1]
        return np.arange(neurons) / (neurons - 1) - self.biases

    def trial_functions(self, tau: Floats) -> tuple[Floats, Floats]:
        """τ times each Gaussian, and the derivative of that, both (..., len(tau), neurons)."""
        tau = tau[:, None]
        shapes = self.shapes[..., None, :]
        offsets = tau - self.peaks[..., None, :]
        gaussians = np.exp(-shapes * offsets**2)
        return tau * gaussians, (1 - 2 * tau * shapes * offsets) * gaussians

    def summary(self) -> dict[str, float]:
        return {
            "bias_mean": float(self.biases.mean()),
            "bias_std": float(self.biases.std()),
            "shape_mean": float(self.shapes.mean()),
            "shape_std": float(self.shapes.std()),
            "shape_min": float(self.shapes.min()),
            "shape_max": float(self.shapes.max()),
        }
