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

from rpnn.study.labels import method_label, number, tolerance_label, varying_settings
from rpnn.study.report.export import write_csv
from rpnn.study.stats.summary import least_robust, summarize
from rpnn.study.stats.verdicts import floats
from rpnn.study.tracking.content import TRIALS_TABLE, RunContent
from rpnn.study.tracking.ui_pages import FIRST_VIEW, SavedView
from rpnn.sweep.rows import SCHEMA
from rpnn.sweep.store.reader import Store, load_results

SERIES_SEEDS = 100
"""MLflow takes about 10,000 values a second, far fewer than a sweep makes."""

_SERIES = [
    *("error", "error_in_tolerances", "time_s", "dense_time_s"),
    *("steps", "bias_mean", "shape_mean", "condition"),
]
_STATISTICS = [
    *("trials", "unresolved", "unreliable_rate", "failure_rate", "timeout_rate", "miss_rate"),
    *("error_median", "error_q05", "error_q95", "error_worst", "tolerances_worst"),
    *("time_median", "time_q05", "time_q95", "time_worst", "steps_median", "nfev_median"),
    *("spread_decades", "worst_seed", "stiffness_ratio", "reference_uncertainty", "rtol", "atol"),
]
# Columns of a run's table. Settings and versions in each row would double the file; the summary
# run has them.
_LEADING = ["seed", "status", "error", "error_in_tolerances", "time_s", "trial_id"]
_LEFT_OUT = [
    *("config_id", "case_id", "problem", "parameters", "solver", "options", "rtol", "atol"),
    *("stiffness_ratio", "grid_points", "grid_spacing", "dense_points", "version", "versions"),
]
_RATE, _SPREAD = "metrics.unreliable_rate", "metrics.spread_decades"
_ERRORS = ["metrics.error_median", "metrics.error_worst", "tags.worst_seed"]
_VIEWS = {
    FIRST_VIEW: SavedView("All runs", [_RATE, _SPREAD, *_ERRORS]),
    "least-robust": SavedView("Least robust", [_RATE, _SPREAD, *_ERRORS], "tags.seeded = 'yes'"),
    "spread": SavedView("Widest seed spread", [_SPREAD, _RATE, *_ERRORS], "tags.seeded = 'yes'"),
    "slowest": SavedView("Slowest", ["metrics.time_median", "metrics.steps_median", *_ERRORS[:1]]),
}

Settings = dict[str, Any]


class SweepRuns:
    views = _VIEWS

    def __init__(self, store: Store) -> None:
        self._store = store
        self._varied = _varied_settings(store)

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
        trials = load_results(results)
        summary = summarize(trials)
        tags = {"kind": "summary"}
        if summary["random"].any():
            weakest = least_robust(summary[summary["random"]]).iloc[0].to_dict()
            tags |= {"least_robust": self._run_name(weakest), **_worst_trial(weakest)}

        def write_artifacts(folder: Path) -> None:
            shutil.copy(results / "report.html", folder)
            shutil.copy(results / "summary.csv", folder)
            shutil.copytree(results / "plots", folder / "plots")
            trials.to_parquet(folder / TRIALS_TABLE)
            (folder / "sweep.yaml").write_text(plan.text, encoding="utf-8")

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
        return RunContent(
            name=self._run_name(statistics),
            params=_params(rows.iloc[0]),
            tags=tags | _worst_trial(statistics),
            metrics={name: statistics[name] for name in _STATISTICS if pd.notna(statistics[name])},
            series=_series(rows, statistics["worst_trial_id"]),
            write_artifacts=partial(_write_trials, rows),
        )

    def _run_name(self, row: Mapping[str, Any]) -> str:
        """Such as `van_der_pol mu=10 | rpnn | tol 1e-6`."""
        parameters, options = self._varied[row["config_id"]]
        case = method_label(row["problem"], parameters)
        method = method_label(row["solver"], options)
        return f"{case} | {method} | {tolerance_label(row['rtol'], row['atol'])}"


def _varied_settings(store: Store) -> dict[str, tuple[Settings, Settings]]:
    """For each configuration, the problem parameters and solver options that the sweep varies."""
    places = {}
    cases: dict[tuple[str, str], int] = {}
    methods: dict[tuple[str, str], int] = {}
    for config_id, text in store.definitions():
        stored = json.loads(text)
        case = stored["problem"]["name"], json.dumps(stored["problem"]["parameters"])
        method = stored["solver"], json.dumps(stored["options"])
        places[config_id] = (
            cases.setdefault(case, len(cases)),
            methods.setdefault(method, len(methods)),
        )
    by_case, by_method = (varying_settings(*zip(*keys, strict=True)) for keys in (cases, methods))
    return {c: (by_case[case], by_method[method]) for c, (case, method) in places.items()}


def _params(trial: pd.Series) -> dict[str, str]:
    names = ("problem", "solver", "rtol", "atol", "grid_points", "repeats")
    params = {name: trial[name] for name in names}
    for packed, prefix in (("options", "option_"), ("parameters", "param_")):
        for name, value in json.loads(trial[packed]).items():
            params[prefix + name if name in params else name] = value
    return {name: _text(value) for name, value in params.items()}


def _text(value: Any) -> str:
    """MLflow compares parameters as text, so spell a number as in run names, losing no digit."""
    if not isinstance(value, float | int) or isinstance(value, bool):
        return str(value)
    short = number(value, digits=12)
    return short if float(short) == value else str(value)


def _worst_trial(statistics: Mapping[str, Any]) -> dict[str, str]:
    names = ("worst_seed", "worst_trial_id")  # as text, since a metric rounds a large seed
    return {name: str(statistics[name]) for name in names if pd.notna(statistics[name])}


def _series(rows: pd.DataFrame, worst_trial_id: str) -> dict[str, dict[int, float]]:
    """The first seeds and the worst, with the seed as the step."""
    rows = rows[(np.arange(len(rows)) < SERIES_SEEDS) | (rows["trial_id"] == worst_trial_id)]
    steps = rows["seed"].fillna(0).tolist()
    columns = {name: floats(rows[name]) for name in _SERIES}
    if not (ok := rows["status"] == "ok").all():
        columns["ok"] = floats(ok)
    return {
        f"seed/{name}": {s: v for s, v in zip(steps, values, strict=True) if not math.isnan(v)}
        for name, values in columns.items()
    }


def _write_trials(rows: pd.DataFrame, folder: Path) -> None:
    columns = [name for name in SCHEMA.names if name not in _LEADING + _LEFT_OUT]
    write_csv(rows[_LEADING + columns], folder / "trials.csv")
