"""The paper's tables, with our figures beside the published ones."""

import pandas as pd

from rpnn.study.paper.cases import (
    AS_PRINTED,
    NETWORK,
    component_errors,
    paper_trials,
    published,
)

_RUN = ["case", "tol", "method"]
_COMPONENT = ["case", "component", "tol", "method"]


def error_table(trials: pd.DataFrame) -> pd.DataFrame:
    """Tables 1, 3, 4, 7 and 10. Ours are medians over the seeds; a failure counts as infinite."""
    ours = component_errors(paper_trials(trials)).groupby(_COMPONENT).median(skipna=False)
    return _side_by_side(published("errors").set_index(_COMPONENT), ours)


def error_ratios(trials: pd.DataFrame) -> pd.DataFrame:
    """The network's errors divided by the published ones, for each measure and component."""
    table = error_table(trials).xs(NETWORK, level="method")
    return table.xs("ours", axis=1, level=1) / table.xs("published", axis=1, level=1)


def time_table(trials: pd.DataFrame) -> pd.DataFrame:
    """Tables 2, 5, 8 and 11: seconds to solve, and points used, in the runs that succeeded."""
    runs = paper_trials(trials)
    theirs = published("costs").set_index(_RUN)
    ours = _times(runs, "time").assign(points=runs[runs["ok"]].groupby(_RUN)["points"].median())
    table = _side_by_side(_time_columns(theirs, "time").assign(points=theirs["points"]), ours)
    return _whole(table, "runs", "points")


def evaluation_time_table(trials: pd.DataFrame) -> pd.DataFrame:
    """Tables 6, 9 and 12: seconds to evaluate a solution on the paper's smaller grids."""
    theirs = _time_columns(published("costs").set_index(_RUN), "dense_time").dropna()
    return _whole(_side_by_side(theirs, _times(paper_trials(trials), "dense_time")), "runs")


def shape_scale_table(trials: pd.DataFrame) -> pd.DataFrame:
    """The default shapes beside the printed ones, with every trial counted.

    `linf y1` is the median. A miss is a success whose error exceeds 100 tolerances, as in
    `rpnn.study.summarize`; a trial is `wrong` if it succeeded with y1 off by over 0.1 somewhere.
    """
    runs = paper_trials(trials)
    runs = runs[runs["method"].isin([NETWORK, AS_PRINTED])]
    errors = component_errors(runs).query("component == 'y1'").set_index(runs.index)["linf"]
    counts = runs[_RUN].assign(
        trials=1,
        failed=runs["status"].isin(["failed", "crashed"]),
        timeouts=runs["status"] == "timeout",
        misses=runs["miss"],
        wrong=runs["ok"] & (errors > 0.1),
    )
    table = counts.groupby(_RUN).sum()
    table.insert(0, "linf y1", runs.assign(y1=errors).groupby(_RUN)["y1"].median(skipna=False))
    return in_paper_order(table)


def in_paper_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sort by the index, with the loose tolerance first."""
    return table.sort_index(ascending=[name != "tol" for name in table.index.names])


def _times(runs: pd.DataFrame, name: str) -> pd.DataFrame:
    """Over seeds and repeats. `runs` counts the timed ones, so it shows which ran only once."""
    ok = runs["ok"]
    timed = _time_columns(runs, name).where(ok).assign(runs=runs["repeats"].where(ok, 0))
    statistics = {"median": "median", "min": "min", "max": "max", "runs": "sum"}
    return timed.join(runs[_RUN]).groupby(_RUN).agg(statistics)


def _time_columns(table: pd.DataFrame, name: str) -> pd.DataFrame:
    names = {f"{name}_s": "median", f"{name}_min_s": "min", f"{name}_max_s": "max"}
    return table[list(names)].rename(columns=names)


def _whole(table: pd.DataFrame, *counts: str) -> pd.DataFrame:
    columns = [column for column in table if column[0] in counts]
    return table.round(dict.fromkeys(columns, 0)).astype(dict.fromkeys(columns, "Int64"))


def _side_by_side(theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Every published row, with a gap where the sweep has nothing to set beside it."""
    sources = {"published": theirs, "ours": ours}
    columns = {
        (measure, source): table[measure].reindex(theirs.index)
        for measure in ours
        for source, table in sources.items()
        if measure in table
    }
    return in_paper_order(pd.DataFrame(columns))
