"""A SQLite tracking database with its artifacts beside it, which can be moved together."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

DATABASE = "mlflow.db"
ARTIFACTS = "mlartifacts"
STORE_TAG = "rpnn.store"
"""The experiment tag that holds the id of the result store it shows."""
_BUSY_SECONDS = 20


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
