"""`rpnn report`: write the report of a sweep, or compare several sweeps."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def report(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="A results folder, or several to compare.")
    ],
    out: Annotated[
        Path | None,
        Option(help="The folder to write into.", show_default="DIR, or A-vs-B beside A"),
    ] = None,
    csv: Annotated[
        bool, Option("--csv", help="Also write the trials and all statistics as CSV files.")
    ] = False,
    latex: Annotated[
        bool, Option("--latex", help="Also write the tables in LaTeX, into tables/.")
    ] = False,
    pdf: Annotated[
        bool, Option("--pdf", help="Also write the figures as PDF, into plots/.")
    ] = False,
    miss_factor: Annotated[
        float, Option(help="A success that is more than this many tolerances off is a miss.")
    ] = 100,
) -> None:
    """Write report.html, with findings, figures and tables. A sweep may be unfinished."""
    from rpnn.study.report.page import write_report

    print(write_report(*folders, out=out, csv=csv, latex=latex, pdf=pdf, miss_factor=miss_factor))
