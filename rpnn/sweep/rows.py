"""The row that is stored for a trial."""

import platform
import socket
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib import metadata
from typing import Any

from rpnn._version import __version__
from rpnn.sweep.columns import SCHEMA
from rpnn.sweep.configuration import Configuration, canonical_json
from rpnn.sweep.machine import processor_model

Row = dict[str, Any]

MAX_MESSAGE_LENGTH = 2000
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "scikit-sundae")


def unfinished_row(
    configuration: Configuration,
    seed: int | None,
    status: str,
    message: str,
    cause: str | None = None,
) -> Row:
    """A row that has every column, but no measurement. The cause defaults to the status."""
    return _shared_columns(configuration) | {
        "trial_id": configuration.trial_id(seed),
        "seed": seed,
        "status": status,
        "cause": cause or status,
        # An exception's text may hold lone surrogates, which Arrow refuses.
        "message": message[:MAX_MESSAGE_LENGTH].encode(errors="replace").decode(),
        "finished_at": datetime.now(UTC),
    }


@lru_cache(maxsize=16)
def _shared_columns(configuration: Configuration) -> Row:
    case, by_state = configuration.case, configuration.atol_by_state
    return dict.fromkeys(SCHEMA.names) | {
        "config_id": configuration.config_id,
        "case_id": case.case_id,
        "problem": case.problem.name,
        "parameters": canonical_json(case.settings),
        "solver": configuration.solver,
        "options": canonical_json(dict(configuration.options)),
        "rtol": configuration.rtol,
        "atol": configuration.atol,
        "atol_by_state": by_state and canonical_json(by_state),
        "parameter_roles": canonical_json(case.parameter_roles),
        "span_unresolved": False,
        "unresolved": False,
        "states": list(case.problem.states),
        "repeats": configuration.repeats,
        "grid_points": case.grid.points,
        "grid_spacing": case.grid.spacing,
        "dense_points": case.dense_points or case.grid.points,
        "version": __version__,
        "versions": _versions(),
        "host": socket.gethostname(),
        "processor": processor_model(),
    }


@cache
def _versions() -> str:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return canonical_json(libraries | {"python": platform.python_version()})
