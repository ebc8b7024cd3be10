"""The paper's cases and published figures, and the stored trials that correspond to them."""

import json
from dataclasses import asdict
from functools import cache
from importlib import resources
from typing import Literal

import numpy as np
import pandas as pd

from rpnn.errors import InputError
from rpnn.problems import load_problem
from rpnn.solver.paper.options import PaperOptions
from rpnn.study.labels import every_option
from rpnn.study.stats.verdicts import configurations, judge, on_grid

# Label: catalogue problem, parameters other than its defaults, and points of the error grid.
CASES = {
    "prothero_robinson": ("prothero_robinson", {}, 3000),
    "van_der_pol mu=1": ("van_der_pol", {"mu": 1}, 15_000),
    "van_der_pol mu=10": ("van_der_pol", {"mu": 10}, 15_000),
    "van_der_pol mu=100": ("van_der_pol", {"mu": 100}, 600_000),
    "van_der_pol mu=1000": ("van_der_pol", {"mu": 1000}, 30_000_000),
    "rober": ("rober", {}, 20_000),
    "hires": ("hires", {}, 150_000),
}
TOLERANCES = (1e-3, 1e-6)

NETWORK, AS_PRINTED, RK45, BDF = "RPNN", "RPNN as printed", "ode45 / RK45", "ode15s / BDF"
PEERS = {"rk45": RK45, "bdf": BDF}
_PUBLISHED_METHODS = {"RPNN": NETWORK, "ode45": RK45, "ode15s": BDF, "reference": "reference"}
_NETWORKS = {NETWORK: PaperOptions(), AS_PRINTED: PaperOptions(shape_scale=1)}

# Categories keep every table in the paper's order.
_LABELS = {
    "case": pd.CategoricalDtype(list(CASES), ordered=True),
    "method": pd.CategoricalDtype([NETWORK, AS_PRINTED, RK45, BDF, "reference"], ordered=True),
}


def published(kind: Literal["errors", "costs"]) -> pd.DataFrame:
    """The paper's figures, one row per case, tolerance and method (and component, for errors)."""
    with resources.files(__package__).joinpath(f"published_{kind}.csv").open("rb") as file:
        table = pd.read_csv(file, comment="#")
    return table.assign(method=table.pop("solver").map(_PUBLISHED_METHODS)).astype(_LABELS)


def paper_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials that can be set beside the paper's, with their `case`, `method` and `tol`.

    Other parameters, grids and options are left out. `ranked_error` is measured on the paper's
    grid, as the paper's errors are. `miss` is the verdict of the report, over the whole span.
    """
    table = configurations(trials)
    judged = judge(trials, table)
    labelled = trials.assign(
        case=list(map(_case_of, *(trials[c] for c in ("problem", "parameters", "grid_points")))),
        method=list(map(_method_of, trials["solver"], trials["options"])),
        tol=trials["atol"],
        ok=judged["ok"].to_numpy(),
        miss=judged["miss"].to_numpy(),
        ranked_error=judge(on_grid(trials), table)["error"].to_numpy(),
    )
    comparable = (trials["rtol"] == trials["atol"]) & (trials["grid_spacing"] == "linear")
    labelled = labelled[comparable].dropna(subset=["case", "method"])
    if labelled.empty:
        raise InputError(
            "no trial has a problem, grid and solver of the paper; run configs/paper.yaml"
        )
    return labelled.astype(_LABELS)


def component_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """One row per trial and component. A trial without an answer has infinite errors."""
    rows = [
        {"case": run.case, "tol": run.tol, "method": run.method, "component": f"y{i + 1}"}
        | {measure: _error(run.ok, getattr(run, measure), i) for measure in ("l2", "linf", "mae")}
        for run in runs.itertuples()
        for i in range(len(run.states))
    ]
    return pd.DataFrame(rows).astype(_LABELS)


def _error(ok: bool, errors: np.ndarray | None, component: int) -> float:
    if not ok:
        return np.inf
    return np.nan if errors is None else errors[component]


def _case_of(problem: str, parameters: str, grid_points: int) -> str | None:
    for label, (name, changes, points) in CASES.items():
        if (name, points) == (problem, grid_points) and json.loads(parameters) == (
            _default_parameters(name) | changes
        ):
            return label
    return None


@cache
def _default_parameters(name: str) -> dict[str, float]:
    return dict(load_problem(name).parameters)


def _method_of(solver: str, options: str) -> str | None:
    settings = every_option(solver, options)
    if solver != "rpnn-paper":
        return None if settings else PEERS.get(solver)
    return next((name for name, known in _NETWORKS.items() if settings == asdict(known)), None)
