"""A basis, laid out in lanes for the kernels."""

import ctypes
from functools import lru_cache

import numpy as np

from rpnn.arrays import Floats, Ints
from rpnn.solver.fast.basis import Basis, draw_basis
from rpnn.solver.fast.kernel.entry import kernels
from rpnn.solver.fast.kernel.error import CHECKED_LANES, END_WEIGHT
from rpnn.solver.fast.kernel.state import Tables
from rpnn.solver.fast.options import FastOptions
from rpnn.solver.fast.points import RadauPoints, radau_points
from rpnn.solver.numba_ext.calls import lapack_address
from rpnn.solver.numba_ext.memory import address_of

NEGLIGIBLE_TERM = 1e-17


class BasisTables:
    """Owns the memory behind a `Tables` struct."""

    def __init__(self, basis: Basis) -> None:
        self.basis, self.points = basis, basis.grid.points
        self.width = 8 if self.points < 8 else 16
        self.kernels = kernels(self.width)
        self._stages = slice(self.width - 1 - self.points, self.width - 1)
        terms = 1 + np.flatnonzero(np.abs(basis.slope_series).max(axis=1) > NEGLIGIBLE_TERM)[-1]
        grid = radau_points(self.points)  # a basis from an old pickle has an outdated one
        blocks = self._collocation(grid) | self._decoupling() | self._checks(grid)
        blocks |= self._series(terms)
        self._memory = np.concatenate(list(blocks.values()))
        self._struct = Tables(self.points, terms, grid.end_error, lapack_address("dgeev"))
        address = address_of(self._memory)
        for name, block in blocks.items():
            setattr(self._struct, name, address)
            address += block.nbytes
        self.address = ctypes.addressof(self._struct)

    def __reduce__(self) -> tuple[type, tuple[Basis]]:
        return BasisTables, (self.basis,)  # addresses mean nothing in a copy

    def _vectors(self, count: int) -> Floats:
        return np.zeros((count, self.width))

    def _matrix(self, values: Floats, rows: slice | Ints, columns: slice) -> Floats:
        matrix = self._vectors(self.width)
        matrix[columns, rows] = values.T
        return matrix

    def _collocation(self, grid: RadauPoints) -> dict[str, Floats]:
        stages, nodes = self._stages, self._vectors(1)
        nodes[0, stages] = grid.nodes
        return {
            "nodes": nodes,
            "slopes": self._matrix(self.basis.slopes, stages, stages),
            "differences": self._matrix(grid.backward_differences, slice(self.points), stages),
        }

    def _decoupling(self) -> dict[str, Floats]:
        """One shift of each conjugate pair, ending with the real one."""
        basis, half = self.basis, self.width // 2
        kept = np.argsort(-basis.shifts.imag)[: (self.points + 1) // 2]
        values, inverse = basis.shifts[kept], basis.inverse_vectors[kept]
        vectors = basis.vectors[:, kept] * np.where(values.imag > 0, 2, 1)
        end = half - 1 + self.points % 2  # an even number of points has no real shift of its own
        real, imaginary = slice(end - len(kept), end), slice(half + end - len(kept), half + end)

        shifts, decouple, recouple = (self._vectors(n) for n in (1, self.width, self.width))
        shifts[0, :half] = abs(values[-1])
        shifts[0, real], shifts[0, imaginary] = values.real, values.imag
        self.real_shift = float(shifts[0, half - 1])
        decouple[self._stages, real] = inverse.real.T
        decouple[self._stages, imaginary] = inverse.imag.T
        recouple[real, self._stages] = vectors.real.T
        recouple[imaginary, self._stages] = -vectors.imag.T
        return {"shifts": shifts, "decouple": decouple, "recouple": recouple}

    def _checks(self, grid: RadauPoints) -> dict[str, Floats]:
        """The defect at τ = 0 takes the real shift's real part, and the rest imaginary parts."""
        basis, width = self.basis, self.width
        lanes = np.array([width // 2 - 1, *range(width - CHECKED_LANES, width)])
        # A smooth defect is a multiple of the nodes' polynomial. No check is to be stricter with
        # it than that in the widest gap.
        polynomial = np.where(grid.checks < 1, grid.node_polynomial, 1.0)
        weights = np.minimum(1.0, np.abs(polynomial[-1] / polynomial))
        weights[-2] = END_WEIGHT
        increments = grid.checks[:, None] * (grid.at_checks @ basis.series)
        increments[-2] = np.eye(self.points)[-1]  # exactly, since that is where the next one starts
        slopes = weights[:, None] * (grid.at_checks @ basis.slope_series)

        nodes, placed, polynomials = self._vectors(1), self._vectors(2), self._vectors(1)
        nodes[0, lanes], polynomials[0, lanes] = grid.checks, weights * polynomial
        placed[0, lanes[1:]], placed[1, lanes[0]] = weights[1:], weights[0]
        return {
            "check_nodes": nodes,
            "to_checks": self._matrix(increments, lanes, self._stages),
            "check_slopes": self._matrix(slopes, lanes, self._stages),
            "check_weights": placed,
            "node_polynomial": polynomials,
        }

    def _series(self, terms: int) -> dict[str, Floats]:
        values, slopes = self._vectors(terms), self._vectors(terms)
        values[:, self._stages] = self.basis.series[:terms]
        slopes[:, self._stages] = self.basis.slope_series[:terms]
        return {"value_series": values, "slope_series": slopes}


@lru_cache(maxsize=1024)
def tables_for(seed: int, nominal_shape: float, options: FastOptions | None) -> BasisTables:
    """None stands for the default options, and is quicker to look up."""
    return BasisTables(draw_basis(seed, options or FastOptions(), nominal_shape))
