"""A sweep from end to end: the trials, the report and the MLflow experiment."""

import os
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.status import Status

from rpnn.errors import SweepError
from rpnn.study.tracking.logger import Logger
from rpnn.study.tracking.uri import (
    ENVIRONMENT_VARIABLE,
    chosen_uri,
    is_server,
    public_address,
    redact,
)
from rpnn.sweep.store.bucket import bucket_at
from rpnn.sweep.store.reader import Store

if TYPE_CHECKING:
    from rpnn.sweep.driver import SweepCounts

# Seconds to wait for a server that does not answer. The wait is longer if logging is the only job.
_SWEEP_PATIENCE, _LOG_PATIENCE = 15.0, 60.0


@dataclass(frozen=True)
class SweepResult:
    outcome: "SweepCounts"
    """The results folder, and how many trials ran and were reused."""
    report: Path
    logged: bool
    """False if MLflow could not be brought up to date; `rpnn log` does that later."""
    link: str | None
    """A link to the runs, if they were logged to an MLflow server."""


def run_sweep(
    config: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    address: str | None = None,
    tracking_uri: str | None = None,
    cpus: int | None = None,
    retry: bool = False,
    keep_going: bool = False,
    progress: bool = True,
) -> SweepResult:
    """Run or resume the sweep file `config` in the folder `out`, with its report and MLflow runs.

    `config` may also be a dict with the keys of a sweep file.
    `out` may be `s3://BUCKET/PREFIX`; the paths in the result are then those of a local copy.
    `address` names a Ray cluster. Without it or RAY_ADDRESS, Ray runs on this machine and uses
    `cpus` cores, or all of them. The runs go to `tracking_uri`, or else to MLFLOW_TRACKING_URI, or
    else to `out/mlflow.db`. If MLflow fails, a warning is printed and nothing is raised. `retry`
    runs timed-out and crashed trials again. `keep_going` continues even if every trial fails.
    """
    from rpnn.sweep.driver import execute

    bucket, uri = bucket_at(out), chosen_uri(tracking_uri)
    location = bucket.url if bucket else str(Path(out))
    loggers: list[Logger] = []

    def warn(reason: str) -> None:
        _notify(f"{_cannot_log(location, uri, reason)}. The sweep goes on.")

    with ExitStack() as cleanup:

        @contextmanager
        def observer(store: Store) -> Iterator[None]:
            # Started early, so that MLflow loads while Ray does; stopped after the report.
            loggers.append(cleanup.enter_context(Logger(store.folder, uri, warn)))
            yield

        outcome = execute(
            config,
            out,
            address=address,
            cpus=cpus,
            retry=retry,
            keep_going=keep_going,
            progress=progress,
            observer=observer,
        )
        report = _write_report(location, progress)
        try:
            pages = _finish(loggers[0], _SWEEP_PATIENCE, progress, report_is_fresh=True)
        except SweepError as error:
            _notify(
                f"{_cannot_log(location, uri, str(error))}.\nAll results are stored. To bring "
                f"MLflow up to date, run: {_log_command(location, uri)}"
            )
            return SweepResult(outcome, report, logged=False, link=None)
    return SweepResult(outcome, report, logged=True, link=server_link(uri, pages))


def log_sweep(folder: Path, uri: str | None, *, progress: bool = True) -> Mapping[str, str]:
    """Bring MLflow at `uri`, or in the folder, up to date, and return the UI's pages by title."""
    store = Store(folder)
    store.plan()  # a wrong folder is the user's mistake, not MLflow's
    with Logger(store.folder, uri) as logger:
        try:
            return _finish(logger, _LOG_PATIENCE, progress, report_is_fresh=False)
        except SweepError as error:
            raise SweepError(_cannot_log(store.location, uri, str(error))) from None


def server_link(uri: str | None, pages: Mapping[str, str]) -> str | None:
    return public_address(uri) + pages["Runs"] if uri and is_server(uri) else None


def _write_report(folder: str, progress: bool) -> Path:
    with _status("Writing the report", progress):
        from rpnn.study.report.page import write_report

        return write_report(folder)


def _finish(
    logger: Logger, patience: float, progress: bool, *, report_is_fresh: bool
) -> Mapping[str, str]:
    patience = float(os.environ.get("MLFLOW_HTTP_REQUEST_TIMEOUT") or patience)
    with _status("Logging to MLflow", progress) as status:
        return logger.finish(
            report_is_fresh,
            patience,
            lambda done, total: status.update(f"Logging to MLflow: {done:,} of {total:,} runs"),
        )


def _status(text: str, shown: bool) -> Status:
    # A spinner is for terminals; in a notebook, rich would ask for ipywidgets.
    return Status(text, console=Console(stderr=True, quiet=not shown, force_jupyter=False))


def _cannot_log(folder: str, uri: str | None, reason: str) -> str:
    return f"could not log to MLflow {f'at {redact(uri)}' if uri else f'in {folder}'}: {reason}"


def _log_command(folder: str, uri: str | None) -> str:
    command = ["rpnn", "log", folder]
    if uri and uri != os.environ.get(ENVIRONMENT_VARIABLE):
        command += ["--tracking-uri", redact(uri)]
    return shlex.join(command)


def _notify(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)
