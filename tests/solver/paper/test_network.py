"""The compiled evaluation is the sum of Gaussians, to rounding."""

import numpy as np
import pytest

from rpnn.solver.paper.network import PaperNetwork, TrainedInterval
from rpnn.solver.paper.options import MAX_SHAPE_SCALE, PaperOptions


def gaussian_sums(network, t):
    """Ψ and Ψ' as the paper writes them, in the problem's own time and extended precision."""
    rising = np.sign(network.edges[-1] - network.edges[0])
    k = np.searchsorted(rising * network.edges[1:-1], rising * t, side="right")
    layer, weights, _ = network.intervals[k]
    start, width = np.longdouble(network.edges[k]), np.diff(network.edges)[k]
    distances = t + layer.biases * width - (start + np.linspace(0, width, weights.shape[1]))
    inverse_variances = layer.shapes / width**2
    terms = weights * np.exp(-inverse_variances * distances**2)
    value = network.states[:, k] + (t - start) * terms.sum(axis=1)
    slope = (terms * (1 - 2 * (t - start) * inverse_variances * distances)).sum(axis=1)
    # Like every other edge, the last has the states after any event there.
    return network.states[:, -1] if t == network.edges[-1] else value, slope


@pytest.mark.parametrize("shape_scale", [1e-3, 0.03, 0.1, 1, 10, MAX_SHAPE_SCALE])
@pytest.mark.parametrize("direction", [1, -1])
def test_values_and_slopes_agree_with_the_gaussians(shape_scale, direction):
    rng = np.random.default_rng(0)
    options = PaperOptions(shape_scale=shape_scale)
    intervals = [
        TrainedInterval(options.draw_layer(rng, 2), rng.normal(size=(2, 40))) for _ in range(3)
    ]
    edges = direction * np.array([-0.5, 0.25, 0.5, 1.5])
    network = PaperNetwork(edges, rng.normal(size=(2, 4)), intervals)
    # Long ordered runs, the edges themselves, and times in no order.
    ordered = np.linspace(edges[0], edges[-1], 400)
    t = np.concatenate([ordered, edges, rng.permutation(ordered)[:50]])

    values, slopes = np.array([gaussian_sums(network, time) for time in t], float).transpose(
        1, 2, 0
    )
    # Rounding a time by eps moves each Gaussian by about eps √s, and its slope by eps s.
    steepness = 1 + np.sqrt(40.5 * shape_scale)
    rounding = 100 * np.finfo(float).eps * steepness
    assert np.abs(network.evaluate(t, False) - values).max() < rounding
    assert np.abs(network.evaluate(t, True) - slopes).max() < rounding * steepness
