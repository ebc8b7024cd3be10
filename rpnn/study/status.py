"""How far a sweep has come, from its stored rows alone."""

from dataclasses import dataclass

import pandas as pd

from rpnn.study.stats.verdicts import plain
from rpnn.sweep.store.bucket import Location
from rpnn.sweep.store.reader import Store, writers_lock

# The rate is that of the latest trials: those of so long a time, but at least so many.
_WINDOW, _FEWEST_TRIALS = pd.Timedelta(minutes=5), 20
_NODE = ["host", "node"]


@dataclass(frozen=True)
class SweepStatus:
    name: str
    planned: int
    done: int
    driver: str | None
    """The host on which the sweep is running, if it is."""
    rate: float | None
    """Trials per second."""
    failures: pd.DataFrame
    """The `trials` of each `status` and `cause`, commonest first."""
    nodes: pd.DataFrame
    """For each node: `host`, `processor`, `trials`, `failed` and the `latest` time of a trial."""


def sweep_status(location: Location) -> SweepStatus:
    store = Store(location)
    plan, columns = store.plan(), [*_NODE, "processor", "status", "cause", "finished_at"]
    trials = store.compact_frame(columns)
    trials["failed"] = trials["status"] != "ok"
    causes = trials[trials["failed"]].groupby(["status", "cause"], observed=True, dropna=False)
    nodes = trials.groupby(_NODE, observed=True, dropna=False).agg(
        processor=("processor", "first"),
        trials=("failed", "size"),
        failed=("failed", "sum"),
        latest=("finished_at", "max"),
    )
    return SweepStatus(
        name=plan.name,
        planned=plan.trials,
        done=len(trials),
        driver=writers_lock(store.folder, store.bucket).holder(),
        rate=_recent_rate(trials["finished_at"]),
        failures=_largest_first(causes.size().to_frame("trials")),
        nodes=_largest_first(nodes),
    )


def _largest_first(table: pd.DataFrame) -> pd.DataFrame:
    return plain(table.reset_index()).sort_values("trials", ascending=False, kind="stable")


def _recent_rate(finished: pd.Series) -> float | None:
    count = max((finished > finished.max() - _WINDOW).sum(), _FEWEST_TRIALS) if len(finished) else 0
    recent = finished.nlargest(count)
    seconds = (recent.max() - recent.min()).total_seconds() if len(recent) > 1 else 0
    return (len(recent) - 1) / seconds if seconds else None
