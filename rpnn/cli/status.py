"""`rpnn status`: how far a sweep has come."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text
from typer import Argument

if TYPE_CHECKING:
    from rpnn.study.status import SweepStatus

_MOST_CAUSES = 5


def status(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A results folder, or s3://BUCKET/PREFIX.")
    ],
) -> None:
    """Show a sweep's progress, its failures, the time left and each node's share."""
    from rpnn.study.status import sweep_status
    from rpnn.sweep.progress import printable

    found = sweep_status(folder)
    for line in _lines(found):
        print(printable(line))
    if found.done:
        Console(highlight=False).print(_node_table(found))


def _lines(found: "SweepStatus") -> list[str]:
    from rpnn.sweep.progress import pace

    remaining, failures = found.planned - found.done, found.failures
    if found.driver:
        state = f"running from {found.driver}"
    else:
        state = "not running; the same `rpnn sweep` command resumes it" if remaining else "finished"
    causes = [f"{r.trials:,} {r.status} ({r.cause})" for r in failures[:_MOST_CAUSES].itertuples()]
    lines = [
        f"{found.name}: {state}",
        f"Done:    {found.done:,} of {found.planned:,} trials "
        f"({100 * found.done // found.planned}%)",
        f"Failing: {failures['trials'].sum():,}{': ' if causes else ''}{', '.join(causes)}",
    ]
    if found.rate:
        lines.append(f"Rate:    {pace(found.rate, remaining)}")
    return lines


def _node_table(found: "SweepStatus") -> Table:
    from rpnn.sweep.progress import printable

    names = (Column(name, overflow="fold") for name in ("host", "node", "processor"))
    numbers = (Column(name, justify="right") for name in ("trials", "share", "failing", "latest"))
    table, now = Table(*names, *numbers, box=box.SIMPLE_HEAD, pad_edge=False), datetime.now(UTC)
    for row in found.nodes.fillna(dict.fromkeys(("host", "node", "processor"), "-")).itertuples():
        table.add_row(
            *(Text(printable(text)) for text in (row.host, row.node[:6], row.processor)),
            f"{row.trials:,}",
            f"{row.trials / found.done:.0%}",
            f"{row.failed:,}",
            f"{timedelta(seconds=max(round((now - row.latest).total_seconds()), 0))} ago",
        )
    return table
