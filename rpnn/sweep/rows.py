"""The stored form of a trial. docs/sweeps.md explains each column."""

import platform
import socket
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib import metadata
from typing import Any

import pyarrow as pa

from rpnn._version import __version__
from rpnn.sweep.configuration import Configuration, canonical_json

Row = dict[str, Any]

MAX_MESSAGE_LENGTH = 2000
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "scikit-sundae")


def _columns(kind: pa.DataType, names: str) -> list[pa.Field]:
    return [pa.field(name, kind) for name in names.split()]


SCHEMA = pa.schema(
    [
        *_columns(pa.string(), "trial_id config_id case_id problem parameters solver options"),
        *_columns(pa.float64(), "rtol atol"),
        *_columns(pa.int64(), "seed"),
        *_columns(pa.string(), "status cause message"),
        *_columns(pa.float64(), "error error_in_tolerances reference_uncertainty"),
        *_columns(pa.bool_(), "unresolved"),
        *_columns(pa.list_(pa.string()), "states"),
        *_columns(pa.list_(pa.float64()), "l2 linf mae"),
        *_columns(pa.float64(), "time_s time_min_s time_max_s"),
        *_columns(pa.int64(), "repeats"),
        *_columns(pa.float64(), "dense_time_s dense_time_min_s dense_time_max_s"),
        *_columns(pa.int64(), "steps rejections points nfev njev nlu"),
        *_columns(pa.float64(), "stiffness_ratio bias_mean bias_std"),
        *_columns(pa.float64(), "shape_mean shape_std shape_min shape_max condition"),
        *_columns(pa.int64(), "grid_points dense_points"),
        *_columns(pa.string(), "grid_spacing version versions host node"),
        *_columns(pa.timestamp("us", tz="UTC"), "finished_at"),
    ]
)


def unfinished_row(
    configuration: Configuration,
    seed: int | None,
    status: str,
    message: str,
    cause: str | None = None,
) -> Row:
    """A row with every column but no measurement. The cause is the status unless given."""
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
    case = configuration.case
    return dict.fromkeys(SCHEMA.names) | {
        "config_id": configuration.config_id,
        "case_id": case.case_id,
        "problem": case.problem.name,
        "parameters": canonical_json(dict(case.problem.parameters)),
        "solver": configuration.solver,
        "options": canonical_json(dict(configuration.options)),
        "rtol": configuration.rtol,
        "atol": configuration.atol,
        "unresolved": False,
        "states": list(case.problem.states),
        "repeats": configuration.repeats,
        "grid_points": case.grid.points,
        "grid_spacing": case.grid.spacing,
        "dense_points": case.dense_points or case.grid.points,
        "version": __version__,
        "versions": _versions(),
        "host": socket.gethostname(),
    }


@cache
def _versions() -> str:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return canonical_json(libraries | {"python": platform.python_version()})
