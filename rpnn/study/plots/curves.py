"""Medians over seeds, with their bands, against cost, parameters and the shape scale."""

import json
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rpnn.errors import InputError
from rpnn.study.labels import method_label, tolerance_of, varying_options
from rpnn.study.looks import spaced
from rpnn.study.plots.parameters import parameter_axes
from rpnn.study.plots.selection import (
    HOLLOW,
    MOST_PANELS,
    Selection,
    add_caption,
    add_legend,
    method_styles,
)
from rpnn.study.plots.style import log_axis, log_limits, panels, short, styled, value_axis
from rpnn.study.stats.summary import MEASURE, QUANTILES, measure_names
from rpnn.study.stats.verdicts import TASK

COSTS = {"time": "solve time (s)", "nfev": "function evaluations", "steps": "steps"}

_MOST_POINTS = 200
_MOST_MARKERS = 25
_MOST_AXES = 6
_VISIBLE_BAND = 0.02  # of the height of a panel
_BANDS = "Lines are medians over seeds, and bands hold the middle 90% of them."
_FAILED = "The top edge stands for trials that failed."


@styled
def work_precision(summary: pd.DataFrame, *, cost: str = "time") -> Figure | None:
    """Error against `cost` (time, nfev or steps), with one panel per case."""
    if cost not in COSTS:
        raise InputError(f"cost must be one of {', '.join(COSTS)}, not {cost!r}")
    if not np.isfinite(summary["error_median"]).any():
        return None
    shown = Selection(summary).few("case").few_methods()
    styles = method_styles(shown.rows)
    cases = shown.rows.groupby("case", sort=False)
    figure, axes = panels(len(cases), size=(2.6, 1.9))
    for ax, (case, rows) in zip(axes, cases, strict=True):
        answered = rows[np.isfinite(rows["error_median"])]
        _draw_curves(ax, answered, f"{cost}_median", "error", styles, shown)
        log_axis(ax.xaxis)
        ax.set(title=short(case), xlim=log_limits(answered[f"{cost}_median"]))
        failed = rows.loc[np.isinf(rows["error_median"]), "solver"].value_counts(sort=False)
        if len(failed):
            counts = ", ".join(f"{solver} {count}" for solver, count in failed.items())
            ax.set_title(f"{short(case)}\n{short('failed: ' + counts)}")
            shown.note("A title counts the points left out because most of their trials failed.")
        if rows["error_median"].isna().any():
            ax.set_title(f"{short(case)}\n(no reference solution)")
    figure.supxlabel(COSTS[cost])
    figure.supylabel("error")
    add_legend(figure, shown.timed(styles) if cost == "time" else styles)
    add_caption(figure, "Each point is one tolerance. Lower left is better.", *shown.notes)
    return figure


@styled
def against_stiffness(summary: pd.DataFrame, *, rtol: float | None = None) -> Figure | None:
    """Error, time and steps at one tolerance, against each problem parameter that varies.

    Where several parameters together change the stiffness ratio, that is an axis too.
    """
    varies = summary.groupby("problem")["parameters"].transform("nunique") > 1
    if not varies.any():
        return None
    shown = Selection(summary[varies]).at_tolerance(rtol).few("problem", _MOST_AXES).few_methods()
    found = parameter_axes(shown.rows)
    if not found:
        return None
    if len(found) > _MOST_AXES:
        shown.note(f"Shows {_MOST_AXES} of {len(found)} axes.")
        found = found[:_MOST_AXES]
    styles = method_styles(shown.rows)
    quantities = {"error": "error", "time": COSTS["time"], "steps": COSTS["steps"]}
    figure, axes = panels(3 * len(found), columns=3, size=(2.9, 2.4))
    free = iter(axes)
    for along in found:
        for (quantity, label), ax in zip(quantities.items(), free, strict=False):
            _draw_curves(ax, along.rows, "position", quantity, styles, shown)
            value_axis(ax.xaxis, along.rows["position"])
            ax.set(title=short(along.title), xlabel=short(along.name), ylabel=label)
    add_legend(figure, shown.timed(styles))
    add_caption(figure, *shown.notes)
    return figure


@styled
def against_shape_scale(summary: pd.DataFrame) -> Figure | None:
    """Error against `shape_scale`, with a panel per case and a line per scheme and tolerance."""
    rows = _shape_scale_series(summary[summary["random"]])
    if rows.empty:
        return None
    shown = Selection(rows).few("case").few_methods()
    styles = method_styles(shown.rows)
    cases = shown.rows.groupby("case", sort=False)
    figure, axes = panels(len(cases), sharey=True)
    for ax, (case, rows) in zip(axes, cases, strict=True):
        rows = rows.sort_values("shape_scale")
        _draw_curves(ax, rows, "shape_scale", "error", styles, shown, extent=shown.rows)
        log_axis(ax.xaxis)
        ax.set(title=short(case), xlim=log_limits(rows["shape_scale"]))
    figure.supxlabel("shape_scale (a multiple of each scheme's own shape interval)")
    figure.supylabel("error")
    add_legend(figure, styles)
    add_caption(figure, *shown.notes)
    return figure


@styled
def own_measures(summary: pd.DataFrame) -> Figure | None:
    """The user's measures against time, with a panel for each case and measure."""
    names = measure_names(summary)[:_MOST_AXES]
    if not names:
        return None
    shown = Selection(summary).few("case", MOST_PANELS // len(names)).few_methods()
    styles, cases = method_styles(shown.rows), shown.rows.groupby("case", sort=False)
    figure, axes = panels(
        len(cases) * len(names), columns=max(len(names), 3 // len(names) * len(names))
    )
    for ax, ((case, rows), name) in zip(axes, product(cases, names), strict=True):
        median, low, high = (MEASURE.format(name=name, statistic=s) for s in QUANTILES)
        rows = rows[np.isfinite(rows[median]) & np.isfinite(rows["time_median"])]
        for method, points in rows.groupby("method", sort=False):
            style, times = styles[str(method)], points["time_median"]
            ax.vlines(times, points[low], points[high], color=style["color"], alpha=0.5)
            ax.plot(times, points[median], **style)
        log_axis(ax.xaxis)
        if len(rows):
            value_axis(ax.yaxis, rows[median])
        ax.set(title=short(str(case)), ylabel=short(name), xlim=log_limits(rows["time_median"]))
    figure.supxlabel(COSTS["time"])
    add_legend(figure, shown.timed(styles))
    add_caption(
        figure, "Each point is one tolerance, and a bar holds 90% of the seeds.", *shown.notes
    )
    return figure


def _shape_scale_series(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows along a shape_scale axis, with `method` naming everything else that they share."""
    keys = ["solver", "family", "options"]
    variants = summary[keys].drop_duplicates()
    options = [json.loads(text) for text in variants["options"]]
    variants["shape_scale"] = [settings.pop("shape_scale", np.nan) for settings in options]
    others = varying_options(variants["solver"], map(json.dumps, options))
    variants["series"] = list(map(method_label, variants["family"], others))
    rows = summary.merge(variants, on=keys)
    rows = rows[rows.groupby([*TASK, "series"])["shape_scale"].transform("nunique") > 1]
    lines = rows[["series", *TASK]].to_dict("records")
    return rows.assign(method=[f"{line['series']}, {tolerance_of(line)}" for line in lines])


def _draw_curves(
    ax: Axes,
    rows: pd.DataFrame,
    x: str,
    quantity: str,
    styles: dict[str, dict],
    shown: Selection,
    extent: pd.DataFrame | None = None,
) -> None:
    """Draw one curve per method, and note in `shown` the marks that need explaining.

    The vertical axis holds the rows of `extent`, which by default are those drawn.
    """
    columns = [f"{quantity}_{name}" for name in ("median", "q05", "q95")]
    if columns[1] not in rows:  # counts of work have only a median
        columns = columns[:1] * 3
    bottom, top = log_limits((rows if extent is None else extent)[columns])
    log_axis(ax.yaxis)
    ax.set_ylim(bottom, top)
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
        if (high / low > (top / bottom) ** _VISIBLE_BAND).any():
            shown.note(_BANDS)
        if np.isinf(points[columns]).any(axis=None):
            shown.note(_FAILED)
        hollow = (points[columns[0]] <= points["reference_uncertainty"]).to_numpy()
        if quantity == "error" and hollow.any():
            marks: dict = style | {"linestyle": "none", "markerfacecolor": "white", "zorder": layer}
            ax.plot(at[hollow], median[hollow], **marks)
            shown.note(HOLLOW)
