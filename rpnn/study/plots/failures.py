"""Where each method fails, over stiffness and tolerance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rpnn.study.labels import number
from rpnn.study.plots.selection import Selection, add_caption, in_method_order, label_rows
from rpnn.study.plots.style import panels, short, styled

_MOST_ROWS, _MOST_COLUMNS = 30, 8
# The jump from the colour of none makes one bad seed in a thousand visible.
_SHADES = LinearSegmentedColormap.from_list("rates", ["#FDD98A", "#E8710A", "#5A1200"])
_RATES = _SHADES.with_extremes(under="#E6EEF3", bad="white")


@styled
def failure_map(summary: pd.DataFrame) -> Figure:
    """The unreliable rate by case, in order of stiffness, and tolerance; one panel a method."""
    shown = Selection(summary).few_methods()
    rows = shown.rows
    codes, names = pd.factorize(rows["case"])
    row, cases = _bins(codes, names, _MOST_ROWS)
    codes, rtols = pd.factorize(-rows["rtol"], sort=True)
    column, tolerances = _bins(codes, -rtols, _MOST_COLUMNS)
    cells = rows.assign(row=row, column=column).groupby(["method", "row", "column"])
    worst = cells["unreliable_rate"].max()

    methods = in_method_order(rows)["method"]
    size = (max(1.25, 0.45 * len(tolerances)), 0.21 * len(cases) + 0.75)
    figure, axes = panels(len(methods), columns=int(12 / size[0]), size=size, sharey=True)
    for ax, method in zip(axes, methods, strict=True):
        rates = worst[method].unstack().reindex(range(len(cases)), columns=range(len(tolerances)))
        _draw_rates(ax, rates.to_numpy())
        ax.set_xticks(range(len(tolerances)), [number(t, 2) for t in tolerances], fontsize=7.5)
        ax.set_title(short(method).replace(" ", "\n", 1), fontsize=9)
    label_rows(figure, axes, [short(case) for case in cases])
    figure.set_figwidth(figure.get_figwidth() + 0.7)
    figure.colorbar(axes[0].collections[0], ax=axes, format=PercentFormatter(1), fraction=0.03)
    figure.supxlabel("rtol")
    merged = ["A cell shows the worst configuration from its labels up to the next."]
    add_caption(
        figure,
        "Percentage of trials that failed, timed out or silently missed. Pale blue: none.",
        "White: not run.",
        *(merged if len(worst) < len(rows) else []),
        *shown.notes,
    )
    return figure


def _bins(codes: np.ndarray, values: pd.Index, most: int) -> tuple[np.ndarray, pd.Index]:
    """Merge neighbours into at most `most` bins. Returns each code's bin and each bin's first."""
    width = -(-len(values) // most)
    return codes // width, values[::width]


def _draw_rates(ax: Axes, rates: np.ndarray) -> None:
    ax.grid(visible=False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    y, x = (np.arange(count + 1) - 0.5 for count in rates.shape)
    ax.pcolormesh(x, y, rates, cmap=_RATES, vmin=1e-12, vmax=1, edgecolors="white", linewidth=0.5)
    for row, column in np.argwhere(rates > 0):
        rate = rates[row, column]
        text = "<1" if rate < 0.01 else f"{100 * rate:.0f}"
        colour = "white" if rate > 0.45 else "black"
        ax.text(column, row, text, ha="center", va="center", fontsize=7.5, color=colour)
