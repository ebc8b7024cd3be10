"""A check of a problem's exact solution, since a slip in it would falsify every error."""

import numpy as np

from rpnn.arrays import Floats
from rpnn.sweep.trial.solvers.attempt import Curve
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm

# Shares of the span, uneven so that no period fits them.
_PLACES = np.linspace(0.1, 0.99, 24) ** 2
# A difference quotient is wrong near a jump or a fast transient, so a few misfits prove nothing.
_MISFITS_ALLOWED = 3
_VALUE_PRECISION, _SLOPE_PRECISION = 1e-9, 1e-4


def require_solution(equations: ClassicalForm, exact: Curve, scale: Floats) -> None:
    """`scale` is the size of each component."""
    t0, t1 = equations.t_span
    start = exact(np.array([t0]))[:, 0]
    if np.any(np.abs(start - equations.consistent_start()[0]) > _VALUE_PRECISION * scale):
        raise ValueError("the problem's exact solution does not start at its initial values")
    misfits = [t for t in t0 + (t1 - t0) * _PLACES if not _fits(equations, exact, scale, t)]
    if len(misfits) > _MISFITS_ALLOWED:
        raise ValueError(
            f"the problem's exact solution does not satisfy its equations at t = {misfits[0]:.6g}"
        )


def _fits(equations: ClassicalForm, exact: Curve, scale: Floats, t: float) -> bool:
    """Whether M y' = f, up to what small errors in y and in its difference quotient explain."""
    length = abs(equations.t_span[1] - equations.t_span[0])
    times = t + max(1e-8 * length, 4 * np.spacing(abs(t))) * np.array([-1.0, 0.0, 1.0])
    before, y, after = exact(times).T.copy()
    slope = (after - before) / (times[2] - times[0])
    mass = equations.mass_matrix()
    allowed = abs(equations.jac(t, y)) @ (_VALUE_PRECISION * scale)
    allowed += abs(mass) @ (_SLOPE_PRECISION * (np.abs(slope) + 0.01 * scale / length))
    return not np.any(np.abs(mass @ slope - equations.fun(t, y)) > allowed)
