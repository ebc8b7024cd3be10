"""A problem's exact solution: where it moves, and whether it really solves the equations."""

import numpy as np
from numpy.polynomial import chebyshev

from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.solver.judging import SHARES, Curve
from rpnn.sweep.grid import CHUNK_VALUES
from rpnn.sweep.trial.reference.solution import landmarks_of
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm

# Shares of the span, uneven so that no period fits them.
_PLACES = np.linspace(0.1, 0.99, 24) ** 2
# A difference quotient is wrong near a jump or a fast transient, so a few misfits prove nothing.
_MISFITS_ALLOWED = 3
_VALUE_PRECISION, _SLOPE_PRECISION = 1e-9, 1e-4

_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * SHARES - 1, len(SHARES) - 1))
_SCANNED_VALUES, _FEWEST_SCANNED_TIMES = 2**19, 1024
_FIT = 1e-9  # of a state's size: a piece is split until a polynomial follows it so closely
_MOST_HALVINGS, _MOST_PIECES = 50, 50_000


def edges_of(problem: Problem, exact: Curve) -> Floats:
    """Cuts the span into pieces on which the solution is smooth, as a solver's steps would.

    A pulse can fall between a solver's steps, and as easily between the points that fit a long
    piece. So each fit is also tested at evenly spaced times, half a million for a single state.
    """
    (start, end), size = problem.t_span, len(problem.y0)
    count = max(_SCANNED_VALUES // size, _FEWEST_SCANNED_TIMES)
    scan = np.linspace(min(start, end), max(start, end), count)[1:-1]
    peaks = np.nanmax([np.nanmax(abs(exact(t)), axis=1) for t in _chunks(scan, size)], axis=0)
    edges = np.union1d(problem.t_span, landmarks_of(problem))
    pieces = np.stack([edges[:-1], edges[1:]], axis=1)
    for _ in range(_MOST_HALVINGS):
        parts = _chunks(pieces, size * len(SHARES))
        pieces = np.concatenate([part[_is_rough(exact, part, scan, peaks)] for part in parts])
        if not 0 < len(pieces) <= _MOST_PIECES - len(edges):
            break
        middles = pieces.mean(axis=1)
        edges = np.union1d(edges, middles)
        pieces = np.stack([pieces[:, 0], middles, middles, pieces[:, 1]], axis=1).reshape(-1, 2)
    return edges if start < end else edges[::-1].copy()


def _is_rough(exact: Curve, pieces: Floats, scan: Floats, peaks: Floats) -> np.ndarray:
    """For each piece (left, right), whether the polynomial through its samples fails to fit."""
    left, widths = pieces[:, 0], pieces[:, 1] - pieces[:, 0]
    values = exact((left[:, None] + widths[:, None] * SHARES).ravel())
    values = values.reshape(len(peaks), len(pieces), -1)
    allowed = _FIT * np.maximum(peaks, np.abs(values).max(axis=(1, 2)))[:, None]
    terms = np.moveaxis(values @ _TO_CHEBYSHEV.T, -1, 0)
    rough = (np.abs(terms[-2:]) > allowed).any(axis=(0, 1))
    firsts, lasts = (
        np.searchsorted(scan, pieces[:, 0], "right"),
        np.searchsorted(scan, pieces[:, 1]),
    )
    for k in np.flatnonzero(~rough & (firsts < lasts)):
        for t in _chunks(scan[firsts[k] : lasts[k]], len(peaks)):
            fitted = chebyshev.chebval(2 * (t - left[k]) / widths[k] - 1, terms[:, :, k])
            rough[k] |= (np.abs(exact(t) - fitted) > allowed).any()
    return rough


def _chunks(items: Floats, values_each: int) -> list[Floats]:
    return np.array_split(items, min(len(items) * values_each // CHUNK_VALUES + 1, len(items)))


def require_solution(equations: ClassicalForm, exact: Curve, scale: Floats) -> None:
    """A slip in an exact solution would falsify every error. `scale` is each state's size."""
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
