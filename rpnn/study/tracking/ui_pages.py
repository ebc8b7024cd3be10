"""Addresses and saved views in MLflow's UI. No API covers them, so a browser test checks them."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

VIEW_TAG = "mlflow.sharedViewState."
COLOUR_TAG = "mlflow.runColor"
FIRST_VIEW, CHART_VIEW = "seeded", "charts"
"""The keys of the views that the printed links open."""

_WORKFLOW = "workflowType=machine_learning"  # else a new browser opens the language model pages
_OURS = "rpnn"  # marks a view that we wrote; MLflow drops the mark if a reviewer saves over it
# MLflow adds a chart for every metric. Those sections start closed, below ours.
_GENERATED_SECTIONS = ("Model metrics", "seed", "log10", "log10/parameter", "parameter", "sweep")

# In pixels. The UI prints all 17 digits, and at its own width cuts 6.1e-12 to "6.1090577...".
_NAME_WIDTH, _NUMBER_WIDTH, _LETTER_WIDTH = 330, 180, 8


Chart = tuple[str, str]
"""The metrics on the horizontal and vertical axes of a scatter chart."""


@dataclass(frozen=True)
class SavedView:
    """A layout of the runs table and its charts."""

    name: str
    order: str
    """The column to sort by, largest first."""
    columns: Sequence[str]
    """Such as "metrics.error_median" or "tags.worst_seed"."""
    filter: str = ""
    charts: Mapping[str, Sequence[Chart]] = field(default_factory=dict)
    """By the title of their section."""


def runs_page(experiment_id: str | None, view: str = FIRST_VIEW) -> str:
    if experiment_id is None:
        return f"/#/experiments?{_WORKFLOW}"
    return f"/#/experiments/{experiment_id}/runs?{_WORKFLOW}&viewStateShareKey={view}"


def charts_page(experiment_id: str) -> str:
    return f"{runs_page(experiment_id, CHART_VIEW)}&compareRunsMode=CHART"


def report_page(experiment_id: str, run_id: str) -> str:
    return f"/#/experiments/{experiment_id}/runs/{run_id}/artifacts/report.html?{_WORKFLOW}"


def encode_view(view: SavedView, timestamp: int) -> str:
    columns = list(map(_column, view.columns))
    # The date and the duration cannot be hidden, and say nothing about the trials.
    widths = {"attributes.`Run Name`": _NAME_WIDTH, "runDateAndNestInfo": 40}
    widths |= {c: _width(c) for c in columns}
    state = {
        "selectedColumns": columns,
        "columnOrder": [*widths, "duration"],
        "columnWidths": widths,
        "orderByKey": _column(view.order),
        "orderByAsc": False,
        "searchFilter": view.filter,
        "runsHiddenMode": "SHOW_ALL",  # else the charts show only the first ten runs
        **_chart_state(view.charts),
    }
    # A database server allows a tag 5,000 characters, so it is compressed as the UI does it.
    packed = "deflate;" + base64.b64encode(zlib.compress(json.dumps(state).encode())).decode()
    return json.dumps({"name": view.name, "createdAt": timestamp, "state": packed, _OURS: True})


def is_ours(encoded: str) -> bool:
    return f'"{_OURS}": true' in encoded


def _column(name: str) -> str:
    return "{}.`{}`".format(*name.split(".", 1))


def _width(column: str) -> int:
    """Enough for every digit of a measurement, and otherwise for the column's heading."""
    long = any(word in column for word in ("error", "time_median", "spread", "judged"))
    return _NUMBER_WIDTH if long else _LETTER_WIDTH * len(column.partition(".")[2]) + 10


def _chart_state(sections: Mapping[str, Sequence[Chart]]) -> dict[str, Any]:
    cards = [
        {
            "uuid": f"{section} {place}",
            "metricSectionId": f"section {section}",
            "type": "SCATTER",
            "xaxis": {"key": x, "type": "METRIC"},
            "yaxis": {"key": y, "type": "METRIC"},
        }
        for section, charts in enumerate(sections.values())
        for place, (x, y) in enumerate(charts)
    ]
    return {
        "compareRunCharts": cards,
        "compareRunSections": [
            {"uuid": f"section {section}", "name": title, "display": bool(sections.get(title))}
            for section, title in enumerate([*sections, *_GENERATED_SECTIONS])
        ],
        "isAccordionReordered": True,
    }
