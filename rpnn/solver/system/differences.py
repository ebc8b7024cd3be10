"""Jacobians by finite differences."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rpnn.arrays import EPSILON, Floats, Ints

# For a smooth f; for a noisy or single-precision one; and for one with a kink close by.
RELATIVE_STEPS = (EPSILON**0.5, 1e-4, 1e-11)
PATIENCE = 4
NEGLIGIBLE = 1e-280
SMALL = 1e-3


class FiniteDifferences:
    """`rhs_rows(t, ys)` is f for each row. With a sparsity, unrelated unknowns move together."""

    def __init__(
        self,
        rhs_rows: Callable[[float, Floats], Floats],
        size: int,
        sparsity: Any,
        has_constraints: bool,
    ) -> None:
        self._rhs_rows, self._has_constraints = rhs_rows, has_constraints
        self._unknowns = np.arange(size)
        self._sparsity = None if sparsity is None else sparse.csr_array(sparsity != 0)
        self._groups = self._unknowns if sparsity is None else _colour_columns(self._sparsity)
        self._count = int(self._groups.max()) + 1
        # Each entry's row and column; for a dense matrix, by broadcasting.
        self._rows: Ints = self._unknowns[:, None]
        self._columns: Ints = self._unknowns
        if self._sparsity is not None:
            self._rows, self._columns = self._sparsity.nonzero()
        self._step, self.calls = RELATIVE_STEPS[0], 0

    def __call__(self, t: float, y: Floats, sizes: Floats, atol: Any, f: Floats | None) -> Any:
        """`sizes` are the unknowns' magnitudes nearby; each moves by a fixed share of its own.

        Without an `atol`, an unknown counts as small if it is so beside the largest.
        """
        if atol is None:
            atol = SMALL * (sizes.max() or 1.0)
        if f is None:
            f = self._rhs_rows(t, np.array([y]))[0]
            self.calls += 1
        floors = [atol, SMALL, SMALL * sizes.max()] if self._has_constraints else [atol]
        sizes = np.where(sizes > NEGLIGIBLE, sizes, np.where(atol > NEGLIGIBLE, atol, SMALL))
        values = self._quotients(t, y, f, sizes, slice(None))
        with np.errstate(all="ignore"):
            terms = abs(self._matrix(values)) @ sizes + np.abs(f)
        for floor in floors:
            if (small := sizes < 1e-2 * floor).any():
                longer = np.where(small, floor, sizes)
                coarse = self._quotients(t, y, f, longer, np.unique(self._groups[small]))
                values, sizes = self._reconciled(values, coarse, terms, sizes), longer
        return self._matrix(values)

    def adapt(self, divergences: int) -> None:
        """Move on to another step each time that Newton has diverged a few times more."""
        self._step = RELATIVE_STEPS[divergences // PATIENCE % len(RELATIVE_STEPS)]

    def _quotients(self, t: float, y: Floats, f: Floats, sizes: Floats, groups: Any) -> Floats:
        """Return the difference quotients. Those of columns outside these groups are NaN."""
        moved = y + np.copysign(self._step * sizes, y)  # away from zero, where f may end
        probes, rates = np.empty((2, self._count, len(y)))
        probes[:], rates[:] = y, np.nan
        probes[self._groups, self._unknowns] = moved
        rates[groups] = self._rhs_rows(t, chosen := probes[groups])
        self.calls += len(chosen)
        with np.errstate(all="ignore"):
            changes = (rates - f)[self._groups[self._columns], self._rows]
            return changes / (moved - y)[self._columns]

    def _reconciled(self, fine: Floats, coarse: Floats, terms: Floats, sizes: Floats) -> Floats:
        """A tiny unknown needs a tiny step where it is squared, but a long one where it is added
        to large terms. The long step's quotient serves wherever the short one's is only rounding.
        """
        with np.errstate(all="ignore"):
            noise = 4 * EPSILON / self._step * terms[self._rows] / sizes[self._columns]
            lost = (noise > 1e-4 * np.abs(fine)) & (np.abs(coarse - fine) <= noise)
            lost |= (fine == 0) & np.isfinite(coarse)
        return np.where(lost, coarse, fine)

    def _matrix(self, values: Floats) -> Any:
        if (pattern := self._sparsity) is None:
            return values
        return sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)


def _colour_columns(sparsity: Any) -> Ints:
    """Greedily, so that no two columns of one colour share a row."""
    by_column = sparsity.tocsc()
    starts, indices = by_column.indptr.tolist(), by_column.indices.tolist()
    colours_in_row = [0] * sparsity.shape[0]  # as bits
    colours = []
    for column in range(sparsity.shape[1]):
        rows = indices[starts[column] : starts[column + 1]]
        taken = 0
        for row in rows:
            taken |= colours_in_row[row]
        free = ~taken & (taken + 1)
        for row in rows:
            colours_in_row[row] |= free
        colours.append(free.bit_length() - 1)
    return np.array(colours)
