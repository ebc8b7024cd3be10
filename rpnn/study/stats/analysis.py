"""Every statistic of a sweep, computed once for the findings, figures and tables of a report."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rpnn.study.labels import SWEEP
from rpnn.study.stats.comparison import win_rates
from rpnn.study.stats.sensitivity import correlations, variance_shares
from rpnn.study.stats.speed import speedups, speedups_between_sweeps, times_by_processor
from rpnn.study.stats.summary import summarize
from rpnn.study.stats.verdicts import MISS_FACTOR, judging_grid


@dataclass(frozen=True)
class Analysis:
    """Each table is computed when it is first used."""

    trials: pd.DataFrame
    miss_factor: float = MISS_FACTOR

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarize(self.trials, miss_factor=self.miss_factor)

    @cached_property
    def speedups(self) -> pd.DataFrame:
        return speedups(self.summary)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """When sweeps are compared, the speedups of the later ones over the first."""
        if SWEEP not in self.trials:
            return self.speedups.head(0)
        return speedups_between_sweeps(self.summary, self.trials[SWEEP].iloc[0])

    @cached_property
    def win_rates(self) -> pd.DataFrame:
        return win_rates(self.trials, miss_factor=self.miss_factor)

    @cached_property
    def correlations(self) -> pd.DataFrame:
        return correlations(self.trials)

    @cached_property
    def variance_shares(self) -> pd.DataFrame:
        return variance_shares(self.trials)

    @cached_property
    def times_by_processor(self) -> pd.DataFrame:
        return times_by_processor(self.trials, self.summary)

    @cached_property
    def grid(self) -> str:
        """The grid on which trials are judged, or nothing if all are judged over the whole span."""
        return judging_grid(self.trials)
