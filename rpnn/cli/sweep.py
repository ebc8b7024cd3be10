"""`rpnn sweep`: run or resume a sweep."""

import shlex
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from rpnn.errors import SweepError

_INTERRUPTED = 130  # the shell's code for Ctrl-C
_RESUMES = "Finished trials are stored; the same command resumes."


def sweep(
    config: Annotated[Path, Argument(help="The sweep file.")],
    out: Annotated[
        Path | None,
        Option(
            help="The results folder, or s3://BUCKET/PREFIX.", show_default="results/<file name>"
        ),
    ] = None,
    address: Annotated[
        str | None,
        Option(
            help="A Ray cluster: HOST:PORT, ray://HOST:PORT or 'auto'.",
            show_default="RAY_ADDRESS, or embedded Ray",
        ),
    ] = None,
    tracking_uri: Annotated[
        str | None,
        Option(help="Where MLflow is.", show_default="MLFLOW_TRACKING_URI, or OUT/mlflow.db"),
    ] = None,
    cpus: Annotated[int | None, Option(help="Cores for embedded Ray.", show_default="all")] = None,
    retry: Annotated[
        bool, Option("--retry", help="Also run the trials that timed out or crashed.")
    ] = False,
    keep_going: Annotated[
        bool, Option("--keep-going", help="Do not stop early when every trial fails.")
    ] = False,
    dry_run: Annotated[
        bool,
        Option("--dry-run", help="List the values of each axis and count the trials; run nothing."),
    ] = False,
) -> None:
    """Run a sweep, or the part of it that the results folder lacks."""
    from rpnn.cli import overview
    from rpnn.run import run_sweep
    from rpnn.sweep import driver
    from rpnn.sweep.store.reader import Store

    out = out or Path("results", config.stem)
    if dry_run:
        counts = driver.dry_run(config, out, retry=retry)
        print(*counts.axes, counts.describe(), sep="\n")
        return
    signal.signal(signal.SIGTERM, _terminate)
    try:
        result = run_sweep(
            config,
            out,
            address=address,
            tracking_uri=tracking_uri,
            cpus=cpus,
            retry=retry,
            keep_going=keep_going,
        )
    except KeyboardInterrupt:
        print(f"Interrupted. {_RESUMES}", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None

    from rpnn.study.stats.columns import studied_trials

    store = Store(out)
    trials = studied_trials(store)
    overview.print_overview(trials)
    outcome = result.outcome
    print(f"Ran {outcome.ran:,} trials in {outcome.seconds:.0f} s. Report: {result.report}")
    print(f"Next: {result.link or shlex.join(['rpnn', 'ui', store.location])}")
    if not (trials["status"] == "ok").any():
        raise SweepError("no trial succeeded")


def _terminate(number: int, _frame: object) -> None:
    """A batch system ends a job with this signal, and may send it twice."""
    signal.signal(number, signal.SIG_IGN)
    print(f"Stopping. {_RESUMES}", file=sys.stderr)
    sys.exit(128 + number)
