"""The modes of the linearised equations, from the factors that Newton has used.

A mode that changes like exp(μt) has z = Δμ. With the real shift λ, it is an eigenvector of
B = (λM - ΔJ)⁻¹ M, with the eigenvalue θ = 1 / (λ - z). Algebraic equations only add θ = 0. For a
small system B is formed whole. For a large one, Arnoldi's method projects it, which finds first the
modes nearest to λ: those that grow, at about the pace of the step.

Modes that the solution has no part in, such as an epidemic with nobody infected, are left out.
"""

import math

from rpnn.solver.fast.kernel import linear
from rpnn.solver.fast.kernel.equations import mass_times
from rpnn.solver.fast.kernel.state import LARGEST_SMALL, Run
from rpnn.solver.fast.kernel.weights import TINY, magnitude_in_interval
from rpnn.solver.numba_ext.calls import call_native
from rpnn.solver.numba_ext.jit import inlined, reassociating, seldom
from rpnn.solver.numba_ext.lanes import filled, largest
from rpnn.solver.numba_ext.memory import Doubles, shifted

MOST_MODES = LARGEST_SMALL
LAPACK_WORK = 8  # doubles per mode
LAPACK_INTEGERS = 4
EXHAUSTED = 1e-12  # a Krylov vector that shrinks so much is in the space already

_UNSEEN, _WANTED, _DONE = 0.0, 1.0, 2.0
_NO, _YES = ord("N"), ord("V")


@inlined
def is_small(run: Run) -> bool:
    return run.model.size <= MOST_MODES


@inlined
def is_moving(run: Run, i: int) -> bool:
    return largest(run.increments[i]) > 0.0


@inlined
def project(run: Run) -> tuple[int, float]:
    """Fill `projection`, by columns. Returns its size, and how much of B it leaves out."""
    for k in range(_stride(run) ** 2):
        run.projection[k] = 0.0
    if is_small(run):
        _form_whole(run)
        return run.model.size, 0.0
    return _arnoldi(run)


@seldom
def decompose(run: Run, count: int, with_vectors: bool) -> bool:
    """Fill `eigenvalues` and, if asked, left and right `eigenvectors`. False if LAPACK fails."""
    stride, integers, values = _stride(run), run.lapack, run.eigenvalues
    matrix = shifted(run.projection, stride**2)  # LAPACK overwrites it
    for column in range(count):
        for row in range(count):
            matrix[column * count + row] = run.projection[column * stride + row]
            if not math.isfinite(matrix[column * count + row]):
                return False
    integers[0], integers[1] = _YES if with_vectors else _NO, count
    integers[2], integers[3] = LAPACK_WORK * stride, 0
    order, left = shifted(integers, 1), run.eigenvectors
    arguments = (
        integers, integers, order, matrix, order, values, shifted(values, stride),
        left, order, shifted(left, stride**2), order, shifted(values, 2 * stride),
        shifted(integers, 2), shifted(integers, 3),
    )  # fmt: skip
    call_native(run.tables.eigen_solver, arguments)
    return integers[3] == 0


@inlined
def eigenvalue(run: Run, mode: int) -> complex:
    return complex(run.eigenvalues[mode], run.eigenvalues[_stride(run) + mode])


@inlined
def last_coordinate(run: Run, count: int, mode: int) -> float:
    """The right eigenvector's last entry. Times what was left out, it is the mode's residual."""
    right = shifted(run.eigenvectors, _stride(run) ** 2)
    return abs(_coordinate(run, right, count, mode, count - 1))


@seldom
def excitation(run: Run, count: int, mode: int, i: int) -> complex:
    """How much of a mode one unit of state i holds: a component of the left eigenvector."""
    left = run.eigenvectors
    if is_small(run):
        return _coordinate(run, left, count, mode, i).conjugate()
    total = 0j
    for k in range(count):
        total += _coordinate(run, left, count, mode, k) * run.krylov[k * run.model.size + i]
    return total.conjugate() / run.point[i]


@inlined
def _coordinate(run: Run, vectors: Doubles, count: int, mode: int, k: int) -> complex:
    """LAPACK stores a conjugate pair as the real and imaginary parts of its first member."""
    real = shifted(vectors, mode * count + k)
    return complex(real[0], real[count] if eigenvalue(run, mode).imag != 0.0 else 0.0)


@inlined
def _stride(run: Run) -> int:
    return min(run.model.size, MOST_MODES)


@seldom
def _apply(run: Run, vector: Doubles) -> None:
    """vector = B vector. It overwrites the stages."""
    size = run.model.size
    for i in range(size):
        run.scratch[i] = filled(run.scratch[i], vector[i])
    for i in range(size):
        run.stages[i] = mass_times(run.model, run.scratch, i)
    linear.solve_real(run, run.stages, vector)


@inlined
def _form_whole(run: Run) -> None:
    """Fill the columns of the states that move, and of all those that they can set moving."""
    size, marks = run.model.size, run.point
    for i in range(size):
        marks[i] = _WANTED if is_moving(run, i) else _UNSEEN
    j = 0
    while j < size:
        if marks[j] != _WANTED:
            j += 1
            continue
        column = shifted(run.projection, j * size)
        column[j], marks[j], j = 1.0, _DONE, 0
        _apply(run, column)
        for i in range(size):
            if column[i] != 0.0 and marks[i] == _UNSEEN:
                marks[i] = _WANTED


@inlined
def _arnoldi(run: Run) -> tuple[int, float]:
    """Project B in units of each state's size. The start is uneven, so it holds every mode."""
    size, scales = run.model.size, run.point
    for i in range(size):
        scales[i] = magnitude_in_interval(run, i) + run.atol[i] / run.rtol + TINY
        run.krylov[i] = math.sin(1.0 + i * i) if is_moving(run, i) else 0.0
    remainder = _normalise(run.krylov, size)
    for k in range(MOST_MODES):
        if remainder <= EXHAUSTED:
            return k, 0.0
        if k > 0:
            run.projection[(k - 1) * MOST_MODES + k] = remainder
        last, new = shifted(run.krylov, k * size), shifted(run.krylov, (k + 1) * size)
        for i in range(size):
            new[i] = last[i] * scales[i]
        _apply(run, new)
        for i in range(size):
            new[i] /= scales[i]
        _orthogonalise(run, new, k + 1, shifted(run.projection, k * MOST_MODES))
        remainder = _normalise(new, size)
    return MOST_MODES, remainder


@inlined
def _orthogonalise(run: Run, vector: Doubles, count: int, overlaps: Doubles) -> None:
    size = run.model.size
    for _ in range(2):  # once leaves the rounding of what it removed
        for k in range(count):
            earlier = shifted(run.krylov, k * size)
            overlap = _dot(earlier, vector, size)
            overlaps[k] += overlap
            for i in range(size):
                vector[i] -= overlap * earlier[i]


@inlined
def _normalise(vector: Doubles, size: int) -> float:
    length = math.sqrt(_dot(vector, vector, size))
    for i in range(size):
        vector[i] /= length + TINY
    return length


@reassociating
def _dot(a: Doubles, b: Doubles, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total
