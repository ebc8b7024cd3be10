"""Medians over seeds, with their bands, against cost, stiffness and the shape scale."""

import json

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rpnn.errors import InputError
from rpnn.study.labels import method_label, tolerance_label, varying_settings
from rpnn.study.plots.selection import Selection, add_caption, add_legend, method_styles, spaced
from rpnn.study.plots.style import log_axis, log_limits, panels, short, styled

COSTS = {"time": "solve time (s)", "nfev": "function evaluations", "steps": "steps"}

_MOST_POINTS = 200
_MOST_MARKERS = 25
_BANDS = "Lines are medians over seeds; bands run from the 5% to the 95% quantile."
_HOLLOW = "Hollow: not above the reference's uncertainty."
_FAILED = "The top edge stands for seeds that gave no answer."


@styled
def work_precision(summary: pd.DataFrame, *, cost: str = "time") -> Figure | None:
    """Error against `cost` (time, nfev or steps) as the tolerance tightens, one panel a case."""
    if cost not in COSTS:
        raise InputError(f"cost must be one of {', '.join(COSTS)}, not {cost!r}")
    if not np.isfinite(summary["error_median"]).any():
        return None
    shown = Selection(summary).few("case").few_methods()
    styles = method_styles(shown.rows)
    cases = shown.rows.groupby("case", sort=False)
    figure, axes = panels(len(cases))
    for ax, (case, rows) in zip(axes, cases, strict=True):
        answered = rows[np.isfinite(rows["error_median"])]
        _draw_curves(ax, answered, f"{cost}_median", "error", styles)
        missing = len(rows) - len(answered)
        ax.set_title(short(case) + (f"\n({missing} failed or unmeasured)" if missing else ""))
    figure.supxlabel(COSTS[cost])
    figure.supylabel("error")
    add_legend(figure, styles)
    add_caption(figure, "One point a tolerance.", _BANDS, _HOLLOW, _FAILED, *shown.notes)
    return figure


@styled
def against_stiffness(summary: pd.DataFrame, *, rtol: float | None = None) -> Figure | None:
    """Error, time and steps against stiffness at one tolerance, for problems that vary it."""
    placed = summary[summary["stiffness"].between(0, np.inf, inclusive="neither")]
    varied = placed[placed.groupby("problem")["stiffness"].transform("nunique") > 1]
    if varied.empty:
        return None
    shown = Selection(varied).at_tolerance(rtol).few("problem", 4).few_methods()
    styles = method_styles(shown.rows)
    problems = shown.rows.groupby("problem", sort=False)
    quantities = {"error": "error", "time": COSTS["time"], "steps": COSTS["steps"]}
    figure, axes = panels(3 * len(problems), columns=3, size=(2.9, 2.4))
    free = iter(axes)
    for problem, rows in problems:
        for (quantity, label), ax in zip(quantities.items(), free, strict=False):
            _draw_curves(ax, rows, "stiffness", quantity, styles)
            ax.set(title=short(problem), xlabel=short(rows["stiffness_name"].iloc[0]), ylabel=label)
    add_legend(figure, styles)
    add_caption(figure, *shown.notes, _BANDS, _HOLLOW, _FAILED)
    return figure


@styled
def against_shape_scale(summary: pd.DataFrame) -> Figure | None:
    """Error against `shape_scale`, one panel a case and one line a scheme and tolerance."""
    rows = _shape_scale_series(summary[summary["random"]])
    if rows.empty:
        return None
    shown = Selection(rows).few("case").few_methods()
    styles = method_styles(shown.rows)
    cases = shown.rows.groupby("case", sort=False)
    figure, axes = panels(len(cases), sharey=True)
    for ax, (case, rows) in zip(axes, cases, strict=True):
        _draw_curves(
            ax, rows.sort_values("shape_scale"), "shape_scale", "error", styles, shown.rows
        )
        ax.set_title(short(case))
    figure.supxlabel("shape_scale (a multiple of each scheme's own shape interval)")
    figure.supylabel("error")
    add_legend(figure, styles)
    add_caption(figure, _BANDS, _HOLLOW, _FAILED, *shown.notes)
    return figure


def _shape_scale_series(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows along a shape_scale axis, with `method` naming all else that they share."""
    variants = summary[["solver", "options"]].drop_duplicates()
    options = [json.loads(text) for text in variants["options"]]
    variants["shape_scale"] = [settings.pop("shape_scale", np.nan) for settings in options]
    others = varying_settings(variants["solver"], map(json.dumps, options))
    variants["series"] = list(map(method_label, variants["solver"], others))
    rows = summary.merge(variants, on=["solver", "options"])
    line = rows.groupby(["case_id", "series", "rtol", "atol"])["shape_scale"]
    rows = rows[line.transform("nunique") > 1]
    tolerances = map(tolerance_label, rows["rtol"], rows["atol"])
    return rows.assign(
        method=[f"{a}, {b}" for a, b in zip(rows["series"], tolerances, strict=True)]
    )


def _draw_curves(
    ax: Axes,
    rows: pd.DataFrame,
    x: str,
    quantity: str,
    styles: dict[str, dict],
    extent: pd.DataFrame | None = None,
) -> None:
    """One curve a method. The vertical range holds `extent`, by default these rows."""
    columns = [f"{quantity}_{name}" for name in ("median", "q05", "q95")]
    if columns[1] not in rows:  # counts of work have a median alone
        columns = columns[:1] * 3
    bottom, top = log_limits((rows if extent is None else extent)[columns])
    log_axis(ax.xaxis)
    log_axis(ax.yaxis)
    ax.set(xlim=log_limits(rows[x]), ylim=(bottom, top))
    for method, points in rows.groupby("method", sort=False):
        points = points.iloc[spaced(len(points), _MOST_POINTS)]
        style, at = styles[method], points[x].to_numpy()
        median, low, high = points[columns].to_numpy().clip(bottom, top).T
        seeded = points["random"].iloc[0]
        layer = 3 if seeded else 2
        if seeded:
            ax.fill_between(at, low, high, color=style["color"], alpha=0.15, linewidth=0)
        if seeded and len(at) <= _MOST_MARKERS:  # a steep or one-point band has no area to see
            ax.vlines(at, low, high, color=style["color"], alpha=0.5, linewidth=0.8)
        every = max(1, len(at) // _MOST_MARKERS)
        ax.plot(at, median, markevery=every, clip_on=False, zorder=layer, **style)
        hollow = (points["error_median"] <= points["reference_uncertainty"]).to_numpy()
        if quantity == "error" and hollow.any():
            marks: dict = style | {"linestyle": "none", "markerfacecolor": "white", "zorder": layer}
            ax.plot(at[hollow], median[hollow], **marks)
