"""Reference solutions, which never come from RPNN, and their cache on disk."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from scipy.interpolate import PPoly

from rpnn.problems.cache import cache_folder
from rpnn.sweep.reference.compute import compute_reference
from rpnn.sweep.reference.solution import Reference
from rpnn.sweep.trials import Case

__all__ = ["Reference", "reference_for"]

_FORMAT = 1


def reference_for(case: Case, cache_dir: Path | None = None) -> Reference:
    """The case's reference solution. If none can be computed, the result says why."""
    folder = cache_dir or cache_folder() / "references"
    path = folder / f"{case.reference_id}.v{_FORMAT}.npz"
    # The archive's checksums expose a damaged file, which is then replaced.
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):
        return _read(path, case)
    reference = compute_reference(case)
    if reference.available:
        with suppress(OSError):  # a full or read-only cache only costs time
            _write(path, reference)
    return reference


def _read(path: Path, case: Case) -> Reference:
    with path.open("rb") as file, np.load(file) as stored:
        pieces = None
        if "edges" in stored:
            pieces = PPoly.construct_fast(stored["powers"], stored["edges"], axis=1)
        uncertainty, stiffness_ratio = stored["figures"].tolist()
        origin = str(stored["origin"])
        return Reference(case, origin, pieces, stored["scale"], uncertainty, stiffness_ratio)


def _write(path: Path, reference: Reference) -> None:
    arrays: dict = {
        "origin": reference.origin,
        "scale": reference.scale,
        "figures": [reference.uncertainty, reference.stiffness_ratio],
    }
    if reference.pieces is not None:
        arrays |= {"powers": reference.pieces.c, "edges": reference.pieces.x}
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        np.savez(Path(scratch, path.name), **arrays)
        os.replace(Path(scratch, path.name), path)
