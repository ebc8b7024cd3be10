"""The rules by which every statistic judges trials."""

import numpy as np
import pandas as pd

from rpnn.errors import InputError
from rpnn.study.labels import label_configurations

MISS_FACTOR = 100.0

_IDENTITY = ["config_id", "case_id", "problem", "parameters", "solver", "options", "rtol", "atol"]


def configurations(trials: pd.DataFrame) -> pd.DataFrame:
    """One labelled row a configuration, in reading order. `random` tells if it takes a seed."""
    if trials.empty:
        raise InputError("there are no trials to study")
    rows = trials[_IDENTITY].assign(
        # A trial that never ran has no measurements, so ask the others of its case.
        stiffness_ratio=trials.groupby("case_id")["stiffness_ratio"].transform("first"),
        random=trials["seed"].notna(),
    )
    return label_configurations(rows.drop_duplicates("config_id"))


def judge(
    trials: pd.DataFrame, configurations: pd.DataFrame, miss_factor: float = MISS_FACTOR
) -> pd.DataFrame:
    """Each trial's verdicts, and its error and time as they are ranked.

    A trial without an answer has infinite error and time. An error below the reference's
    uncertainty is raised to it, so that all such errors tie; with no reference it is NaN. A
    success is `unjudged` when the reference is too coarse to tell whether it is a miss. `config`
    is the position of the trial's row in `configurations`.
    """
    if not miss_factor > 0:
        raise InputError(f"the miss factor must be positive, not {miss_factor}")
    status = trials["status"]
    ok = (status == "ok").to_numpy(bool)
    timeout = (status == "timeout").to_numpy(bool)
    unresolved = ok & trials["unresolved"].to_numpy(bool, na_value=False)
    error = np.where(unresolved, floats(trials["reference_uncertainty"]), floats(trials["error"]))
    # A success whose resolved error is not a number is as wrong as an answer can be.
    error[~ok | (np.isnan(error) & ~unresolved)] = np.inf
    error[unresolved & trials["error"].isna().to_numpy()] = np.nan
    within = floats(trials["error_in_tolerances"]) <= miss_factor
    miss = ok & ~unresolved & ~within
    # Agreeing with a poor reference acquits nobody: both may have stepped over the same pulse.
    coarse = floats(trials["reference_uncertainty"]) > miss_factor * floats(trials["rtol"])
    return pd.DataFrame(
        {
            "config": pd.Index(configurations["config_id"]).get_indexer(trials["config_id"]),
            "ok": ok,
            "failure": ~ok & ~timeout,
            "timeout": timeout,
            "miss": miss,
            "warned": miss & (trials["message"].fillna("") != "").to_numpy(bool),
            "unreliable": ~ok | miss,
            "unresolved": unresolved,
            "unjudged": unresolved & (~within | coarse),
            "error": error,
            "time": np.where(ok, floats(trials["time_s"]), np.inf),
        }
    )


def floats(column: pd.Series) -> np.ndarray:
    return column.to_numpy(float, na_value=np.nan)
