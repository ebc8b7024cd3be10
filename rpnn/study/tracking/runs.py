"""What each MLflow run shows."""

import json
import math
import shutil
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rpnn.reading.text import free_name
from rpnn.study.labels import (
    Settings,
    every_option,
    exact_number,
    method_label,
    tolerance_of,
    varying_options,
    varying_settings,
)
from rpnn.study.looks import solver_colour
from rpnn.study.report.export import write_csv
from rpnn.study.stats.columns import studied_trials
from rpnn.study.stats.summary import MEASURE, least_robust, measure_names, summarize
from rpnn.study.stats.verdicts import floats, judging_grid
from rpnn.study.tracking.content import TRIALS_TABLE, RunContent
from rpnn.study.tracking.trials_table import write_trials_table
from rpnn.study.tracking.ui_pages import COLOUR_TAG, SavedView
from rpnn.study.tracking.views import chart_metrics, key_for, saved_views
from rpnn.sweep.columns import SCHEMA
from rpnn.sweep.roles import override_settings
from rpnn.sweep.store.frame import measure_columns
from rpnn.sweep.store.reader import Store

SERIES_SEEDS = 100
"""MLflow takes about 10,000 values per second, which is far fewer than a sweep produces."""

_SERIES = [
    *("span_error", "span_error_in_tolerances", "error", "error_in_tolerances"),
    *("time_s", "dense_time_s", "steps", "bias_mean", "shape_mean", "condition"),
]
_STATISTICS = [
    *("trials", "unresolved", "unreliable_rate", "failure_rate", "timeout_rate", "miss_rate"),
    *("error_median", "error_q05", "error_q95", "error_worst", "tolerances_worst"),
    *("time_median", "time_q05", "time_q95", "time_worst", "steps_median", "nfev_median"),
    *("spread_decades", "worst_seed", "stiffness_ratio", "reference_uncertainty", "rtol", "atol"),
]
_FOR_VIEWS = [
    *("problem", "solver", "options", "time_includes_python"),
    *("span_error", "error", "grid_points", "grid_spacing"),
]
# The columns of a run's table. It leaves out the settings and versions, which would double its
# size. The summary run has them.
_LEADING = ["seed", "status", "span_error", "span_error_in_tolerances", "time_s", "trial_id"]
_LEFT_OUT = [
    *("config_id", "case_id", "problem", "parameters", "solver", "options", "rtol", "atol"),
    *("stiffness_ratio", "grid_points", "grid_spacing", "dense_points", "version", "versions"),
    *("atol_by_state", "parameter_roles", "measures"),
]


class SweepRuns:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._varied, self._plan = _read_plan(store)

    def views(self) -> dict[str, SavedView]:
        cases = (parameters for parameters, _ in self._varied.values())
        trials = self._store.compact_frame(_FOR_VIEWS)
        return saved_views(cases, self._plan, trials)

    def context(self, config_id: str) -> str:
        return repr(self._varied[config_id])

    def configurations(self, trials: pd.DataFrame) -> Iterator[tuple[str, RunContent]]:
        groups = trials.groupby("config_id")
        for statistics in summarize(trials).to_dict("records"):
            config_id = statistics["config_id"]
            yield config_id, self._configuration(statistics, groups.get_group(config_id))

    def summary(self, report_is_fresh: bool) -> RunContent:
        results, plan = self._store.folder, self._store.plan()
        if not report_is_fresh:
            from rpnn.study.report.page import write_report

            write_report(results)
        trials = studied_trials(self._store)
        summary = summarize(trials)
        tags = {"kind": "summary", "judged_on": _judged_on(trials)}
        if summary["random"].any():
            weakest = least_robust(summary[summary["random"]]).iloc[0].to_dict()
            tags |= {"least_robust": self._run_name(weakest), **_worst_trial(weakest)}

        def write_artifacts(folder: Path) -> None:
            shutil.copy(results / "report.html", folder)
            shutil.copy(results / "summary.csv", folder)
            shutil.copytree(results / "plots", folder / "plots")
            write_trials_table(self._store, folder / TRIALS_TABLE)
            (folder / "sweep.yaml").write_text(plan.text, encoding="utf-8")

        del trials  # before the table of them all is written
        counts = {n: summary[n].sum() for n in ("trials", "ok", "failures", "timeouts", "misses")}
        totals = counts | {"planned_trials": plan.trials, "configurations": len(summary)}
        return RunContent(
            name="summary",
            params={"sweep": plan.name, "rpnn_version": plan.version},
            tags=tags,
            metrics={f"sweep/{name}": value for name, value in totals.items()},
            write_artifacts=write_artifacts,
        )

    def _configuration(self, statistics: Mapping[str, Any], rows: pd.DataFrame) -> RunContent:
        tags = {name: statistics[name] for name in ("config_id", "case_id", "problem", "solver")}
        tags |= {"kind": "configuration", "seeded": "yes" if statistics["random"] else "no"}
        tags |= {
            "judged_on": _judged_on(rows),
            "timed_on": statistics["processor"] or "an unknown processor",
            "time_includes_python": "yes" if statistics["time_includes_python"] else "no",
            COLOUR_TAG: solver_colour(statistics["solver"]),
        }
        metrics = {name: statistics[name] for name in _STATISTICS if pd.notna(statistics[name])}
        metrics |= {
            "failed": statistics["trials"] - statistics["ok"],
            "missed": statistics["misses"],
            "failed_or_missed_rate": statistics["unreliable_rate"],
        }
        for name in measure_names(statistics):
            if pd.notna(median := statistics[MEASURE.format(name=name, statistic="median")]):
                metrics[free_name(name, "measure_", {*_STATISTICS, *metrics})] = median
        parameters, _ = self._varied[statistics["config_id"]]
        return RunContent(
            name=self._run_name(statistics),
            params=_params(rows.iloc[0]),
            tags=tags | _worst_trial(statistics),
            metrics=metrics | chart_metrics(statistics, parameters),
            series=_series(rows, statistics["worst_trial_id"]),
            write_artifacts=partial(_write_trials, rows),
        )

    def _run_name(self, row: Mapping[str, Any]) -> str:
        """Such as `van_der_pol mu=10 | rpnn | tol 1e-6`."""
        parameters, options = self._varied[row["config_id"]]
        case = method_label(row["problem"], parameters)
        method = method_label(row["solver"], options)
        return f"{case} | {method} | {tolerance_of(row)}"


def _read_plan(store: Store) -> tuple[dict[str, tuple[Settings, Settings]], pd.DataFrame]:
    """For each configuration, the varied parameters and options, and its `rtol` and `random`."""
    places, rows = {}, []
    cases: dict[tuple[str, str], int] = {}
    methods: dict[tuple[str, str], int] = {}
    for config_id, text in store.definitions():
        stored = json.loads(text)
        problem, parameters = stored["problem"], stored["problem"]["parameters"]
        overrides = {name: value for name, value, _ in override_settings(problem, parameters)}
        case = problem["name"], json.dumps(parameters | overrides)
        method = stored["solver"], json.dumps(stored["options"])
        rows.append({"rtol": stored["rtol"], "random": stored["seeds"] != [None]})
        places[config_id] = (
            cases.setdefault(case, len(cases)),
            methods.setdefault(method, len(methods)),
        )
    by_case = varying_settings(*zip(*cases, strict=True))
    by_method = varying_options(*zip(*methods, strict=True))
    varied = {c: (by_case[case], by_method[method]) for c, (case, method) in places.items()}
    return varied, pd.DataFrame(rows)


def _judged_on(trials: pd.DataFrame) -> str:
    return f"only {grid}" if (grid := judging_grid(trials)) else "the whole span"


def _params(trial: pd.Series) -> dict[str, str]:
    names = ("problem", "solver", "rtol", "atol", "grid_points", "repeats")
    params = {name: trial[name] for name in names} | trial[["atol_by_state"]].dropna().to_dict()
    options = every_option(trial["solver"], trial["options"])
    for settings, prefix in ((options, "option_"), (json.loads(trial["parameters"]), "param_")):
        for name, value in settings.items():
            params[prefix + name if name in params else name] = value
    return {key_for(name): _text(value) for name, value in params.items()}


def _text(value: Any) -> str:
    """MLflow compares parameters as text, so a number is spelled as in run names, but in full."""
    is_number = isinstance(value, float | int) and not isinstance(value, bool)
    return exact_number(value) if is_number else str(value)


def _worst_trial(statistics: Mapping[str, Any]) -> dict[str, str]:
    names = ("worst_seed", "worst_trial_id")  # as text, since a metric rounds a large seed
    return {name: str(statistics[name]) for name in names if pd.notna(statistics[name])}


def _series(rows: pd.DataFrame, worst_trial_id: str) -> dict[str, dict[int, float]]:
    """The first seeds and the worst one, with the seed as the step."""
    rows = rows[(np.arange(len(rows)) < SERIES_SEEDS) | (rows["trial_id"] == worst_trial_id)]
    steps = rows["seed"].fillna(0).tolist()
    columns = {name: floats(rows[name]) for name in _SERIES}
    for name, values in measure_columns(rows).dropna(axis="columns", how="all").items():
        columns[free_name(str(name), "measure_", {"ok"})] = floats(values)
    if not (ok := rows["status"] == "ok").all():
        columns["ok"] = floats(ok)
    return {
        f"seed/{name}": {s: v for s, v in zip(steps, values, strict=True) if not math.isnan(v)}
        for name, values in columns.items()
    }


def _write_trials(rows: pd.DataFrame, folder: Path) -> None:
    columns = [name for name in SCHEMA.names if name not in _LEADING + _LEFT_OUT]
    table = pd.concat([rows[_LEADING], measure_columns(rows), rows[columns]], axis="columns")
    write_csv(table, folder / "trials.csv")
