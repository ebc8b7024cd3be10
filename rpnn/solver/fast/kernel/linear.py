"""The seam between the method and its linear algebra: `lu` in lanes, or `shared` factors."""

import math

from rpnn.solver.fast.kernel import lu, shared
from rpnn.solver.fast.kernel.state import LARGEST_SMALL, Run
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.fast.kernel.substitution import substitute
from rpnn.solver.numba_ext.calls import call_python
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import halves, lane
from rpnn.solver.numba_ext.memory import Doubles, Vectors

MAX_MULTIPLIER = 1e8  # leaves the factors eight digits, which is plenty for Newton
SAME_STEP = 1e-6  # edges are rounded, so an unchanged step differs in its last bits
SIMILAR = 0.5  # the share by which a pivot may have changed, for factors to be confirmed
AHEAD = 1.5  # shared factors are made for a step so much longer, since steps mostly grow


@inlined
def refresh_factors(run: Run, step: float) -> Status:
    if run.new_pattern:
        return Status.NEEDS_PIVOTS
    if run.pattern.is_shared:
        return _refresh_shared(run, step)
    if abs(step - run.factored_step) <= SAME_STEP * abs(step):
        return Status.OK
    multiplier = lu.factorise(run, step)
    _count_factorisation(run)
    run.factored_step = step
    if multiplier <= MAX_MULTIPLIER:
        return Status.OK
    if not run.trust_pivots:
        return Status.NEEDS_PIVOTS
    return Status.OK if math.isfinite(multiplier) else Status.SINGULAR


@seldom
def confirms_factors(run: Run, step: float) -> bool:
    """Whether a newer Jacobian shows that costly factors hide no error, so that they can stay.

    They would hide one if a fast process had stopped, and that shows on the diagonal.
    """
    if run.model.size <= LARGEST_SMALL or run.new_pattern or run.model.has_mass:
        return False
    unstiff = lane(run.tables.shifts[0][0], -1) / abs(step)
    for i in range(run.model.size):
        rate = run.jacobian[run.pattern.diagonal[i]]
        if not abs(rate - run.factored_diagonal[i]) <= SIMILAR * (abs(rate) + unstiff):
            return False
    run.factored_step = step
    return True


@inlined
def _count_factorisation(run: Run) -> None:
    run.nlu += 1
    for i in range(run.model.size if run.model.size > LARGEST_SMALL else 0):
        run.factored_diagonal[i] = run.jacobian[run.pattern.diagonal[i]]


@seldom
def _refresh_shared(run: Run, step: float) -> Status:
    if run.factored_step == 0.0 or not shared.suits(run, step):
        run.shared.step = step * (1.0 if run.failures else AHEAD)
        call_python(run.shared.factorise, 0, 0)
        _count_factorisation(run)
    run.factored_step = step
    return Status.OK if run.shared.step != 0.0 else Status.SINGULAR


@inlined
def solve(run: Run, for_newton: bool) -> bool:
    """correction = (λM - ΔJ)⁻¹ residual. False if that could not be found."""
    if run.pattern.is_shared:
        return shared.solve(run, for_newton)
    lu.solve(run)
    return True


@inlined
def real_shift(run: Run) -> float:
    """The λ of `solve_real`."""
    shift = lane(run.tables.shifts[0][0], -1)
    return shift * run.factored_step / run.shared.step if run.pattern.is_shared else shift


@seldom
def solve_real(run: Run, known: Vectors, out: Doubles) -> None:
    """out = (λM - ΔJ)⁻¹ known, for a real λ. `known` is alike in all lanes, and is overwritten."""
    if run.pattern.is_shared:
        substitute(run, known)
        for i in range(run.model.size):
            out[i] = lane(known[i], 0) * run.shared.step / run.factored_step
        return
    for i in range(run.model.size):
        run.residual[i] = halves(known[i])
    lu.solve(run)
    for i in range(run.model.size):
        out[i] = lane(run.correction[i][0], -1)
