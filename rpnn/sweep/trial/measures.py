"""A solution's errors: over the whole span, which gives the verdict, on the grid, and by users."""

import math
from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.reading.text import shorten
from rpnn.solver.judging import Curve, Samples
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.trial.reference import Reference


class NotFinite(ArithmeticError):
    """A solution holds NaN or infinity."""


def measure_span(
    solution: Curve, edges: Floats, reference: Reference, rtol: float, atol: float | Floats
) -> dict[str, Any]:
    """The row's columns that do not depend on the grid. `edges` are the ends of the steps."""
    if not reference.available:
        _require_finite(Samples(solution, solution, [edges], len(reference.case.problem.y0)))
        return {"span_unresolved": True}
    samples = reference.samples(solution, edges)
    yardsticks = reference.against_peaks, reference.against_tolerances(rtol, atol)
    error, in_tolerances = samples.largest_errors(yardsticks)
    if error == np.inf:
        _require_finite(samples)
    return {
        "span_error": error,
        "span_error_in_tolerances": in_tolerances,
        "span_unresolved": error < reference.span_uncertainty,
    }


def measure_errors(
    solution: Curve, reference: Reference, rtol: float, atol: float | Floats
) -> dict[str, Any]:
    """The row's errors on the grid, in one pass whose memory does not depend on the grid's size."""
    if not reference.available:
        return {"unresolved": True}

    largest, total, l2 = np.zeros((3, len(reference.scale)))
    in_tolerances = 0.0
    for t, expected in reference.on_grid():
        gaps = np.subtract(solution(t), expected, order="C")
        np.abs(gaps, out=gaps)
        largest = np.maximum(largest, gaps.max(axis=1))
        total += gaps.sum(axis=1)
        l2 = np.hypot(l2, np.sqrt(np.einsum("ij,ij->i", gaps, gaps)))
        gaps /= np.reshape(atol, (-1, 1)) + rtol * np.abs(expected)
        in_tolerances = float(gaps.max(initial=in_tolerances))
    error = float((largest / reference.scale).max())
    return {
        "error": error,
        "error_in_tolerances": in_tolerances,
        "unresolved": error < reference.uncertainty,
        "l2": l2.tolist(),
        "linf": largest.tolist(),
        "mae": (total / reference.case.grid.points).tolist(),
    }


def apply_measures(
    configuration: Configuration, solution: Curve, reference: Reference
) -> tuple[dict[str, float | None], list[str]]:
    """The values of the user's measures, and a sentence for each that has none."""
    problem, values, complaints = configuration.case.problem, {}, []
    curves = [_in_any_order(curve, problem.t_span) for curve in (solution, reference)]
    for name, function in configuration.measures.items():
        try:
            value = configuration.code[function].load()(problem, *curves)
            if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
                raise TypeError(f"it must return one number, not {shorten(repr(value))}")
            number = float(np.asarray(value).item())
        except Exception as error:  # the trial itself stands
            number = math.nan
            complaints.append(f"The measure {name} failed: {type(error).__name__}: {error}.")
        values[name] = None if math.isnan(number) else number
    return values, complaints


def _in_any_order(curve: Curve, t_span: tuple[float, float]) -> Curve:
    """A solver's curve expects a vector in the order solved, and a measure may ask otherwise."""

    def evaluate(t: Any) -> Floats:
        times = np.array(t, dtype=float, ndmin=1)
        order = np.argsort(times * np.sign(t_span[1] - t_span[0]))
        values = curve(times[order])[:, np.argsort(order)]
        return values if np.ndim(t) else values[:, 0]

    return evaluate


def _require_finite(samples: Samples) -> None:
    for stretch in samples:
        finite = np.isfinite(stretch.values[0]).all(axis=0)
        if not finite.all():
            t = stretch.times[finite.argmin()]
            raise NotFinite(f"the solution is not finite at t = {t:.6g}")
