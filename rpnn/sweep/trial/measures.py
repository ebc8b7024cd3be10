"""A solution's errors on the evaluation grid."""

from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.sweep.trial.reference import Reference
from rpnn.sweep.trial.solvers.attempt import Curve


class NotFinite(ArithmeticError):
    """A solution holds NaN or infinity."""


def measure_errors(
    solution: Curve, reference: Reference, rtol: float, atol: float
) -> dict[str, Any]:
    """The row's error columns, in one pass whose memory does not depend on the grid's size."""
    if not reference.available:
        for t in reference.case.chunks():
            _require_finite(t, solution(t))
        return {"unresolved": True}

    largest, total, l2 = np.zeros((3, len(reference.scale)))
    in_tolerances = 0.0
    for t, expected in reference.on_grid():
        misses = np.subtract(solution(t), expected, order="C")
        np.abs(misses, out=misses)
        peaks = misses.max(axis=1)
        if not np.isfinite(peaks).all():
            _require_finite(t, misses)
        largest = np.maximum(largest, peaks)
        total += misses.sum(axis=1)
        l2 = np.hypot(l2, np.sqrt(np.einsum("ij,ij->i", misses, misses)))
        misses /= atol + rtol * np.abs(expected)
        in_tolerances = max(in_tolerances, float(misses.max()))
    error = float((largest / reference.scale).max())
    return {
        "error": error,
        "error_in_tolerances": in_tolerances,
        "unresolved": error < reference.uncertainty,
        "l2": l2.tolist(),
        "linf": largest.tolist(),
        "mae": (total / reference.case.grid.points).tolist(),
    }


def _require_finite(t: Floats, values: Floats) -> None:
    finite = np.isfinite(values).all(axis=0)
    if not finite.all():
        raise NotFinite(f"the solution is not finite at t = {t[finite.argmin()]:.6g}")
