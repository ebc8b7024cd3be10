"""`rpnn report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    csv: Annotated[
        bool, typer.Option("--csv", help="Also write the trials and all statistics as CSV files.")
    ] = False,
    miss_factor: Annotated[
        float, typer.Option(help="A success with an error beyond so many tolerances is a miss.")
    ] = 100,
) -> None:
    """Write DIR/report.html: findings, figures and tables. The sweep may be unfinished."""
    from rpnn.study.report.page import write_report

    print(write_report(folder, csv=csv, miss_factor=miss_factor))
