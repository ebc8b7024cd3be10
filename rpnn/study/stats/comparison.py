"""How often a seed beats each classical solver at equal tolerance."""

import pandas as pd

from rpnn.study.stats.intervals import binomial_interval
from rpnn.study.stats.verdicts import (
    MISS_FACTOR,
    TASK,
    TOLERANCE,
    configurations,
    contest_times,
    judge,
)


def win_rates(trials: pd.DataFrame, *, miss_factor: float = MISS_FACTOR) -> pd.DataFrame:
    """One row for each seeded configuration and each classical solver at its case and tolerance.

    `more_accurate` and `faster` are shares of all seeds, with 95% intervals. A seed that failed
    wins neither contest, and a miss never counts as faster. A seed is `undecided` if both errors
    are too small to measure. The interval then allows for all such seeds to have lost or won.
    """
    table = configurations(trials)
    judged = judge(trials, table, miss_factor)
    judged = judged[["config", "error", "unresolved"]].assign(time=contest_times(judged))
    judged["task"] = table.groupby(TASK).ngroup().to_numpy()[judged["config"]]
    is_random = table["random"].to_numpy()[judged["config"]]
    seeds, rivals = judged[is_random], judged[~is_random]
    # In turns, since a table of every seed against every rival can be very large.
    turns = [group for _, group in rivals.groupby(rivals.groupby("task").cumcount())] or [rivals]
    wins = pd.concat([_contests(seeds, turn) for turn in turns])
    wins.insert(1, "rival", table["method"].array[wins["config_rival"]])
    wins = wins.sort_values(["config", "rival", "config_rival"], ignore_index=True)
    contests = {
        "more_accurate": (wins["trials"], wins["undecided"]),
        "faster": (wins.pop("timed"), 0),
    }
    for contest, (count, doubtful) in contests.items():
        won = wins.pop(contest)
        wins[contest] = (won / count).where(doubtful < count)
        wins[f"{contest}_low"], wins[f"{contest}_high"] = binomial_interval(won, count, doubtful)
    python = table["time_includes_python"]
    wins["rival_includes_python"] = python.to_numpy()[wins.pop("config_rival")]
    return named(wins.join(python, on="config"), table)


def _contests(seeds: pd.DataFrame, rivals: pd.DataFrame) -> pd.DataFrame:
    duels = seeds.merge(rivals, on="task", suffixes=("", "_rival"))
    undecided = (duels["unresolved"] & duels["unresolved_rival"]) | duels["error"].isna()
    outcomes = duels[["config", "config_rival"]].assign(
        trials=1,
        undecided=undecided,
        more_accurate=(duels["error"] < duels["error_rival"]) & ~undecided,
        timed=duels["time"].notna() & duels["time_rival"].notna(),
        faster=duels["time"] < duels["time_rival"],
    )
    return outcomes.groupby(["config", "config_rival"], as_index=False).sum()


def named(statistics: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Replace the column `config`, a position in `table`, by the configuration's names."""
    names = table[["config_id", "case", "solver", "family", "method", *TOLERANCE]]
    return names.join(statistics.set_index("config"), how="inner").reset_index(drop=True)
