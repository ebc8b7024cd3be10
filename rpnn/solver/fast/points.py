"""What the bases of the `fast` scheme share: all that depends only on the number of points."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from rpnn.arrays import Floats

TERMS = 40  # of each Gaussian's Taylor series in x = 2τ - 1


class RadauPoints:
    """The right Radau points, and fixed matrices on them.

    Series are columns of TERMS coefficients in x, of powers or of Chebyshev polynomials.
    """

    def __init__(self, points: int) -> None:
        self.points = points
        self.nodes = _radau_nodes(points)
        edges = np.append(0.0, self.nodes)
        self.probes = _probes(edges)

        identity = np.eye(TERMS)
        self.to_chebyshev = np.column_stack([_padded(chebyshev.poly2cheb(p)) for p in identity])
        self.low_chebyshev = np.column_stack(
            [_padded(chebyshev.cheb2poly(series))[:points] for series in identity[:points]]
        )
        # From the Chebyshev series of N to that of d(τN)/dτ = N + (1 + x) dN/dx.
        self.to_slope = np.column_stack(
            [_padded(chebyshev.chebder(chebyshev.chebmul([1, 1], series))) for series in identity]
        )
        self.at_nodes = _chebyshev_rows(self.nodes)
        # Where the defect is checked, in the order of the kernel's lanes.
        self.checks = np.array([0.0, self.probes[2], self.probes[1], 1.0, self.probes[0]])
        self.at_checks = _chebyshev_rows(self.checks)
        self.node_polynomial = (self.checks[:, None] - self.nodes).prod(axis=1)

        degrees = np.arange(1, TERMS + 1)
        power_slopes = degrees[:, None] * (identity + np.eye(TERMS, k=1))
        self.slope_differences = _power_differences(2 * self.nodes - 1) @ power_slopes
        self.backward_differences = _divided_differences(edges[::-1])[1:, -2::-1]
        # Of the Padé approximation that Radau IIA makes to the exponential.
        self.end_error = 1 / (math.perm(2 * points - 1, points) * math.perm(2 * points, points))


@cache
def radau_points(points: int) -> RadauPoints:
    return RadauPoints(points)


def _radau_nodes(points: int) -> Floats:
    polynomial = legendre.Legendre.basis(points) - legendre.Legendre.basis(points - 1)
    roots = polynomial.roots().real
    roots -= polynomial(roots) / polynomial.deriv()(roots)
    return np.append((roots[:-1] + 1) / 2, 1.0)


def _probes(edges: Floats) -> Floats:
    """The middles of the widest gap, and of one well to each side of it."""
    middles, widest = (edges[1:] + edges[:-1]) / 2, np.diff(edges).argmax()
    return middles[[widest, (widest + len(middles)) // 2, widest // 2]]


def _padded(series: np.ndarray) -> Floats:
    return np.pad(series, (0, TERMS - len(series)))


def _chebyshev_rows(tau: Floats) -> Floats:
    return chebyshev.chebvander(2 * tau - 1, TERMS - 1).astype(float)


def _power_differences(x: Floats) -> Floats:
    """Divided differences of each power on x[:1], x[:2], ...; exactly zero where they vanish."""
    table = np.zeros((len(x), TERMS))
    table[0, 0] = 1.0
    for power in range(1, TERMS):
        table[:, power] = x * table[:, power - 1] + np.append(0.0, table[:-1, power - 1])
    return table


def _divided_differences(x: Floats) -> Floats:
    """The matrix from values at x to the coefficients of Newton's form."""
    table = np.eye(len(x))
    for order in range(1, len(x)):
        table[order:] = (table[order:] - table[order - 1 : -1]) / (x[order:] - x[:-order])[:, None]
    return table
