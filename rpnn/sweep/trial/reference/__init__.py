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

_FORMAT = 1
_PROBES = 32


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
    """Values of f along the solution, which a data file can change behind the cache key."""
    problem = reference.case.problem
    times = np.linspace(*problem.t_span, _PROBES)
    with np.errstate(all="ignore"):
        rates = map(problem.fun, times, reference(times).T)
        return np.concatenate([problem.t_span, problem.y0, *rates])


def _read(path: Path, case: Case) -> Reference | None:
    """None if the problem no longer is the one that was solved."""
    with path.open("rb") as file, np.load(file) as stored:
        pieces = None
        if "edges" in stored:
            pieces = PPoly.construct_fast(stored["powers"], stored["edges"], axis=1)
        uncertainty, stiffness_ratio = stored["figures"].tolist()
        origin = str(stored["origin"])
        reference = Reference(case, origin, pieces, stored["scale"], uncertainty, stiffness_ratio)
        unchanged = np.array_equal(stored["probes"], _probes(reference), equal_nan=True)
    return reference if unchanged else None


def _write(path: Path, reference: Reference) -> None:
    arrays: dict = {
        "origin": reference.origin,
        "scale": reference.scale,
        "probes": _probes(reference),
        "figures": [reference.uncertainty, reference.stiffness_ratio],
    }
    if reference.pieces is not None:
        arrays |= {"powers": reference.pieces.c, "edges": reference.pieces.x}
    with drafting(path) as draft:
        np.savez(draft, **arrays)
