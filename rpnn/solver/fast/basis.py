"""The random basis of the `fast` scheme: drawn once per solve, and checked before use."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from numba import float64
from scipy.linalg import lapack

from rpnn.arrays import Floats
from rpnn.solver.fast.options import FastOptions
from rpnn.solver.fast.points import TERMS, RadauPoints, radau_points
from rpnn.solver.layer import PUBLISHED_SHAPES, HiddenLayer
from rpnn.solver.numba_ext.jit import entry_point

SHAPE_RATIO = PUBLISHED_SHAPES[1] / PUBLISHED_SHAPES[0]
SHAPE_LIMITS = (1e-12, 8.0)  # above, TERMS are too few; below, the series underflow
WORST_FLOOR = 1e-3
DRAWS = 8

# Beyond the last of these, |R(iy)| falls like 1/y.
_FREQUENCIES = 1j * np.concatenate([np.arange(0.125, 12, 0.125), np.arange(12.0, 64.0)])


class UnusableBasis(Exception):
    pass


class Basis:
    """The networks with minimum-norm weights, described by their increments at the points.

    `series[:, l]` is the Chebyshev series of the N for which τN is 1 at point l and 0 at the
    others, and `weights[:, l]` are its output weights. `slopes` maps increments to dΨ/dτ.
    """

    def __init__(self, layer: HiddenLayer, grid: RadauPoints) -> None:
        self.layer, self.grid = layer, grid
        self.series, self.weights = _cardinal_networks(layer, grid)
        self.slope_series = grid.to_slope @ self.series
        self.slopes = grid.at_nodes @ self.slope_series
        self.shifts, self.vectors = np.linalg.eig(self.slopes)
        self.inverse_vectors = _inverse(self.vectors)
        self.floor = max(self._integration_error(), self._instability())

    @property
    def usable(self) -> bool:
        real_shifts = np.count_nonzero(self.shifts.imag == 0)
        decouples = real_shifts == self.grid.points % 2 and self.shifts.real.min() > 0
        return bool(decouples and self.floor <= WORST_FLOOR)

    def _integration_error(self) -> float:
        """The error in integrating 1 and τ. The basis scales with the step, so it never shrinks."""
        nodes = self.grid.nodes
        integrals = lapack.dgesv(self.slopes, np.array([nodes**0, nodes]).T)[2].T
        return float(np.abs(integrals - [nodes, nodes**2 / 2]).max())

    def _instability(self) -> float:
        """max |R(iy)| - 1, which bounds R on the left half-plane, since it has no pole there."""
        residues = self.vectors[-1] * self.inverse_vectors.sum(axis=1) * self.shifts
        amplification = residues @ np.reciprocal(self.shifts[:, None] - _FREQUENCIES)
        # Less the rounding that the eigenvectors bring into this formula.
        return float(np.abs(amplification).max() - 1 - 2e-15 * np.abs(residues).sum())

    @cached_property
    def summary(self) -> dict[str, float]:
        # The small singular values of D are lost to rounding, but its pseudo-inverse is known.
        derivatives = self.layer.trial_functions(self.grid.nodes)[1]
        pseudo_inverse = self.weights @ np.linalg.inv(self.slopes)
        condition = np.linalg.svdvals(np.array([derivatives.T, pseudo_inverse]))[:, 0].prod()
        return self.layer.summary() | {"condition": float(condition)}


def largest_shape(rtol: float) -> float:
    """Return a shape flat enough to keep the floor of the default basis well under rtol."""
    return 5e-2 if rtol >= 1e-5 else 5e-3 if rtol >= 1e-9 else 5e-4


def draw_basis(seed: int, options: FastOptions, nominal_shape: float) -> Basis:
    largest = nominal_shape * options.shape_scale
    if not SHAPE_LIMITS[0] <= largest <= SHAPE_LIMITS[1]:
        raise UnusableBasis(f"shapes up to {largest:.3g} are outside {SHAPE_LIMITS}")
    rng, shapes = np.random.default_rng(seed), (largest / SHAPE_RATIO, largest)
    for _ in range(DRAWS):
        layer = HiddenLayer.draw(rng, options.neurons, shapes, distribution=options.distribution)
        if layer.shapes.max() > SHAPE_LIMITS[1]:
            raise UnusableBasis(f"the distribution gave a shape above {SHAPE_LIMITS[1]}")
        basis = Basis(layer, radau_points(options.points))
        if basis.usable:
            return basis
    raise UnusableBasis(f"{DRAWS} draws with shapes up to {largest:.3g} were unstable or inexact")


def _cardinal_networks(layer: HiddenLayer, grid: RadauPoints) -> tuple[Floats, Floats]:
    """Minimum-norm weights lie in the row space of D, the trial functions' slopes at the points.

    For flat Gaussians D is singular in double precision. Its divided differences have the same
    row space, and come from the Taylor series without cancellation, as in RBF-QR (Fornberg and
    Piret, SIAM J. Sci. Comput. 30, 2007).
    """
    n = grid.points
    taylor = np.empty((TERMS, len(layer.shapes)))
    taylor_kernel()(layer.peaks, layer.shapes, taylor)
    row_space = _orthonormal((grid.slope_differences @ taylor).T)
    networks = taylor @ row_space
    # Combine them into the first n Chebyshev polynomials, each with a small tail of high powers.
    mixing = _inverse(networks[:n].T).T @ grid.low_chebyshev
    series = np.eye(TERMS, n) + grid.to_chebyshev[:, n:] @ (networks[n:] @ mixing)
    to_cardinal = _inverse(grid.nodes[:, None] * (grid.at_nodes @ series))
    return series @ to_cardinal, row_space @ mixing @ to_cardinal


# On matrices this small, NumPy's wrappers take several times as long as LAPACK itself.
def _inverse(matrix: np.ndarray) -> np.ndarray:
    solve = lapack.zgesv if matrix.dtype.kind == "c" else lapack.dgesv
    return np.ascontiguousarray(solve(matrix, np.eye(len(matrix)))[2])


def _orthonormal(columns: Floats) -> Floats:
    return np.ascontiguousarray(lapack.dorgqr(*lapack.dgeqrf(columns)[:2])[0])


def _fill_taylor_series(peaks: Floats, shapes: Floats, series: Floats) -> None:
    """Coefficients of each Gaussian in powers of x = 2τ - 1, from its differential equation."""
    for j in range(len(peaks)):
        peak, curvature = 2 * peaks[j] - 1, shapes[j] / 2
        previous, term = 0.0, math.exp(-curvature / 2 * peak**2)
        for k in range(len(series)):
            series[k, j] = term
            previous, term = term, curvature * (peak * term - previous) / (k + 1)


@cache
def taylor_kernel() -> Callable[[Floats, Floats, Floats], None]:
    return entry_point(_fill_taylor_series, (float64[::1], float64[::1], float64[:, ::1]))
