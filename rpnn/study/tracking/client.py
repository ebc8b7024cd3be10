"""Opening MLflow with its telemetry off and a local database ready for use."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from rpnn.disk import drafting
from rpnn.errors import SweepError
from rpnn.study.tracking.local import database_path, database_uri, relocate
from rpnn.study.tracking.uri import logged_in

if TYPE_CHECKING:
    from mlflow import MlflowClient

NO_TELEMETRY = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}


@contextmanager
def connect(uri: str) -> Iterator["MlflowClient"]:
    for name, value in NO_TELEMETRY.items():
        os.environ.setdefault(name, value)
    from mlflow import MlflowClient  # reads those variables on import

    if database := database_path(uri):
        prepare(database)
    with logged_in(uri) as address:
        try:
            client = MlflowClient(address)
        except ModuleNotFoundError as error:
            if not uri.startswith("postgresql"):
                raise
            raise SweepError(
                f"the database driver {error.name} is missing. Install rpnn with its extra "
                "`postgres`: in a clone, pip install '.[postgres]'"
            ) from None
        yield client


def prepare(database: Path) -> None:
    """Create the database if it is missing, and follow it if it was moved."""
    from sqlalchemy.exc import DatabaseError

    if not database.exists():
        _create(database)
    try:
        relocate(database)
    except DatabaseError as error:
        raise SweepError(
            f"{database} cannot be used ({error.orig}). If it is damaged, delete it: "
            "`rpnn log` rebuilds it from the stored results"
        ) from None


def pages(search: Callable[..., Any], *arguments: Any, **options: Any) -> Iterator[Any]:
    """Every result of one of the client's paged searches."""
    token = None
    while True:
        page = search(*arguments, page_token=token, **options)
        yield from page
        if not (token := page.token):
            return


def _create(database: Path) -> None:
    # MLflow cannot open a database whose creation was cut short, so build it elsewhere. That is
    # also much quicker than its many small commits on a network file system.
    from mlflow import MlflowClient

    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")), TemporaryDirectory() as scratch:
        if not database.exists():
            empty = Path(scratch, database.name)
            MlflowClient(database_uri(empty)).search_experiments()
            with drafting(database) as draft:
                draft.write_bytes(empty.read_bytes())
