"""How often a seed beats each classical solver at equal tolerance."""

import numpy as np
import pandas as pd

from rpnn.study.stats.intervals import binomial_interval
from rpnn.study.stats.verdicts import MISS_FACTOR, TASK, TOLERANCE, configurations, judge


def win_rates(trials: pd.DataFrame, *, miss_factor: float = MISS_FACTOR) -> pd.DataFrame:
    """One row for each seeded configuration and each classical solver at its case and tolerance.

    `more_accurate` and `faster` are shares of all seeds, with 95% intervals. A seed that failed
    wins neither contest, and a miss never counts as faster. A seed is `undecided` if both errors
    are too small to measure. The interval then allows for all such seeds to have lost or won.
    """
    table = configurations(trials)
    judged = judge(trials, table, miss_factor).join(table[[*TASK, "random", "method"]], on="config")
    judged["time"] = judged["time"].mask(judged["miss"], np.inf)
    measures = ["config", *TASK, "error", "time", "unresolved"]
    seeds = judged.loc[judged["random"], measures]
    rivals = judged.loc[~judged["random"], ["method", *measures]]
    duels = seeds.merge(
        rivals.rename(columns={"method": "rival"}), on=TASK, suffixes=("", "_rival")
    )

    undecided = (duels["unresolved"] & duels["unresolved_rival"]) | duels["error"].isna()
    outcomes = duels[["config", "rival", "config_rival"]].assign(
        trials=1,
        undecided=undecided,
        more_accurate=(duels["error"] < duels["error_rival"]) & ~undecided,
        faster=duels["time"] < duels["time_rival"],
    )
    wins = outcomes.groupby(["config", "rival", "config_rival"], as_index=False).sum()
    for contest, doubtful in (("more_accurate", wins["undecided"]), ("faster", 0)):
        won, count = wins.pop(contest), wins["trials"]
        wins[contest] = (won / count).where(doubtful < count)
        wins[f"{contest}_low"], wins[f"{contest}_high"] = binomial_interval(won, count, doubtful)
    python = table["time_includes_python"]
    wins["rival_includes_python"] = python.to_numpy()[wins.pop("config_rival")]
    return named(wins.join(python, on="config"), table)


def named(statistics: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Replace the column `config`, a position in `table`, by the configuration's names."""
    names = table[["config_id", "case", "solver", "family", "method", *TOLERANCE]]
    return names.join(statistics.set_index("config"), how="inner").reset_index(drop=True)
