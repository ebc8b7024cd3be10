"""Addresses and saved views in MLflow's UI. No API covers them; the browser test does."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

VIEW_TAG = "mlflow.sharedViewState."
FIRST_VIEW = "all"
"""The key of the view that the link to the runs opens."""

_WORKFLOW = "workflowType=machine_learning"  # else a new browser opens the language model pages

# Pixels. The UI prints all 17 digits, and at its own width cuts 6.1e-12 to "6.1090577...".
_NAME_WIDTH, _ERROR_WIDTH, _OTHER_WIDTH = 400, 185, 125


@dataclass(frozen=True)
class SavedView:
    """A layout of the runs table, sorted by its first column, largest first."""

    name: str
    columns: Sequence[str]
    """Such as "metrics.error_median" or "tags.worst_seed"."""
    filter: str = ""


def runs_page(experiment_id: str | None) -> str:
    if experiment_id is None:
        return f"/#/experiments?{_WORKFLOW}"
    return f"/#/experiments/{experiment_id}/runs?{_WORKFLOW}&viewStateShareKey={FIRST_VIEW}"


def artifacts_page(experiment_id: str, run_id: str) -> str:
    return f"/#/experiments/{experiment_id}/runs/{run_id}/artifacts?{_WORKFLOW}"


def encode_view(view: SavedView, timestamp: int) -> str:
    columns = ["{}.`{}`".format(*name.split(".", 1)) for name in view.columns]
    # The date and the duration cannot be hidden, and say nothing of the trials.
    widths = {"attributes.`Run Name`": _NAME_WIDTH, "runDateAndNestInfo": 40}
    widths |= {c: _ERROR_WIDTH if "error" in c or "time" in c else _OTHER_WIDTH for c in columns}
    state = {
        "selectedColumns": columns,
        "columnOrder": [*widths, "duration"],
        "columnWidths": widths,
        "orderByKey": columns[0],
        "orderByAsc": False,
        "searchFilter": view.filter,
    }
    return json.dumps({"name": view.name, "createdAt": timestamp, "state": json.dumps(state)})
