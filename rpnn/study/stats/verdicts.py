"""The rules by which every statistic judges trials."""

from typing import Any

import numpy as np
import pandas as pd

from rpnn.errors import InputError
from rpnn.study.labels import SWEEP, label_configurations

MISS_FACTOR = 100.0
TOLERANCE = ["rtol", "atol", "atol_by_state"]
TASK = ["case_id", *TOLERANCE]
"""Methods that are compared at equal tolerance share these columns."""

SPAN_COLUMNS = {
    "error": "span_error",
    "error_in_tolerances": "span_error_in_tolerances",
    "reference_uncertainty": "span_uncertainty",
    "unresolved": "span_unresolved",
}
"""For each column that is measured on the grid, the one that is measured over the whole span."""

_IDENTITY = ["config_id", "case_id", "problem", "parameters", "solver", "options", "rtol", "atol"]


def configurations(trials: pd.DataFrame) -> pd.DataFrame:
    """One labelled row per configuration, in reading order. `random` says if it takes a seed."""
    if trials.empty:
        raise InputError("there are no trials to study")
    first = ~trials["config_id"].duplicated().to_numpy()
    firsts = trials[first]
    rows = plain(firsts[[*_IDENTITY, "grid_points"]]).assign(
        # A trial that never ran has no measurements, so ask the others of its case.
        stiffness_ratio=_by(trials, ["case_id"])["stiffness_ratio"].transform("first").array[first],
        random=firsts["seed"].notna().array,
        time_includes_python=includes_python(trials).array[first],
        processor=_timing_processors(trials, firsts),
    )
    extras = firsts.reindex(columns=["atol_by_state", "parameter_roles", SWEEP])
    rows = rows.assign(
        **{name: column.astype("string").fillna("").astype(str) for name, column in extras.items()},
    )
    return label_configurations(rows)


def _timing_processors(trials: pd.DataFrame, firsts: pd.DataFrame) -> list[str]:
    """For each configuration, the model of processor on which its whole case is timed.

    Times from unlike processors must not be pooled or compared. So each case uses the model that
    ran the most of its configurations.
    """
    if "processor" not in trials:
        return [""] * len(firsts)
    case = [name for name in ("case_id", SWEEP) if name in trials]
    runs = _by(trials, [*case, "processor", "config_id"]).size()
    counts = runs.groupby([*case, "processor"], observed=True).agg(["size", "sum"])
    ranked = plain(
        counts.sort_values(["size", "sum"], ascending=False, kind="stable").reset_index()
    )
    chosen = plain(firsts[case]).merge(ranked.drop_duplicates(case), how="left", on=case)
    return chosen["processor"].astype("string").fillna("").tolist()


def judge(
    trials: pd.DataFrame, configurations: pd.DataFrame, miss_factor: float = MISS_FACTOR
) -> pd.DataFrame:
    """Each trial's verdicts, and its error and time as they are ranked.

    A trial is judged over the whole span, or on its grid if it was stored without span columns.
    A trial without an answer has infinite error and time. An error below the uncertainty of the
    reference solution is `unresolved`, and is raised to that uncertainty so that all such errors
    tie. With no reference solution the error is NaN. A success is `unjudged` if the reference
    solution is too coarse to tell whether it is a miss.
    `config` is the position of the trial's row in `configurations`. The time is NaN if the trial
    ran on another model of processor than the one on which its case is timed.
    """
    if not miss_factor > 0:
        raise InputError(f"the miss factor must be positive, not {miss_factor}")
    status = trials["status"]
    ok = (status == "ok").to_numpy(bool)
    timeout = (status == "timeout").to_numpy(bool)
    measured, tolerances, uncertainty, below = measurements(trials).to_numpy().T
    unresolved = ok & (below == 1)
    error = np.where(unresolved, uncertainty, measured)
    # A success whose error is not a number is as wrong as an answer can be.
    error[~ok | (np.isnan(error) & ~unresolved)] = np.inf
    error[unresolved & np.isnan(measured)] = np.nan
    within = tolerances <= miss_factor
    miss = ok & ~unresolved & ~within
    # Agreement with a poor reference proves nothing: both may have stepped over the same pulse.
    coarse = uncertainty > miss_factor * floats(trials["rtol"])
    config = pd.Index(configurations["config_id"]).get_indexer(trials["config_id"])
    time = np.where(ok, floats(trials["time_s"]), np.inf)
    if "processor" in trials:
        codes, models = trials["processor"].factorize()
        chosen = pd.Index(list(models)).get_indexer(configurations["processor"])
        time[(codes >= 0) & (codes != chosen[config])] = np.nan
    return pd.DataFrame(
        {
            "config": config,
            "ok": ok,
            "failure": ~ok & ~timeout,
            "timeout": timeout,
            "miss": miss,
            "warned": miss & (trials["message"].fillna("") != "").to_numpy(bool),
            "unreliable": ~ok | miss,
            "unresolved": unresolved,
            "unjudged": unresolved & (~within | coarse),
            "error": error,
            "tolerances": tolerances,
            "uncertainty": uncertainty,
            "time": time,
        },
        copy=False,
    )


def contest_times(judged: pd.DataFrame) -> pd.Series:
    """The times of `judge`, in which a miss is as slow as a failure."""
    return judged["time"].mask(judged["miss"] & judged["time"].notna(), np.inf)


def measurements(trials: pd.DataFrame) -> pd.DataFrame:
    """The columns that trials are judged by, as numbers, under the keys of SPAN_COLUMNS."""
    spanned = ~np.isnan(_stored(trials, "span_error"))
    return pd.DataFrame(
        {
            grid: np.where(spanned, _stored(trials, span), floats(trials[grid]))
            for grid, span in SPAN_COLUMNS.items()
        }
    )


def on_grid(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials without their span columns, so that they are judged on their grid."""
    return trials.drop(columns=list(SPAN_COLUMNS.values()), errors="ignore")


def judging_grid(trials: pd.DataFrame) -> str:
    """The grid of those trials that are judged on one, in words. It is empty if none is."""
    old = np.isnan(_stored(trials, "span_error")) & ~np.isnan(floats(trials["error"]))
    if not old.any():
        return ""
    fewest, most = trials.loc[old, "grid_points"].agg(["min", "max"])
    spacings = trials.loc[old, "grid_spacing"].unique()
    spacing = " or ".join(
        sorted("evenly" if s == "linear" else "logarithmically" for s in spacings)
    )
    return f"{fewest:,}{f' to {most:,}' * int(most > fewest)} {spacing} spaced times"


def includes_python(trials: pd.DataFrame) -> pd.Series:
    """For each trial, whether the times of its method on its problem include Python.

    A trial that raised or timed out records nothing, and must not pass for a compiled one.
    """
    keys = [name for name in ("problem", "solver", "options", SWEEP) if name in trials]
    rows = trials[keys].reset_index(drop=True)
    rows["stored"] = _stored(trials, "time_includes_python")
    stored = _by(rows, keys)["stored"].transform("max")
    # Before this was recorded, every solver but the fast scheme called f through Python.
    return (stored == 1) | (stored.isna() & (rows["solver"] != "rpnn"))


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its categorical columns as ordinary text."""
    categorical = table.select_dtypes("category")
    return table.astype({name: c.cat.categories.dtype for name, c in categorical.items()})


def _by(table: pd.DataFrame, keys: list[str]) -> Any:
    return table.groupby(keys, observed=True)


def floats(column: pd.Series) -> np.ndarray:
    return column.to_numpy(float, na_value=np.nan)


def _stored(trials: pd.DataFrame, name: str) -> np.ndarray:
    """A column as numbers. Older folders lack some columns, which are then NaN."""
    return floats(trials[name]) if name in trials else np.full(len(trials), np.nan)
