"""MLflow's database and the artifacts beside it, reached without MLflow. All our SQL is here."""

import math
import sqlite3
import sys
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlflow.entities import RunInfo

DATABASE = "mlflow.db"
ARTIFACTS = "mlartifacts"
STORE_TAG = "rpnn.store"
"""The experiment tag that holds the id of the result store it shows."""
_BUSY_SECONDS = 20
_LONGEST_TAG, _LONGEST_PARAM = 8000, 6000
_RUN_COLUMNS = [
    *("experiment_id", "user_id", "status", "start_time", "end_time"),
    *("lifecycle_stage", "artifact_uri"),
]


def database_uri(path: Path) -> str:
    from sqlalchemy import URL  # its versions differ in how a path must be escaped

    return URL.create("sqlite", database=str(path.resolve())).render_as_string()


def database_path(uri: str) -> Path | None:
    """The file behind a SQLite URI; None for any other URI."""
    from sqlalchemy import make_url

    name = make_url(uri).database if uri.startswith("sqlite:") else None
    return Path(name).resolve() if name else None


def artifact_location(parent: Path, store_id: str) -> str:
    return (parent.resolve() / ARTIFACTS / store_id).as_uri()


def experiment_id(database: Path, store_id: str) -> str | None:
    with closing(sqlite3.connect(database, timeout=_BUSY_SECONDS)) as connection:
        query = "SELECT experiment_id FROM experiment_tags WHERE key = ? AND value = ?"
        found = connection.execute(query, (STORE_TAG, store_id)).fetchone()
    return str(found[0]) if found else None


def relocate(database: Path) -> None:
    """Point our experiments at the artifacts beside the database, wherever it now is."""
    locate = partial(artifact_location, database.parent)
    move_artifacts(f"{database_uri(database)}?timeout={_BUSY_SECONDS}", locate)


def move_artifacts(uri: str, locate: Callable[[str], str | None]) -> None:
    """`locate` gives the place for the artifacts of a store's id, or None to leave them.

    MLflow stores absolute locations and has no call to change them, hence the SQL.
    """
    import sqlalchemy as sql

    def table(name: str, *texts: str) -> sql.TableClause:
        columns = (sql.column(text, sql.String) for text in texts)
        return sql.table(name, sql.column("experiment_id", sql.Integer), *columns)

    experiments = table("experiments", "artifact_location")
    tags, runs = table("experiment_tags", "key", "value"), table("runs", "artifact_uri", "run_uuid")
    query = sql.select(
        experiments.c.experiment_id, experiments.c.artifact_location, tags.c.value
    ).where(tags.c.experiment_id == experiments.c.experiment_id, tags.c.key == STORE_TAG)
    with sql.create_engine(uri, poolclass=sql.NullPool).begin() as connection:
        for number, old, store_id in connection.execute(query).all():
            if (new := locate(store_id)) and new != old:
                changes = (
                    (experiments, {"artifact_location": new}),
                    (runs, {"artifact_uri": f"{new}/" + runs.c.run_uuid + "/artifacts"}),
                )
                for changed, values in changes:
                    rows = changed.update().where(changed.c.experiment_id == number)
                    connection.execute(rows.values(values))


def insert_run(
    database: Path,
    info: "RunInfo",
    tags: Mapping[str, str],
    params: Mapping[str, str],
    series: Mapping[str, Mapping[int, float]],
) -> None:
    """Add a finished run in one transaction, which is several times as quick as MLflow's calls."""
    points = [
        [_point(key, step, value, info.start_time) for step, value in sorted(values.items())]
        for key, values in series.items()
    ]
    about = {
        "name": info.run_name,
        "source_type": "UNKNOWN",
        **dict.fromkeys(("source_name", "entry_point_name", "source_version"), ""),
        **{name: getattr(info, name) for name in _RUN_COLUMNS},
    }
    tables = {
        "runs": [about],
        "tags": [{"key": k, "value": str(v)[:_LONGEST_TAG]} for k, v in tags.items()],
        "params": [{"key": k, "value": v[:_LONGEST_PARAM]} for k, v in params.items()],
        "metrics": [point for metric in points for point in metric],
        "latest_metrics": [metric[-1] for metric in points if metric],
    }
    with closing(sqlite3.connect(database, timeout=_BUSY_SECONDS)) as connection, connection:
        for table, rows in tables.items():
            if rows:
                names, marks = ", ".join(rows[0]), ", ?" * len(rows[0])
                connection.executemany(
                    f"INSERT INTO {table} (run_uuid, {names}) VALUES (?{marks})",
                    ((info.run_id, *row.values()) for row in rows),
                )


def _point(key: str, step: int, value: float, timestamp: int) -> dict[str, Any]:
    """MLflow stores NaN as a flag, and infinity as the largest number."""
    is_nan, largest = math.isnan(value), sys.float_info.max
    value = 0.0 if is_nan else min(max(float(value), -largest), largest)
    return {"key": key, "value": value, "timestamp": timestamp, "step": int(step), "is_nan": is_nan}
