"""Figures of a sweep. Each function returns None when the sweep has nothing for it to show."""

import pandas as pd
from matplotlib.figure import Figure

from rpnn.study.plots.curves import (
    against_shape_scale,
    against_stiffness,
    own_measures,
    work_precision,
)
from rpnn.study.plots.failures import failure_map
from rpnn.study.plots.profiles import performance_profiles
from rpnn.study.plots.seeds import correlation_intervals, seed_distributions, variance_bars
from rpnn.study.plots.stability import stability_regions
from rpnn.study.stats.analysis import Analysis

__all__ = [
    "against_shape_scale",
    "against_stiffness",
    "correlation_intervals",
    "failure_map",
    "own_measures",
    "performance_profiles",
    "seed_distributions",
    "stability_regions",
    "standard_figures",
    "variance_bars",
    "work_precision",
]


def standard_figures(trials: pd.DataFrame) -> dict[str, Figure]:
    """Every figure that applies to these trials, by the name of its function."""
    return figures_of(Analysis(trials))


def figures_of(analysis: Analysis) -> dict[str, Figure]:
    trials, summary, miss_factor = analysis.trials, analysis.summary, analysis.miss_factor
    figures = {
        "seed_distributions": seed_distributions(trials, miss_factor=miss_factor),
        "failure_map": failure_map(summary),
        "work_precision": work_precision(summary),
        "against_stiffness": against_stiffness(summary),
        "against_shape_scale": against_shape_scale(summary),
        "own_measures": own_measures(summary),
        "performance_profiles": performance_profiles(trials, miss_factor=miss_factor),
        "variance_bars": variance_bars(analysis.variance_shares),
        "correlation_intervals": correlation_intervals(analysis.correlations),
    }
    return {name: figure for name, figure in figures.items() if figure is not None}
