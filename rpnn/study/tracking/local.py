"""A SQLite tracking database with its artifacts beside it, which can be moved together."""

import sqlite3
from contextlib import closing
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
    """Point our experiments at the artifacts beside the database, wherever it now is.

    MLflow stores absolute locations and has no call to change them, hence the SQL.
    """
    with closing(sqlite3.connect(database, timeout=_BUSY_SECONDS)) as connection, connection:
        experiments = connection.execute(
            "SELECT experiment_id, artifact_location, value"
            " FROM experiments JOIN experiment_tags USING (experiment_id) WHERE key = ?",
            (STORE_TAG,),
        )
        for experiment_id, old, store_id in experiments.fetchall():
            new = artifact_location(database.parent, store_id)
            if new != old:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (new, experiment_id),
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts'"
                    " WHERE experiment_id = ?",
                    (new, experiment_id),
                )
