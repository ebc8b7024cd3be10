"""What to show in MLflow, as plain data. `runs` fills it in."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from rpnn.study.tracking.ui_pages import SavedView

if TYPE_CHECKING:
    import pandas as pd

TRIALS_TABLE = "trials.parquet"
"""The summary run's artifact with every trial, which `load_experiment` reads."""


@dataclass(frozen=True)
class RunContent:
    name: str
    params: Mapping[str, str]
    tags: Mapping[str, str]
    metrics: Mapping[str, float]
    write_artifacts: Callable[[Path], object]
    """Fills an empty folder."""
    series: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """For each metric, its value at each step."""


class Presenter(Protocol):
    def views(self) -> Mapping[str, SavedView]:
        """The saved views by key. They include `FIRST_VIEW` and `CHART_VIEW`."""

    def context(self, config_id: str) -> str:
        """What a run takes from the rest of the sweep. The run is replaced when this changes."""

    def configurations(self, trials: "pd.DataFrame") -> Iterable[tuple[str, RunContent]]:
        """A run for each configuration among the trials, with its `config_id`."""

    def summary(self, report_is_fresh: bool) -> RunContent:
        """The run for the whole sweep. It writes the report first, unless that is fresh."""
