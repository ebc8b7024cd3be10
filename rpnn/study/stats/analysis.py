"""Every statistic of a sweep, computed once for the findings, figures and tables of a report."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from rpnn.study.stats.comparison import win_rates
from rpnn.study.stats.sensitivity import correlations, variance_shares
from rpnn.study.stats.summary import summarize
from rpnn.study.stats.verdicts import MISS_FACTOR


@dataclass(frozen=True)
class Analysis:
    trials: pd.DataFrame
    miss_factor: float
    summary: pd.DataFrame
    win_rates: pd.DataFrame
    correlations: pd.DataFrame
    variance_shares: pd.DataFrame

    @classmethod
    def of(cls, trials: pd.DataFrame, miss_factor: float = MISS_FACTOR) -> Self:
        return cls(
            trials,
            miss_factor,
            summarize(trials, miss_factor=miss_factor),
            win_rates(trials, miss_factor=miss_factor),
            correlations(trials),
            variance_shares(trials),
        )
