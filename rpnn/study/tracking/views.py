"""The saved views and charts that a review in MLflow starts from, and the metrics they draw."""

import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from rpnn.study.labels import Settings, exact_number
from rpnn.study.looks import colour_name, spaced, spans_decades, usual_rtol
from rpnn.study.stats.verdicts import includes_python, judging_grid
from rpnn.study.tracking.ui_pages import CHART_VIEW, FIRST_VIEW, Chart, SavedView

_MOST_PARAMETERS, _MOST_TOLERANCES = 4, 7
_LONGEST_TITLE = 50  # MLflow cuts off the rest
_LOGARITHMS = ("error_median", "time_median", "stiffness_ratio")
_CHARTED = ("log10/error_median", "log10/time_median", "spread_decades", "failed_or_missed_rate")
_SEEDED = "tags.seeded = 'yes'"
_RATE, _SPREAD = "metrics.failed_or_missed_rate", "metrics.spread_decades"
_COUNTS = ["metrics.trials", "metrics.failed", "metrics.missed"]
_ERRORS = ["metrics.error_median", "metrics.error_worst", "tags.worst_seed"]
_TIMES = ["metrics.time_median", "tags.time_includes_python"]


def key_for(name: str) -> str:
    """MLflow refuses most punctuation in a key, and a name such as CH2(S) has some."""
    return re.sub(r"[^\w.\- ]", lambda mark: f"-{ord(mark[0]):x}-", name)


def chart_metrics(statistics: Mapping[str, Any], parameters: Settings) -> dict[str, float]:
    """MLflow's scatter charts have no logarithmic axes, so they are given logarithms."""
    values = {name: statistics[name] for name in _LOGARITHMS}
    parameters = {key_for(name): value for name, value in parameters.items()}
    values |= {f"parameter/{'-' * (x < 0)}{name}": abs(x) for name, x in parameters.items()}
    logarithms = {f"log10/{name}": math.log10(x) for name, x in values.items() if 0 < x < math.inf}
    return logarithms | {f"parameter/{name}": value for name, value in parameters.items()}


def saved_views(
    varied: Iterable[Settings], plan: pd.DataFrame, trials: pd.DataFrame
) -> dict[str, SavedView]:
    """The views by key, for the plan of a sweep and the `trials` that are stored so far.

    `varied` holds the varied parameters of each case. `plan` has the columns `rtol` and `random`.
    """
    charts: dict[str, list[Chart]] = {note: [] for note in _notes(trials)} | _charts(varied)
    seeded = plan["random"].any()
    only_seeded = _SEEDED if seeded else ""
    everything = [*_COUNTS, *_ERRORS, *_TIMES]
    tables = {
        FIRST_VIEW: ("Seeded runs" if seeded else "Runs", _RATE, everything, only_seeded),
        "all": ("All runs", _RATE, everything, ""),
        "spread": ("Widest seed spread", _SPREAD, [_SPREAD, *_ERRORS], _SEEDED),
        "slowest": ("Slowest", _TIMES[0], [*_TIMES, "metrics.steps_median", _ERRORS[0]], ""),
    }
    # A chart of several tolerances would mix their effect with that of the axis.
    rtols, usual = sorted(set(plan["rtol"])), usual_rtol(plan)
    for rtol in sorted({usual, *(rtols[k] for k in spaced(len(rtols), _MOST_TOLERANCES))}):
        text = exact_number(rtol)
        key = CHART_VIEW if rtol == usual else f"{CHART_VIEW}-{text.replace('.', '_')}"
        tables[key] = (f"Charts at rtol {text}", _RATE, everything, f"params.rtol = '{text}'")
    warning = ["tags.judged_on"] if judging_grid(trials) else []
    return {
        key: SavedView(name, order, warning + columns, search, charts)
        for key, (name, order, columns, search) in tables.items()
    }


def _charts(varied: Iterable[Settings]) -> dict[str, list[Chart]]:
    values: dict[str, set[float]] = defaultdict(set)
    for parameters in varied:
        for name, value in parameters.items():
            values[name].add(value)
    axes = {name: _axis(key_for(name), values[name]) for name in list(values)[:_MOST_PARAMETERS]}
    axes["the stiffness ratio"] = "log10/stiffness_ratio"
    return {f"Against {name}": [(x, y) for y in _CHARTED] for name, x in axes.items()}


def _axis(name: str, values: set[float]) -> str:
    """The metric for a parameter: its logarithm if it needs one and keeps its sign."""
    if spans_decades(list(values)) and (min(values) > 0 or max(values) < 0):
        return f"log10/parameter/{'-' * (max(values) < 0)}{name}"
    return f"parameter/{name}"


def _notes(trials: pd.DataFrame) -> list[str]:
    """MLflow's charts take no caption, so these lines become the titles of empty sections."""
    python = (
        includes_python(trials).groupby(trials["solver"].array, sort=False, observed=True).any()
    )
    grid = judging_grid(trials)
    notes = [
        ", ".join(f"{solver} {colour_name(solver)}" for solver in python.index),
        f"Time includes Python: {', '.join(python.index[python])}" if python.any() else "",
        grid and f"Judged only on {grid}",
    ]
    return [line for note in notes for line in textwrap.wrap(note, _LONGEST_TITLE)]
