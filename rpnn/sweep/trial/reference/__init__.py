"""Reference solutions, which never come from RPNN, and their cache on disk."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.interpolate import PPoly

from rpnn.arrays import Floats
from rpnn.disk import cache_folder, drafting
from rpnn.sweep.configuration import Case
from rpnn.sweep.trial.reference.compute import compute_reference
from rpnn.sweep.trial.reference.solution import Reference

__all__ = ["Reference", "reference_for"]

_FORMAT = 2
_PROBES = 32
_ARRAYS = ("edges", "peaks", "scale")
_NUMBERS = ("clock", "uncertainty", "span_uncertainty", "stiffness_ratio")


def reference_for(case: Case, cache_dir: Path | None = None) -> Reference:
    """The case's reference solution. If none can be computed, the result says why."""
    folder = cache_dir or cache_folder() / "references"
    path = folder / f"{case.reference_id}.v{_FORMAT}.npz"
    # A damaged file, a full disk or an f that raises at a probe only costs time.
    with suppress(Exception):
        if cached := _read(path, case):
            return cached
    reference = compute_reference(case)
    if reference.available:
        with suppress(Exception):
            _write(path, reference)
    return reference


def _probes(reference: Reference) -> Floats:
    """Values of f along the solution. They reveal a change in a data file that f reads."""
    problem = reference.case.problem
    times = np.linspace(*problem.t_span, _PROBES)
    with np.errstate(all="ignore"):
        rates = map(problem.fun, times, reference(times).T)
        return np.concatenate([problem.t_span, problem.y0, *rates])


def _read(path: Path, case: Case) -> Reference | None:
    """The cached reference, or None if the problem has changed since it was computed."""
    with path.open("rb") as file, np.load(file) as stored:
        pieces = None
        if "powers" in stored:
            pieces = PPoly.construct_fast(stored["powers"], stored["steps"], axis=1)
        parts = {name: stored[name] for name in _ARRAYS}
        parts |= {name: float(stored[name]) for name in _NUMBERS}
        reference = Reference(case, str(stored["origin"]), pieces, **parts)
        unchanged = np.array_equal(stored["probes"], _probes(reference), equal_nan=True)
    return reference if unchanged else None


def _write(path: Path, reference: Reference) -> None:
    arrays = {name: getattr(reference, name) for name in ("origin", *_ARRAYS, *_NUMBERS)}
    arrays["probes"] = _probes(reference)
    if reference.pieces is not None:
        arrays |= {"powers": reference.pieces.c, "steps": reference.pieces.x}
    with drafting(path) as draft:
        np.savez(draft, **arrays)
