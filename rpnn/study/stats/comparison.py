"""How often a seed beats each reference solver."""

import numpy as np
import pandas as pd

from rpnn.study.stats.intervals import binomial_interval
from rpnn.study.stats.verdicts import MISS_FACTOR, configurations, judge

TASK = ["case_id", "rtol", "atol"]


def win_rates(trials: pd.DataFrame, *, miss_factor: float = MISS_FACTOR) -> pd.DataFrame:
    """One row for each seeded configuration and reference solver at its case and tolerance.

    `more_accurate` and `faster` are shares of all seeds, with 95% intervals. A seed that failed
    wins nothing, and a silent miss is never the faster. Where both errors are below the
    reference's uncertainty the seed is `undecided`: the interval runs from all of those lost
    to all of them won.
    """
    table = configurations(trials)
    judged = judge(trials, table, miss_factor).join(table[[*TASK, "random", "method"]], on="config")
    judged["time"] = judged["time"].mask(judged["miss"], np.inf)
    measures = [*TASK, "error", "time", "unresolved"]
    seeds = judged.loc[judged["random"], ["config", *measures]]
    rivals = judged.loc[~judged["random"], ["method", *measures]]
    duels = seeds.merge(
        rivals.rename(columns={"method": "rival"}), on=TASK, suffixes=("", "_rival")
    )

    undecided = (duels["unresolved"] & duels["unresolved_rival"]) | duels["error"].isna()
    outcomes = duels[["config", "rival"]].assign(
        trials=1,
        undecided=undecided,
        more_accurate=(duels["error"] < duels["error_rival"]) & ~undecided,
        faster=duels["time"] < duels["time_rival"],
    )
    wins = outcomes.groupby(["config", "rival"], as_index=False).sum()
    for contest, doubtful in (("more_accurate", wins["undecided"]), ("faster", 0)):
        won, count = wins.pop(contest), wins["trials"]
        wins[contest] = (won / count).where(doubtful < count)
        wins[f"{contest}_low"], wins[f"{contest}_high"] = binomial_interval(won, count, doubtful)
    return named(wins, table)


def named(statistics: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Replace the column `config`, a position in `table`, by what names that configuration."""
    names = table[["config_id", "case", "solver", "method", "rtol", "atol"]]
    return names.join(statistics.set_index("config"), how="inner").reset_index(drop=True)
