"""All the shifted systems from one real factorisation, which also outlasts changes of the step.

With P = γM - Δ₀J, the system (λM - ΔJ) x = b is (I + δ P⁻¹M) x = (Δ₀/Δ) P⁻¹b, where δ = λΔ₀/Δ - γ.
However stiff J is, the eigenvalues of that matrix lie in a small disc, so a Krylov method needs few
passes through the factors, and one pass serves every shift. The method is the generalised conjugate
residual of Eisenstat, Elman and Schultz (SIAM J. Numer. Anal. 20, 1983), in each lane by itself.
"""

from rpnn.solver.fast.kernel.complexes import Complex, minus_product, times
from rpnn.solver.fast.kernel.equations import mass_times
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.substitution import substitute
from rpnn.solver.fast.kernel.weights import TINY, newton_weight
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import (
    Vector,
    filled,
    halves,
    joined,
    lane,
    larger,
    largest,
    transform,
)
from rpnn.solver.numba_ext.memory import Vectors, shifted

WINDOW = 3.0  # the factor by which the step may differ from Δ₀
DIRECTIONS, MOST_PASSES = 10, 40  # before a restart, and in all
WORK_VECTORS = 2 * DIRECTIONS + 3  # for each unknown
FOR_NEWTON, FOR_ERROR = 0.03, 0.1  # the share of the solution that may be left unsolved
NEGLIGIBLE = 1e-4  # an error, in units of the tolerance


@inlined
def shift_of_factors(run: Run) -> float:
    """γ. It lies among the shifts."""
    return lane(run.tables.shifts[0][0], -1)


@inlined
def suits(run: Run, step: float) -> bool:
    return abs(run.shared.step) / WINDOW <= abs(step) <= abs(run.shared.step) * WINDOW


@seldom
def solve(run: Run, for_newton: bool) -> bool:
    """correction = (λM - ΔJ)⁻¹ residual. False if the iteration did not converge."""
    size = run.model.size
    left = shifted(run.shared.work, 2 * size)
    _begin(run, left)
    for count in range(MOST_PASSES):
        slot = count % DIRECTIONS
        direction, image = _pair(run, slot)
        _apply(run, left, direction, image)
        for earlier in range(slot):
            old_direction, old_image = _pair(run, earlier)
            overlap = _along(run, old_image, image)
            _subtract(direction, overlap, old_direction, size)
            _subtract(image, overlap, old_image, size)
        length = _along(run, image, left)
        _subtract(left, length, image, size)
        for i in range(size):
            gain = joined(times(length, halves(direction[i])))
            run.correction[i] = halves(joined(run.correction[i]) + gain)
        if _is_solved(run, left, for_newton):
            return True
    run.shared.step = 0.0
    return False


@inlined
def _weights(run: Run) -> Vectors:
    return shifted(run.shared.work, run.model.size)


@inlined
def _pair(run: Run, slot: int) -> tuple[Vectors, Vectors]:
    direction = shifted(run.shared.work, (3 + 2 * slot) * run.model.size)
    return direction, shifted(direction, run.model.size)


@inlined
def _begin(run: Run, left: Vectors) -> None:
    for i in range(run.model.size):
        left[i] = joined(run.residual[i]) * (run.shared.step / run.factored_step)
    substitute(run, left)
    for i in range(run.model.size):
        moved = largest(run.increments[i]) + largest(transform(run.tables.recouple, left[i]))
        _weights(run)[i] = filled(left[i], newton_weight(run, i, abs(run.y[i]) + moved))
        run.correction[i] = halves(filled(left[i], 0.0))


@inlined
def _apply(run: Run, left: Vectors, direction: Vectors, image: Vectors) -> None:
    """The next direction is what is left unsolved, and its image is (I + δ P⁻¹M) times that."""
    ratio, (real, imaginary) = run.shared.step / run.factored_step, run.tables.shifts[0]
    delta = real * ratio - shift_of_factors(run), imaginary * ratio
    for i in range(run.model.size):
        direction[i], image[i] = left[i], mass_times(run.model, left, i)
    substitute(run, image)
    for i in range(run.model.size):
        image[i] = left[i] + joined(times(delta, halves(image[i])))


@seldom
def _along(run: Run, basis: Vectors, vectors: Vectors) -> Complex:
    """The multiple of `basis` that is nearest to `vectors`, in each lane."""
    weights = _weights(run)
    real = imaginary = square = filled(run.residual[0][0], 0.0)
    for i in range(run.model.size):
        (a, b), (c, d) = halves(basis[i] * weights[i]), halves(vectors[i] * weights[i])
        real, imaginary, square = (
            real + (a * c + b * d),
            imaginary + (a * d - b * c),
            square + (a * a + b * b),
        )
    return real / (square + TINY), imaginary / (square + TINY)


@inlined
def _subtract(vectors: Vectors, multiple: Complex, others: Vectors, size: int) -> None:
    for i in range(size):
        vectors[i] = joined(minus_product(halves(vectors[i]), multiple, halves(others[i])))


@inlined
def _is_solved(run: Run, left: Vectors, for_newton: bool) -> bool:
    """Newton's test is on the increments, since recoupling amplifies what the lanes leave."""
    unsolved = solved = filled(left[0], 0.0)
    for i in range(run.model.size):
        unsolved = larger(unsolved, _as_used(run, left[i], for_newton) * _weights(run)[i])
        solved = larger(
            solved, _as_used(run, joined(run.correction[i]), for_newton) * _weights(run)[i]
        )
    allowed = (
        FOR_NEWTON * largest(solved) if for_newton else max(FOR_ERROR * largest(solved), NEGLIGIBLE)
    )
    return not largest(unsolved) > allowed  # a NaN is for the caller to find


@inlined
def _as_used(run: Run, vector: Vector, for_newton: bool) -> Vector:
    return transform(run.tables.recouple, vector) if for_newton else vector
