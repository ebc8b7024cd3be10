"""The report's tables as cells of plain text. Each is cut to a length that a page can hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rpnn.study.labels import PYTHON_MARK, PYTHON_NOTE, number, timed, tolerance_of
from rpnn.study.report.wording import factor, faster_by, pace, percent
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.speed import WORST_USEFUL_ERROR
from rpnn.study.stats.summary import least_robust
from rpnn.study.stats.verdicts import plain

MOST_ROWS = 200
_LONGEST_TEXT = 400
_TOO_SMALL = "An error marked ≤ is too small to measure."


@dataclass(frozen=True)
class TableCell:
    text: str
    detail: str = ""
    """Small print below the text, such as an interval or a tolerance."""


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    header: list[str]
    rows: list[list[TableCell]]
    total: int


Column = Callable[[Any], TableCell]


def main_tables(analysis: Analysis) -> dict[str, Table]:
    """The tables behind the findings, by the names of their files."""
    speedups = analysis.speedups
    return {
        "methods": _methods(analysis.summary),
        "changes": _speeds("Change between sweeps, at equal error", analysis.changes),
        "speed": _speeds("Speed at equal error", speedups[speedups["chosen"]]),
    }


def finer_tables(analysis: Analysis) -> dict[str, Table]:
    summary, speedups = least_robust(analysis.summary), analysis.speedups
    return {
        "seeded": _seeded(summary[summary["random"]]),
        "classical": _classical(summary[~summary["random"]]),
        "causes": _causes(analysis),
        "processors": _processors(analysis.times_by_processor),
        "other_speeds": _speeds(
            "Speed at equal error against the other rivals",
            speedups[~speedups["chosen"]],
        ),
        "win_rates": _wins(analysis.win_rates),
        "correlations": _correlations(analysis.correlations),
    }


def _methods(summary: pd.DataFrame) -> Table:
    """Its counts have no intervals, since configurations share their seeds."""
    methods = summary.groupby(["solver", "method"], sort=False, as_index=False).agg(
        **{count: (count, "sum") for count in ("trials", "failures", "timeouts", "misses")},
        typical=("tolerances_median", "median"),
        worst=("tolerances_worst", "max"),
        loosest=("rtol", "max"),
        tightest=("rtol", "min"),
        random=("random", "first"),
    )
    return _table(
        "Outcomes by method",
        "The errors are those of the trials that gave an answer.",
        methods.sort_values(["random", "solver"], ascending=[False, True], kind="stable"),
        {
            "Method": lambda row: TableCell(_cut(row["method"])),
            "rtol": _range("loosest", "tightest", number),
            "Trials": _count("trials"),
            "Failed": _count("failures"),
            "Timed out": _count("timeouts"),
            "Missed": _count("misses"),
            "Typical error in tolerances": _estimate("typical", _magnitude),
            "Worst": _estimate("worst", _magnitude),
        },
    )


def _speeds(title: str, speedups: pd.DataFrame) -> Table:
    # If the table must be cut, the losses stay in it.
    losses_first = speedups["speedup"].where(speedups["answered"], 0).sort_values(kind="stable")
    return _table(
        title,
        "Times are compared over the errors that both methods reached, and are never "
        f"extrapolated. An answer is usable if its error is at most {WORST_USEFUL_ERROR}. "
        "The worst results come first.",
        speedups.loc[losses_first.index],
        {
            "Case": lambda row: TableCell(_cut(row["case"])),
            "Method": _timed_method,
            "On average": lambda row: TableCell(pace(row)),
            "Range": _range("speedup_least", "speedup_most", faster_by),
            "Against": _rival,
            "Errors compared": _range("error_low", "error_high", _magnitude),
        },
    )


def _seeded(summary: pd.DataFrame) -> Table:
    return _table(
        "Seeded configurations, least robust first",
        "Small print gives 95% intervals, with ? for an end that needs more seeds. A trial that "
        f"failed counts as infinitely wrong and slow. {_TOO_SMALL} The spread is the 95% quantile "
        "of the errors divided by the 5% quantile. Pass a trial's id to rpnn replay to see it.",
        summary,
        {
            "Case": _case,
            "Method": _method,
            "Seeds": _count("trials"),
            "Failed": _estimate("failure_rate", percent),
            "Timed out": _estimate("timeout_rate", percent),
            "Missed": _estimate("miss_rate", percent),
            "Error 5%": _error("error_q05"),
            "Median error": _error("error_median"),
            "Error 95%": _error("error_q95"),
            "Worst error": _error("error_worst"),
            "Spread": _estimate("spread_decades", lambda decades: f"{factor(decades)}×"),
            "Median time (s)": _time,
            "Worst seeds": _worst,
        },
    )


def _classical(summary: pd.DataFrame) -> Table:
    def outcome(row: Any) -> TableCell:
        words = {"failures": "failed", "timeouts": "timed out", "misses": "missed"}
        words["unjudged"] = "could not be checked"
        return TableCell(next((word for count, word in words.items() if row[count]), "ok"))

    return _table(
        "Classical solvers, failures and misses first",
        f"Each row is one trial, since these solvers take no seed. {_TOO_SMALL}",
        summary,
        {
            "Case": _case,
            "Method": _method,
            "Outcome": outcome,
            "Error": _error("error_median"),
            "In tolerances": _estimate("tolerances_worst", _magnitude),
            "Time (s)": _time,
            "Trial": lambda row: TableCell(_worst(row).detail or "–"),
        },
    )


def _causes(analysis: Analysis) -> Table:
    trials = analysis.trials
    lost = trials.loc[
        trials["status"] != "ok", ["solver", "status", "cause", "message", "trial_id"]
    ]
    groups = plain(lost).fillna("").groupby(["solver", "status", "cause"], as_index=False)
    causes = groups.agg(
        trials=("trial_id", "size"), message=("message", "first"), trial_id=("trial_id", "first")
    )
    return _table(
        "Why trials failed",
        "",
        causes.sort_values("trials", ascending=False),
        {
            "Solver": lambda row: TableCell(row["solver"]),
            "Cause": lambda row: TableCell(_cut(row["cause"]), row["status"]),
            "Trials": _count("trials"),
            "An example": lambda row: TableCell(_cut(row["message"]), row["trial_id"]),
        },
    )


def _processors(times: pd.DataFrame) -> Table:
    return _table(
        "Times on each model of processor",
        "These are medians of the successes. The rest of the report times each case on one model.",
        times,
        {
            "Case": _case,
            "Method": _timed_method,
            "Processor": lambda row: TableCell(
                _cut(row["processor"]), "used in this report" if row["is_used"] else ""
            ),
            "Trials": _count("trials"),
            "Time (s)": lambda row: TableCell(number(row["time_median"])),
        },
    )


def _wins(wins: pd.DataFrame) -> Table:
    return _table(
        "Share of seeds that beat each classical solver at equal tolerance",
        "Small print gives 95% intervals. A miss never counts as faster. If both errors are too "
        "small to measure, the interval allows for either outcome.",
        wins,
        {
            "Case": _case,
            "Method": _timed_method,
            "Against": _rival,
            "More accurate": _estimate("more_accurate", percent),
            "Faster": _estimate("faster", percent),
        },
    )


def _correlations(tests: pd.DataFrame) -> Table:
    return _table(
        "Significant correlations of the error with the random basis",
        f"These survive Holm's correction for {len(tests):,} tests. An interval holds only for its "
        "own test, and the strongest of many correlations tends to be overstated.",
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
    if any(cell.text.endswith(PYTHON_MARK) for row in cells for cell in row):
        note = f"{note} {PYTHON_NOTE}"
    return Table(title, note, list(columns), cells, len(rows))


def _case(row: Any) -> TableCell:
    return TableCell(_cut(row["case"]), _cut(tolerance_of(row)))


def _method(row: Any) -> TableCell:
    return TableCell(row["solver"], _cut(row["method"].removeprefix(row["solver"])))


def _count(column: str) -> Column:
    return lambda row: TableCell(f"{row[column]:,}")


def _range(first: str, last: str, show: Callable[[float], str]) -> Column:
    def cell(row: Any) -> TableCell:
        if np.isnan(row[first]):
            return TableCell("–")
        return TableCell(" to ".join(dict.fromkeys([show(row[first]), show(row[last])])))

    return cell


def _timed_method(row: Any) -> TableCell:
    return TableCell(timed(_cut(row["method"]), row["time_includes_python"]))


def _rival(row: Any) -> TableCell:
    return TableCell(timed(_cut(row["rival"]), row["rival_includes_python"]))


def _time(row: Any) -> TableCell:
    cell = _estimate("time_median", _magnitude)(row)
    return TableCell(timed(cell.text, row["time_includes_python"]), cell.detail)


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
