"""One real factorisation for all shifts, by LAPACK or SuperLU. `kernel/shared.py` uses it."""

import ctypes
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rpnn.arrays import Floats, Ints
from rpnn.solver.fast.elimination import SharedPlan, matrix_of
from rpnn.solver.fast.fill import SYMMETRIC_ORDER
from rpnn.solver.fast.kernel.shared import WINDOW, WORK_VECTORS
from rpnn.solver.fast.kernel.state import Run, SharedFactors
from rpnn.solver.fast.kernel.workspace import CACHE_LINE
from rpnn.solver.numba_ext.memory import address_of

DENSE_SHARE = 0.2  # of the entries; with more fill than this, LAPACK is quicker than SuperLU
DIAGONAL_PREFERENCE = 0.01  # SuperLU keeps a diagonal pivot that is this share of the largest


class Factoriser:
    """Owns a `SharedFactors` struct for one run, whose kernel calls this object for new factors."""

    def __init__(self, plan: SharedPlan, run: Run, shift: float, width: int) -> None:
        self._plan, self._run, self._shift, self._size = plan, run, shift, plan.mass.shape[0]
        self._count = self._size**2 if plan.places is None else len(plan.places)
        self._is_dense = self._count > DENSE_SHARE * self._size**2
        self._work = np.empty(WORK_VECTORS * self._size * width + CACHE_LINE // 8)
        start = (address_of(self._work) + CACHE_LINE - 1) & -CACHE_LINE
        self._struct = SharedFactors(factorise=id(self), work=start)
        self._arrays: dict[str, Any] = {}
        self.address = ctypes.addressof(self._struct)

    def __call__(self, *_: int) -> None:
        struct, step = self._struct, self._struct.step
        jacobian = np.asarray((ctypes.c_double * self._count).from_address(self._run.jacobian))
        old = self._arrays.get("dense")
        self._arrays, struct.step, struct.is_dense = {}, 0.0, self._is_dense
        with np.errstate(all="ignore"):
            found = (
                self._dense(jacobian, step, old) if self._is_dense else self._sparse(jacobian, step)
            )
            if found is None or not np.isfinite(inverse_pivots := 1 / found[1]).all():
                return
            self._arrays["inverse_pivots"] = inverse_pivots
            self._read_pivots(*found)
        for name, array in self._arrays.items():
            setattr(struct, name, address_of(array))
        struct.step, struct.are_searched = step, False

    def _dense(self, jacobian: Floats, step: float, old: Floats | None) -> tuple[Floats, Floats]:
        """The diagonal and the pivots. LAPACK sees the rows as columns, so it swaps unknowns."""
        size, mass = self._size, self._plan.mass.tocoo()
        matrix = np.empty((size, size)) if old is None else old
        if self._count == size**2:
            np.multiply(jacobian, -step, out=matrix.reshape(-1))
        else:
            matrix[:] = 0.0
            matrix.reshape(-1)[self._plan.places] = -step * jacobian
        matrix[mass.coords] += self._shift * mass.data
        diagonal = matrix.diagonal().copy()
        factors, swaps, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
        unknowns = np.arange(size)
        for k in np.flatnonzero(swaps != unknowns).tolist():
            unknowns[k], unknowns[swaps[k]] = unknowns[swaps[k]], unknowns[k]
        self._arrays = {"dense": factors.T, "equations": np.arange(size), "unknowns": unknowns}
        return diagonal, factors.diagonal()

    def _sparse(self, jacobian: Floats, step: float) -> tuple[Floats, Floats] | None:
        assert self._plan.places is not None
        matrix = self._shift * self._plan.mass - step * matrix_of(
            self._plan.places, jacobian, self._size
        )
        try:
            factors = splu(matrix.tocsc(), diag_pivot_thresh=DIAGONAL_PREFERENCE, **SYMMETRIC_ORDER)
        except RuntimeError:  # it is singular
            return None
        self._is_dense = factors.nnz > DENSE_SHARE * self._size**2  # from the next time on
        self._arrays = {
            "equations": np.argsort(factors.perm_r),
            "unknowns": np.argsort(factors.perm_c),
        }
        for name, part in (("lower", factors.L), ("upper", factors.U)):
            self._arrays[name] = part.data
            self._arrays[f"{name}_starts"] = part.indptr.astype(np.int32, copy=False)
            self._arrays[f"{name}_rows"] = part.indices.astype(np.int32, copy=False)
        return matrix.diagonal(), part.diagonal()

    def _read_pivots(self, diagonal: Floats, pivots: Floats) -> None:
        """As `kernel/pivot_signs.py` does, for the longest step that these factors will serve."""
        struct, equations, unknowns = (
            self._struct,
            self._arrays["equations"],
            self._arrays["unknowns"],
        )
        masses, diagonal = self._plan.mass.diagonal()[equations], diagonal[equations]
        signs = np.copysign(1.0, np.where(masses != 0, masses, diagonal))
        negatives = np.count_nonzero(pivots < 0) + _transpositions(equations, unknowns)
        struct.is_odd = bool(negatives % 2)
        masses, diagonal, pivots = signs * masses, signs * diagonal, signs * pivots
        least = (self._shift - self._run.resolved_z / WINDOW) * masses
        grows, rings = np.minimum(pivots, diagonal) < least, pivots > 2 * diagonal - least
        struct.is_suspect = bool((grows | rings | (equations != unknowns)).any())
        struct.is_stiff = bool((diagonal > 2 * self._shift * masses).any())


def _transpositions(first: Ints, second: Ints) -> int:
    """How many swaps turn one order into the other."""
    if np.array_equal(first, second):
        return 0
    links = sparse.coo_array((np.ones(len(first)), (first, second)))
    return len(first) - connected_components(links, directed=False)[0]
