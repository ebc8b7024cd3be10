"""`rpnn ui`: serve MLflow's UI for a results folder."""

import os
import shutil
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from rpnn.errors import SweepError


def ui(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Default: 5000 or, if that is taken, any free port."),
    ] = None,
) -> None:
    """Serve the MLflow UI for a results folder on loopback, until Ctrl-C."""
    from rpnn.study.tracking.server import choose_port, serve
    from rpnn.sweep.store.reader import Store

    store = Store(folder)
    choose_port(port)  # refuse a taken port before the wait for logging
    _announce(f"Bringing MLflow up to date with {store.location}.")
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
            signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt), _writable(store.folder) as folder:
        pages = _catch_up(folder)
        _announce("Starting the MLflow server. This takes about ten seconds.")
        with serve(folder, choose_port(port)) as server:
            server.wait_until_ready()
            for title, page in pages.items():
                print(f"{title}: {server.address}{page}")
            print("Press Ctrl-C to stop.", flush=True)
            server.process.wait()
            raise server.failure("stopped")


def _announce(step: str) -> None:
    print(step, file=sys.stderr, flush=True)


def _catch_up(folder: Path) -> Mapping[str, str]:
    """Log what the folder's own database lacks. If that fails, show what it already has."""
    from rpnn.run import log_sweep
    from rpnn.study.tracking.client import prepare
    from rpnn.study.tracking.local import DATABASE, experiment_id
    from rpnn.study.tracking.ui_pages import runs_page
    from rpnn.sweep.store.reader import Store

    try:
        return log_sweep(folder, None)
    except SweepError as error:
        prepare(folder / DATABASE)
        print(f"note: {error}. Showing the runs logged so far.", file=sys.stderr)
        return {"Runs": runs_page(experiment_id(folder / DATABASE, Store(folder).id))}


@contextmanager
def _writable(folder: Path) -> Iterator[Path]:
    """The folder itself, or a temporary copy if it is read-only, since MLflow must write."""
    if os.access(folder, os.W_OK):
        yield folder
        return
    with TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch, "results"))
        for path in (copy, *copy.rglob("*")):
            path.chmod(0o700)
        yield copy
