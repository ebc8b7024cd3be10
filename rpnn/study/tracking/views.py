"""The saved views and charts that a review in MLflow starts from, and the metrics they draw."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from rpnn.study.labels import PYTHON_MARK, Settings, timed
from rpnn.study.looks import colour_name, spaced, spans_decades
from rpnn.study.stats.verdicts import includes_python, judging_grid
from rpnn.study.tracking.ui_pages import CHART_VIEW, FIRST_VIEW, Chart, SavedView

_MOST_PARAMETERS, _MOST_TOLERANCES = 4, 8
_LOGARITHMS = ("error_median", "time_median", "stiffness_ratio")
_CHARTED = ("log10/error_median", "log10/time_median", "spread_decades", "failed_or_missed_rate")
_SEEDED = "tags.seeded = 'yes'"
_RATE, _SPREAD = "metrics.failed_or_missed_rate", "metrics.spread_decades"
_COUNTS = ["metrics.trials", "metrics.failed", "metrics.missed"]
_ERRORS = ["metrics.error_median", "metrics.error_worst", "tags.worst_seed"]
_TIMES = ["metrics.time_median", "tags.time_includes_python"]


def chart_metrics(statistics: Mapping[str, Any], parameters: Settings) -> dict[str, float]:
    """MLflow's scatter charts have no logarithmic axes, so they are given logarithms."""
    values = {name: statistics[name] for name in _LOGARITHMS}
    values |= {f"parameter/{'-' * (x < 0)}{name}": abs(x) for name, x in parameters.items()}
    logarithms = {f"log10/{name}": math.log10(x) for name, x in values.items() if 0 < x < math.inf}
    return logarithms | {f"parameter/{name}": value for name, value in parameters.items()}


def saved_views(
    varied: Iterable[Settings], rtols: Collection[str], seeded: bool, trials: pd.DataFrame
) -> dict[str, SavedView]:
    """The views by key, for the plan of a sweep and the `trials` that are stored so far.

    `varied` holds the varied parameters of each case. `rtols` are spelled as in the runs.
    """
    charts = _charts(varied, _legend(trials))
    only_seeded = _SEEDED if seeded else ""
    everything = [*_COUNTS, *_ERRORS, *_TIMES]
    tables = {
        FIRST_VIEW: ("Seeded runs" if seeded else "Runs", _RATE, everything, only_seeded),
        "all": ("All runs", _RATE, everything, ""),
        "spread": ("Widest seed spread", _SPREAD, [_SPREAD, *_ERRORS], _SEEDED),
        "slowest": ("Slowest", _TIMES[0], [*_TIMES, "metrics.steps_median", _ERRORS[0]], ""),
    }
    # A chart of several tolerances would mix their effect with that of the axis.
    ordered = sorted(rtols, key=float)
    ordered = [ordered[place] for place in spaced(len(ordered), _MOST_TOLERANCES)]
    for place, rtol in enumerate(ordered):
        key = CHART_VIEW if place == (len(ordered) - 1) // 2 else f"{CHART_VIEW}-{place}"
        tables[key] = (f"Charts at rtol {rtol}", _RATE, everything, f"params.rtol = '{rtol}'")
    warning = ["tags.judged_on"] if judging_grid(trials) else []
    return {
        key: SavedView(name, order, warning + columns, search, charts)
        for key, (name, order, columns, search) in tables.items()
    }


def _charts(varied: Iterable[Settings], legend: str) -> dict[str, list[Chart]]:
    values: dict[str, set[float]] = defaultdict(set)
    for parameters in varied:
        for name, value in parameters.items():
            values[name].add(value)
    axes = {name: _axis(name, values[name]) for name in list(values)[:_MOST_PARAMETERS]}
    axes["the stiffness ratio"] = "log10/stiffness_ratio"
    return {f"Against {name}. {legend}": [(x, y) for y in _CHARTED] for name, x in axes.items()}


def _axis(name: str, values: set[float]) -> str:
    """The metric for a parameter: its logarithm if it needs one and keeps its sign."""
    if spans_decades(list(values)) and (min(values) > 0 or max(values) < 0):
        return f"log10/parameter/{'-' * (max(values) < 0)}{name}"
    return f"parameter/{name}"


def _legend(trials: pd.DataFrame) -> str:
    """MLflow's own legend lists every run, so the title of a section explains the colours."""
    python = includes_python(trials).groupby(trials["solver"].array, sort=False).any()
    sentences = [
        ", ".join(
            f"{timed(str(s), marked)}: {colour_name(str(s))}" for s, marked in python.items()
        ),
        f"{PYTHON_MARK} Time includes Python" if python.any() else "",
        f"Judged only on {grid}" if (grid := judging_grid(trials)) else "",
    ]
    return ". ".join(filter(None, sentences))
