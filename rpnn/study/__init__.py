"""Statistics over stored trials. Figures are in `rpnn.study.plots`."""

from rpnn.study.comparison import win_rates
from rpnn.study.intervals import seeds_for_correlation, seeds_for_rate
from rpnn.study.sensitivity import correlations, variance_shares
from rpnn.study.summary import summarize
from rpnn.study.trials import load_trials

__all__ = [
    "correlations",
    "load_trials",
    "seeds_for_correlation",
    "seeds_for_rate",
    "summarize",
    "variance_shares",
    "win_rates",
]
