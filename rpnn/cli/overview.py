"""The short account of a sweep that is printed when it ends."""

from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from rpnn.sweep.progress import printable
from rpnn.sweep.store.index import INTERRUPTED
from rpnn.sweep.store.reader import Store

if TYPE_CHECKING:
    import pandas as pd

_MOST_LINES = 32
_MOST_REASONS = 3
_COLUMNS = ["problem", "solver", "rtol", "status", "cause", "message", "time_s"]
_COLUMNS += ["error", "reference_uncertainty"]


def read_trials(folder: Path) -> "pd.DataFrame":
    """Only the columns that the overview needs, since a sweep may be very large."""
    return Store(folder).rows(_COLUMNS).to_pandas()


def print_overview(trials: "pd.DataFrame") -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    floor = trials["reference_uncertainty"]
    unresolved = (trials["status"] == "ok") & (trials["error"] < floor)
    console.print(_table(trials.assign(error=trials["error"].mask(unresolved, floor))))
    if unresolved.any():
        console.out(
            f"{unresolved.sum():,} errors are below the reference's uncertainty (up to "
            f"{floor[unresolved].max():.1e}), and are shown as that."
        )
    reasons = trials[trials["status"] != "ok"].groupby(["status", "cause"], dropna=False)
    for (status, cause), group in sorted(reasons, key=lambda r: -len(r[1]))[:_MOST_REASONS]:
        first = group.iloc[0]
        example = printable(f"{first['problem']} with {first['solver']}: {first['message']}")
        console.out(f"{len(group):,} {status} ({cause}), such as {example[:300]}")
    unmeasured = trials[(trials["status"] == "ok") & trials["error"].isna()]
    if len(unmeasured):
        example = printable(unmeasured["message"].iloc[0])
        console.out(f"{len(unmeasured):,} ok but with no error measured: {example[:300]}")
    if trials["status"].isin(INTERRUPTED).any():
        console.out("--retry runs the timed-out and crashed trials again.")


def _table(trials: "pd.DataFrame") -> Table:
    keys = ["problem", "solver", "rtol"]
    if len(trials[keys].drop_duplicates()) > _MOST_LINES:
        keys.pop()
    groups = trials.groupby(keys)
    names = (Column(key, overflow="fold") for key in keys)
    table = Table(*names, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("ok", "median\nerror", "worst\nerror", "median\ntime"):
        table.add_column(heading, justify="right", no_wrap=True)
    for _, (key, group) in zip(range(_MOST_LINES), groups, strict=False):
        ok = group[group["status"] == "ok"]
        table.add_row(
            *(Text(printable(k) if isinstance(k, str) else f"{k:.3g}") for k in key),
            f"{len(ok):,}/{len(group):,}",
            _figure(ok["error"].median(), "{:.1e}"),
            _figure(ok["error"].max(), "{:.1e}"),
            _figure(1000 * ok["time_s"].median(), "{:,.2f} ms"),
        )
    if groups.ngroups > _MOST_LINES:
        table.caption = f"and {groups.ngroups - _MOST_LINES:,} more lines in the report"
    return table


def _figure(value: float, form: str) -> str:
    return "-" if isnan(value) else form.format(value)
