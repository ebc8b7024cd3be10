"""Large systems whose factors fill heavily, as Python functions with exact Jacobians."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rpnn.arrays import Floats


class LargeProblem(NamedTuple):
    fun: Callable[[float, Floats], Floats]
    t_span: tuple[float, float]
    y0: Floats
    jac: Callable[[float, Floats], Any]


def dense(size: int) -> LargeProblem:
    """y' = -Ay - y³ + b cos 3t, where A is symmetric with eigenvalues from 1 to 1e4."""
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    minus_a = -(rotation * np.geomspace(1, 1e4, size)) @ rotation.T
    b, y0 = rng.normal(size=(2, size))

    def jac(t: float, y: Floats) -> Floats:
        matrix = minus_a.copy()
        matrix.flat[:: size + 1] -= 3 * y**2
        return matrix

    return LargeProblem(
        lambda t, y: minus_a @ y - y * y * y + b * np.cos(3 * t), (0, 2), y0, jac=jac
    )


def brusselator_2d(side: int) -> LargeProblem:
    """On the periodic unit square: Hairer and Wanner, Solving ODEs II, (IV.10.15), unforced."""
    diffusion = 0.1 * side**2 * _laplacian(side, 2, periodic=True)
    x, z = (axis.ravel() / side for axis in np.indices((side, side)))

    def fun(t: float, y: Floats) -> Floats:
        u, v = y.reshape(2, -1)
        growth = u * u * v
        return np.concatenate(
            [1 + growth - 4.4 * u + diffusion @ u, 3.4 * u - growth + diffusion @ v]
        )

    def jac(t: float, y: Floats) -> Any:
        (u, v), diagonal = y.reshape(2, -1), sparse.diags_array
        upper = [diffusion + diagonal(2 * u * v - 4.4), diagonal(u * u)]
        lower = [diagonal(3.4 - 2 * u * v), diffusion - diagonal(u * u)]
        return sparse.block_array([upper, lower], format="csc")

    y0 = np.concatenate([22 * z * (1 - z) ** 1.5, 27 * x * (1 - x) ** 1.5])
    return LargeProblem(fun, (0, 2), y0, jac=jac)


def diffusion_3d(side: int) -> LargeProblem:
    """u' = ∇²u + 10 u (1 - u) + a swinging source, on the unit cube with cold walls."""
    diffusion = (side + 1) ** 2 * _laplacian(side, 3, periodic=False)
    places = (np.indices((side,) * 3).reshape(3, -1) + 1) / (side + 1)
    source = 100 * np.exp(-30 * ((places - 0.3) ** 2).sum(axis=0))
    return LargeProblem(
        lambda t, u: diffusion @ u + 10 * u * (1 - u) + source * np.sin(3 * t) ** 2,
        (0, 2),
        np.exp(-20 * ((places - 0.6) ** 2).sum(axis=0)),
        jac=lambda t, u: (diffusion + sparse.diags_array(10 - 20 * u)).tocsc(),
    )


def network(species: int) -> LargeProblem:
    """Four reactions A + B -> C + D for each species, with rate constants from 1e-2 to 1e4."""
    rng, count = np.random.default_rng(0), 4 * species
    a, b, c, d = rng.integers(species, size=(4, count))
    constants, reactions = 10 ** rng.uniform(-2, 4, count), np.arange(count)
    places = np.concatenate([a, b, c, d]), np.tile(reactions, 4)
    changes = sparse.csr_array((np.repeat([-1.0, 1.0], 2 * count), places), (species, count))

    def jac(t: float, y: Floats) -> Any:
        slopes = np.concatenate([constants * y[b], constants * y[a]])
        cells = np.tile(reactions, 2), np.concatenate([a, b])
        return (changes @ sparse.csr_array((slopes, cells), (count, species))).tocsc()

    y0 = rng.uniform(0, 1, species)
    return LargeProblem(lambda t, y: changes @ (constants * y[a] * y[b]), (0, 10), y0, jac=jac)


def _laplacian(side: int, dimensions: int, periodic: bool) -> Any:
    offsets = [0, -1, 1, 1 - side, side - 1][: 5 if periodic else 3]
    line = sparse.diags_array(
        [-2.0] + [1.0] * (len(offsets) - 1), offsets=offsets, shape=(side, side)
    )
    return sparse.csr_array(reduce(sparse.kronsum, [line] * dimensions))


LARGE: dict[str, Callable[[], LargeProblem]] = {
    "dense_300": partial(dense, 300),
    "dense_1000": partial(dense, 1000),
    "grid_64": partial(brusselator_2d, 64),
    "grid_128": partial(brusselator_2d, 128),
    "cube_20": partial(diffusion_3d, 20),
    "network_750": partial(network, 750),
}
