"""`rpnn log`: bring MLflow up to date from the result store."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def log(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    tracking_uri: Annotated[
        str | None,
        typer.Option(
            metavar="URI", help="Where to log. Default: MLFLOW_TRACKING_URI, else DIR/mlflow.db."
        ),
    ] = None,
) -> None:
    """Bring MLflow up to date from a results folder."""
    from rpnn.run import log_sweep, server_link
    from rpnn.study.tracking.uri import chosen_uri, redact
    from rpnn.sweep.store.reader import Store

    uri = chosen_uri(tracking_uri)
    pages = log_sweep(folder, uri)
    if uri:
        print(f"MLflow is up to date: {server_link(uri, pages) or redact(uri)}")
    else:
        print(f"MLflow is up to date. Open it with: rpnn ui {shlex.quote(Store(folder).location)}")
