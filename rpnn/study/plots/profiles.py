"""Performance profiles: how often each method is within a factor of the best."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rpnn.study.plots.selection import Selection, add_caption, add_legend, method_styles
from rpnn.study.plots.style import log_axis, log_limits, panels, styled
from rpnn.study.stats.verdicts import MISS_FACTOR, TASK, configurations, contest_times, judge

_TITLES = {
    "time": "time, as a multiple of the fastest",
    "error": "error, as a multiple of the least",
}
_STEPS = 400
_MOST_LINE_UPS = 20


@styled
def performance_profiles(
    trials: pd.DataFrame, *, miss_factor: float = MISS_FACTOR
) -> Figure | None:
    """Profiles of time and error over the cases and tolerances that the methods have in common."""
    table = configurations(trials)
    shown = Selection(table).few_methods()
    task = shown.rows.groupby(TASK).ngroup()
    tasks, methods = _complete_block(task, shown.rows["method"])
    if len(methods) < 2:
        return None
    shown.keep("method", methods)
    styles = method_styles(shown.rows)
    compared = shown.rows.assign(task=task).loc[task.isin(tasks), ["task", "method"]]
    rows = judge(trials, table, miss_factor)
    rows = rows[["config", "error"]].assign(time=contest_times(rows))
    rows = rows.join(compared.astype({"method": "category"}), on="config", how="inner")
    # Each task weighs the same for every method, however many seeds it had.
    rows["weight"] = 1 / rows.groupby("config")["config"].transform("size")

    figure, axes = panels(2, size=(3.8, 2.8), sharey=True)
    for ax, (quantity, title) in zip(axes, _TITLES.items(), strict=True):
        ratios = rows[["method", "weight"]].assign(ratio=_ratios(rows, quantity)).dropna()
        factors = np.geomspace(1, log_limits(np.append(1, ratios["ratio"]))[1], _STEPS)
        for method, own in ratios.groupby("method", observed=True):
            own = own.sort_values("ratio")
            reached = np.append(0, own["weight"].cumsum() / own["weight"].sum())
            share = reached[own["ratio"].searchsorted(factors, side="right")]
            ax.plot(factors, share, drawstyle="steps-post", markevery=0.15, **styles[method])
        log_axis(ax.xaxis)
        ax.set(xlabel=title, xlim=(1, factors[-1]), ylim=(-0.02, 1.02))
    axes[0].set_ylabel("share of trials within that multiple")
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, shown.timed(styles))
    add_caption(
        figure,
        f"Over {len(tasks):,} of {task.nunique():,} pairs of case and tolerance",
        "that all these methods ran. Higher is better. A trial that failed counts as infinitely",
        "slow and wrong, and a miss as infinitely slow.",
        *shown.notes,
    )
    return figure


def _complete_block(task: pd.Series, method: pd.Series) -> tuple[pd.Index, pd.Index]:
    """Many tasks and many methods, such that each of the methods ran each of the tasks."""
    ran = method.groupby([task, method]).size().unstack().notna()
    line_ups = ran[ran.sum(axis=1) > 1].value_counts().index[:_MOST_LINE_UPS]
    blocks = [
        (ran.index[ran[methods].all(axis=1)], methods)
        for methods in (ran.columns[list(line_up)] for line_up in line_ups)
    ]
    nothing = (ran.index[:0], ran.columns[:0])
    return max(blocks, key=lambda block: len(block[0]) * len(block[1]), default=nothing)


def _ratios(rows: pd.DataFrame, quantity: str) -> pd.Series:
    """Each trial divided by the best median of its task. NaN without a reference solution."""
    values = rows[quantity]
    medians = values.groupby(rows["config"]).quantile(interpolation="lower")
    best = rows["task"].map(medians.groupby(rows.groupby("config")["task"].first()).min())
    ratios = (values / best).mask(values <= best, 1.0)
    return ratios.mask(np.isinf(values), np.inf)
