"""The `rpnn` command."""

import io
import sys
from typing import Annotated

import typer

from rpnn._version import __version__
from rpnn.cli import init, log, problems, replay, report, solve, status, sweep, ui
from rpnn.errors import InputError, SweepError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    init.init,
    problems.problems,
    solve.solve,
    sweep.sweep,
    status.status,
    report.report,
    ui.ui,
    log.log,
    replay.replay,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Solve stiff ODEs with random projection neural networks, and study them in sweeps."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Greek names on a legacy code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="rpnn")
    except (InputError, SweepError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
