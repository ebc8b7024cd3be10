"""Linear stability: the factor R(z) by which one interval multiplies the solution of y' = μy."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from rpnn.arrays import EPSILON, Floats
from rpnn.errors import InputError
from rpnn.solver.fast.basis import UnusableBasis, draw_basis, largest_shape
from rpnn.solver.fast.options import FastOptions
from rpnn.solver.paper.options import NODES, PaperOptions
from rpnn.solver.schemes import scheme_options
from rpnn.study.stats.intervals import binomial_interval

# With minimum-norm weights R is not analytic, so its maximum need not lie on the imaginary axis.
_RADII = np.unique([*np.geomspace(1e-2, 1e8, 41), *np.arange(1, 40, 0.5), *np.arange(40, 100, 2)])
LEFT_HALF_PLANE = (_RADII[:, None] * np.exp(1j * np.radians([90, 100, 135, 180]))).ravel()


def stability_function(
    seed: int = 0, *, scheme: str = "fast", rtol: float = 1e-6, **options: Any
) -> Callable[[Any], Any]:
    """R(z) for the basis that a seed draws, where z = Δμ is a complex number or array.

    The options are those of `rpnn.solve`, and `rtol` sets the shapes of the fast scheme. The
    paper's scheme draws a layer for each attempt, and this is the first one.
    """
    if scheme == "fast":
        try:
            basis = draw_basis(
                seed, scheme_options(scheme, FastOptions, options), largest_shape(rtol)
            )
        except UnusableBasis as error:
            raise InputError(f"seed {seed} has no usable basis: {error}") from None
        values, slopes, cutoff = np.eye(len(basis.slopes)), basis.slopes, 0.0
    elif scheme == "paper":
        chosen = scheme_options(scheme, PaperOptions, options)
        layer = chosen.draw_layer(np.random.default_rng(seed), 1)
        (values,), (slopes,) = layer.trial_functions(NODES[chosen.nodes](chosen.points))
        cutoff = chosen.svd_cutoff or max(values.shape) * EPSILON
    else:
        raise InputError(f"scheme must be 'fast' or 'paper', not {scheme!r}")
    return np.vectorize(lambda z: _factor(values, slopes, cutoff, z), otypes=[complex])


def _factor(values: Floats, slopes: Floats, cutoff: float, z: complex) -> complex:
    """Ψ = 1 + values w must satisfy Ψ' = zΨ at the points, the last of which ends the interval."""
    weights = np.linalg.lstsq(slopes - z * values, np.full(len(values), z), rcond=cutoff)[0]
    return 1 + values[-1] @ weights


def a_stability(
    seeds: int | Iterable[int] = 100, *, slack: float = 1e-6, **options: Any
) -> pd.Series:
    """The share of seeds whose |R| is at most 1 + `slack` on a grid of the left half-plane.

    It has a 95% interval, from `share_low` to `share_high`. `excess_median` and `excess_worst` are
    those of max |R| - 1. A seed without a usable basis counts as infinitely unstable.
    """
    excess = np.array([_excess(seed, options) for seed in seeds_of(seeds)])
    stable = np.count_nonzero(excess <= slack)
    low, high = binomial_interval(stable, len(excess))
    shares = {"share": stable / len(excess), "share_low": float(low), "share_high": float(high)}
    sizes = {
        "excess_median": np.quantile(excess, 0.5, method="lower"),
        "excess_worst": excess.max(),
    }
    return pd.Series({"seeds": len(excess)} | shares | sizes)


def seeds_of(seeds: int | Iterable[int]) -> list[int]:
    if not (listed := list(seeds if isinstance(seeds, Iterable) else range(seeds))):
        raise InputError("seeds must be a count above 0, or a list of seeds")
    return listed


def _excess(seed: int, options: dict[str, Any]) -> float:
    try:
        factor = stability_function(seed, **options)
    except InputError:
        if options.get("scheme", "fast") != "fast":
            raise
        return np.inf
    return float(np.abs(factor(LEFT_HALF_PLANE)).max() - 1)
