"""Statistics over stored trials. Figures are in `rpnn.study.plots`."""

from rpnn.study.loading import load_trials
from rpnn.study.stats.comparison import win_rates
from rpnn.study.stats.equal_cost import digits_at_equal_cost
from rpnn.study.stats.intervals import seeds_for_correlation, seeds_for_rate
from rpnn.study.stats.sensitivity import correlations, variance_shares
from rpnn.study.stats.speed import speedups
from rpnn.study.stats.stability import a_stability, stability_function
from rpnn.study.stats.summary import summarize

__all__ = [
    "a_stability",
    "correlations",
    "digits_at_equal_cost",
    "load_trials",
    "seeds_for_correlation",
    "seeds_for_rate",
    "speedups",
    "stability_function",
    "summarize",
    "variance_shares",
    "win_rates",
]
