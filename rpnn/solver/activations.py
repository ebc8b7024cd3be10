"""The functions that a neuron of the paper's scheme may apply, with their derivatives."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rpnn.arrays import Floats

Activation = str | Callable[[Floats], Any]

GAUSSIAN = "gaussian"
POLYNOMIAL = "polynomial"  # no activation, but the control: neuron j is Chebyshev's T_j
_NAMED: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {
    "tanh": lambda z: (np.tanh(z), 1 - np.tanh(z) ** 2),
    "sine": lambda z: (np.sin(z), np.cos(z)),
}
ACTIVATIONS = (GAUSSIAN, *_NAMED, POLYNOMIAL)

# Squire and Trapp, SIAM Review 40, 1998. The weights are large, and would amplify the rounding
# in finite differences.
_COMPLEX_STEP = 1e-100
_PROBES = np.array([-1.37, -0.61, -0.13, 0.17, 0.53, 1.21])  # off the usual places of kinks
_PROBE_STEP, _AGREEMENT = 1e-6, 1e-4


def activate(activation: Activation, z: Floats) -> tuple[Floats, Floats]:
    """Values and slopes. A user's function returns both, or only values and takes complex z."""
    function: Any = _NAMED[activation] if isinstance(activation, str) else activation
    result = function(z.copy())
    if isinstance(result, tuple):
        return result
    return result, np.imag(function(z + _COMPLEX_STEP * 1j)) / _COMPLEX_STEP


def check_activation(function: Callable[[Floats], Any]) -> None:
    """With wrong slopes, a network would train well and yet give a wrong solution."""
    advice = "let it return the pair (values, slopes), both of the shape of its argument"
    try:
        with warnings.catch_warnings(action="ignore"):
            results = [activate(function, _PROBES + k * _PROBE_STEP) for k in (-1, 0, 1)]
        (below, _), (_, slopes), (above, _) = np.array(results, float).reshape(3, 2, len(_PROBES))
    except (TypeError, ValueError) as error:
        raise ValueError(f"activation could not be differentiated ({error}); {advice}") from None
    differences = (above - below) / (2 * _PROBE_STEP)
    if not np.abs(differences - slopes).max() <= _AGREEMENT * np.abs(differences).max():
        raise ValueError(f"activation has slopes that do not match its values; {advice}")
