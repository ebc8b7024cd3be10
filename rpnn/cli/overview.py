"""The short account of a sweep that is printed when it ends."""

from math import isfinite
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from rpnn.sweep.progress import printable
from rpnn.sweep.store.index import INTERRUPTED

if TYPE_CHECKING:
    import pandas as pd

_MOST_LINES = 40
_MOST_REASONS = 3


def print_overview(trials: "pd.DataFrame") -> None:
    # Imported here, so that `rpnn sweep --dry-run` does not wait for pandas.
    from rpnn.study.labels import PYTHON_NOTE
    from rpnn.study.report.findings import (
        EQUAL_ERROR,
        TROUBLE,
        findings,
        grid_notice,
        processor_notice,
    )
    from rpnn.study.stats.analysis import Analysis

    analysis = Analysis(trials)
    summary, shown = analysis.summary, _most_telling(analysis.summary)
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(_table(shown))
    notes = [
        "Errors and times (ms) are medians.",
        f"A miss is a success more than {analysis.miss_factor:g} tolerances off.",
    ]
    if len(shown) < len(summary):
        notes.append(
            f"The table shows {len(shown)} of the {len(summary):,} configurations in summary.csv."
        )
    if (shown["error_median"] <= shown["reference_uncertainty"]).any():
        notes.append("An error marked < is too small for the reference solution to measure.")
    if summary["time_includes_python"].any():
        notes.append(PYTHON_NOTE)
    found = findings(analysis)
    paragraphs = [" ".join(notes), grid_notice(analysis), processor_notice(analysis)]
    paragraphs += [
        f"{key}: {' '.join(found[key])}" for key in (EQUAL_ERROR, TROUBLE) if key in found
    ]
    for paragraph in filter(None, paragraphs):
        console.print(printable(paragraph), end="\n\n")
    for reason in _reasons(trials):
        console.out(printable(reason)[:400])


def _most_telling(summary: "pd.DataFrame") -> "pd.DataFrame":
    """Of too many lines, keep RPNN's troubles, then one tolerance, then the others' troubles."""
    from rpnn.study.looks import usual_rtol

    if len(summary) <= _MOST_LINES:
        return summary
    troubled, usual = summary["unreliable"] > 0, summary["rtol"] == usual_rtol(summary)
    urgency = 4 * (troubled & summary["random"]) + 2 * usual + troubled
    return summary.loc[urgency[urgency > 0].nlargest(_MOST_LINES).index.sort_values()]


def _table(summary: "pd.DataFrame") -> Table:
    from rpnn.study.labels import number, timed, tolerance_of

    names = (Column(name, overflow="fold") for name in ("case", "method", "tol"))
    table = Table(*names, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("failed", "missed", "error", "ms"):
        table.add_column(heading, justify="right", no_wrap=True)
    first_of_case = summary["case"].mask(summary["case"].duplicated(), "")
    for row in summary.assign(case=first_of_case).to_dict("records"):
        error, time, trials = row["error_median"], row["time_median"], row["trials"]
        below = "<" if error <= row["reference_uncertainty"] else ""
        table.add_row(
            Text(printable(row["case"])),
            Text(printable(row["method"])),
            Text(printable(tolerance_of(row).removeprefix("tol "))),
            f"{trials - row['ok']:,}/{trials:,}",
            "?" if row["unjudged"] and not row["misses"] else f"{row['misses']:,}/{trials:,}",
            f"{below}{error:.1e}" if isfinite(error) else "-",
            timed(number(1000 * time), row["time_includes_python"]) if isfinite(time) else "-",
        )
    return table


def _reasons(trials: "pd.DataFrame") -> list[str]:
    """Why trials gave no answer or no error, with an example of each of the commonest causes."""
    from rpnn.study.stats.verdicts import measurements

    ok = trials["status"] == "ok"
    causes = trials[~ok].groupby(["status", "cause"], dropna=False, observed=True)
    reasons = []
    for (status, cause), group in sorted(causes, key=lambda c: -len(c[1]))[:_MOST_REASONS]:
        first = group.iloc[0]
        example = f"{first['problem']} with {first['solver']}: {first['message']}"
        reasons.append(f"{len(group):,} {status} ({cause}), such as {example}")
    if len(unmeasured := trials[ok & measurements(trials)["error"].isna().array]):
        example = unmeasured["message"].iloc[0]
        reasons.append(f"{len(unmeasured):,} succeeded, but have no measured error: {example}")
    if trials["status"].isin(INTERRUPTED).any():
        reasons.append("--retry runs the timed-out and crashed trials again.")
    return reasons
