"""The report's tables as plain text cells. Each is cut to a length that a page can hold."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from rpnn.study.labels import number, tolerance_label
from rpnn.study.report.findings import factor, percent
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.summary import least_robust

MOST_ROWS = 200
_MOST_RIVALS = 6
_LONGEST_TEXT = 400


@dataclass(frozen=True)
class TableCell:
    text: str
    detail: str = ""
    """Shown below the text in small print: an interval, or where the row belongs."""


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    header: list[str]
    rows: list[list[TableCell]]
    total: int


Column = Callable[[Any], TableCell]


def tables(analysis: Analysis) -> list[Table]:
    found = [
        _configurations(analysis.summary),
        _causes(analysis),
        _wins(analysis.win_rates),
        _correlations(analysis.correlations),
    ]
    return [table for table in found if table.rows]


def scorecard(analysis: Analysis) -> Table:
    """One row a method. Its counts have no intervals, since configurations share their seeds."""
    methods = analysis.summary.groupby(["solver", "method"], sort=False, as_index=False).agg(
        **{count: (count, "sum") for count in ("trials", "failures", "timeouts", "misses")},
        typical=("spread_decades", "median"),
        widest=("spread_decades", "max"),
        random=("random", "first"),
    )
    methods = methods.sort_values(["random", "solver"], ascending=[False, True], kind="stable")
    columns: dict[str, Column] = {
        "Method": lambda row: TableCell(_cut(row["method"])),
        "Trials": _count("trials"),
        "Failed": _count("failures"),
        "Timed out": _count("timeouts"),
        "Silent misses": _count("misses"),
        "Median spread": _estimate("typical", lambda decades: f"×{factor(decades)}"),
        "Widest spread": _estimate("widest", lambda decades: f"×{factor(decades)}"),
    }
    for rival, duels in islice(analysis.win_rates.groupby("rival"), _MOST_RIVALS):
        columns[f"More accurate than {_cut(rival)}"] = _tally(duels)
    note = (
        "Spread is the 95% over the 5% quantile of a configuration's errors. More accurate counts "
        "the configurations in which most seeds are."
    )
    return _table("By method", note, methods, columns)


def _configurations(summary: pd.DataFrame) -> Table:
    return _table(
        "Configurations, least robust first",
        "Small print gives 95% intervals; ? marks an end that these seeds are too few to bound. "
        "A trial without an answer counts as infinitely wrong and slow. ≤ marks an error that is "
        "not above the reference's uncertainty. Pass a trial's id to rpnn replay.",
        least_robust(summary),
        {
            "Case": _case,
            "Method": _method,
            "Trials": lambda row: TableCell(f"{row['trials']:,}", "too few" * row["too_few_seeds"]),
            "Failed": _estimate("failure_rate", percent),
            "Timed out": _estimate("timeout_rate", percent),
            "Silent miss": _estimate("miss_rate", percent),
            "Error 5%": _error("error_q05"),
            "Median error": _error("error_median"),
            "Error 95%": _error("error_q95"),
            "Worst error": _error("error_worst"),
            "Spread, decades": _estimate("spread_decades", "{:.2f}".format),
            "Median time, s": _estimate("time_median", _magnitude),
            "Worst seeds": _worst,
        },
    )


def _causes(analysis: Analysis) -> Table:
    trials = analysis.trials
    lost = trials.loc[
        trials["status"] != "ok", ["solver", "status", "cause", "message", "trial_id"]
    ]
    groups = lost.fillna("").groupby(["solver", "status", "cause"], as_index=False)
    causes = groups.agg(
        trials=("trial_id", "size"), message=("message", "first"), trial_id=("trial_id", "first")
    )
    return _table(
        "Why trials gave no answer",
        "",
        causes.sort_values("trials", ascending=False),
        {
            "Solver": lambda row: TableCell(row["solver"]),
            "Cause": lambda row: TableCell(_cut(row["cause"]), row["status"]),
            "Trials": _count("trials"),
            "An example": lambda row: TableCell(_cut(row["message"]), row["trial_id"]),
        },
    )


def _wins(wins: pd.DataFrame) -> Table:
    return _table(
        "Chance that a seed beats each reference solver",
        "At equal tolerance. Where both errors are below the reference's uncertainty the seed is "
        "undecided, and the interval allows for either outcome.",
        wins,
        {
            "Case": _case,
            "Method": _method,
            "Against": lambda row: TableCell(_cut(row["rival"])),
            "More accurate": _estimate("more_accurate", percent),
            "Undecided": lambda row: TableCell(f"{row['undecided']:,} of {row['trials']:,}"),
            "Faster": _estimate("faster", percent),
        },
    )


def _correlations(tests: pd.DataFrame) -> Table:
    return _table(
        "Significant correlations of the error with the drawn basis",
        f"Those of {len(tests):,} tests that survive Holm's correction. An interval holds for its "
        "own test alone, and the strongest of many correlations tends to be overstated.",
        tests[tests["significant"]].sort_values("p_value"),
        {
            "Case": _case,
            "Method": _method,
            "Feature": lambda row: TableCell(row["feature"]),
            "Rank correlation": _estimate("rho", "{:+.2f}".format),
            "Adjusted p": lambda row: TableCell(_magnitude(row["p_adjusted"])),
        },
    )


def _table(title: str, note: str, rows: pd.DataFrame, columns: dict[str, Column]) -> Table:
    records = rows.head(MOST_ROWS).to_dict("records")
    cells = [[column(row) for column in columns.values()] for row in records]
    return Table(title, note, list(columns), cells, len(rows))


def _case(row: Any) -> TableCell:
    return TableCell(_cut(row["case"]), tolerance_label(row["rtol"], row["atol"]))


def _method(row: Any) -> TableCell:
    return TableCell(row["solver"], _cut(row["method"].removeprefix(row["solver"])))


def _count(column: str) -> Column:
    return lambda row: TableCell(f"{row[column]:,}")


def _tally(duels: pd.DataFrame) -> Column:
    won = (duels["more_accurate"] > 0.5).groupby(duels["method"]).agg(["sum", "size"])
    texts = {method: f"{wins:,} of {count:,}" for method, wins, count in won.itertuples()}
    return lambda row: TableCell(texts.get(row["method"], "–"))


def _worst(row: Any) -> TableCell:
    trial = row["worst_trial_id"]
    return TableCell(
        ", ".join(map(str, row["worst_seeds"])) or "–", "" if pd.isna(trial) else trial
    )


def _estimate(column: str, show: Callable[[float], str]) -> Column:
    def cell(row: Any) -> TableCell:
        if np.isnan(row[column]):
            return TableCell("–")
        if f"{column}_low" not in row or not row.get("random", True):
            return TableCell(show(row[column]))
        ends = (row[f"{column}_low"], row[f"{column}_high"])
        return TableCell(
            show(row[column]), " to ".join("?" if np.isnan(x) else show(x) for x in ends)
        )

    return cell


def _error(column: str) -> Column:
    def cell(row: Any) -> TableCell:
        def show(error: float) -> str:
            return "≤" * (error <= row["reference_uncertainty"] < np.inf) + _magnitude(error)

        return _estimate(column, show)(row)

    return cell


def _magnitude(value: float) -> str:
    return "∞" if np.isinf(value) else number(value, 2)


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
