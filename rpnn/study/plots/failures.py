"""Where each method fails and where it misses, by case and tolerance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from rpnn.study.labels import number
from rpnn.study.plots.selection import (
    Selection,
    add_caption,
    add_legend,
    in_method_order,
    label_rows,
    swatch,
)
from rpnn.study.plots.style import panels, short, styled

_MOST_ROWS, _MOST_COLUMNS = 30, 8
# A cell takes the colour of the last of these that any of its trials has.
_OUTCOMES = {
    "trials": ("no failure or miss", "#E6EEF3"),
    "unjudged": ("could not be checked", "#BBBBBB"),
    "missed": ("M: missed", "#FDC966"),
    "failed": ("F: failed or timed out", "#8A1C2B"),
}
_COLOURS = ListedColormap([colour for _, colour in _OUTCOMES.values()]).with_extremes(bad="white")
_LETTERS = {"failed": "F", "missed": "M"}


@styled
def failure_map(summary: pd.DataFrame) -> Figure:
    """Counts of failures and of misses by case and tolerance, with one panel per method."""
    shown = Selection(summary).few_methods()
    rows = shown.rows
    codes, names = pd.factorize(rows["case"])
    row, cases = _bins(codes, names, _MOST_ROWS)
    codes, rtols = pd.factorize(-rows["rtol"], sort=True)
    column, tolerances = _bins(codes, -rtols, _MOST_COLUMNS)
    counts = rows.assign(
        row=row, column=column, failed=rows["failures"] + rows["timeouts"], missed=rows["misses"]
    )
    cells = counts.groupby(["method", "row", "column"])[list(_OUTCOMES)].sum()
    cells["outcome"] = ((cells > 0) * np.arange(len(_OUTCOMES))).max(axis="columns")
    cells["text"] = list(map(_counts_in, cells.to_dict("records")))

    methods = in_method_order(rows)["method"]
    lines = [text.splitlines() for text in cells["text"]]
    width = max(0.45, 0.065 * max((len(line) for text in lines for line in text), default=0) + 0.1)
    height = 0.32 if max(map(len, lines)) > 1 else 0.21
    size = (max(1.25, width * len(tolerances)), height * len(cases) + 0.75)
    figure, axes = panels(len(methods), columns=max(int(10 / size[0]), 1), size=size, sharey=True)
    for ax, method in zip(axes, methods, strict=True):
        _draw_cells(ax, cells.loc[method], (len(cases), len(tolerances)))
        ax.set_xticks(range(len(tolerances)), [number(t, 2) for t in tolerances], fontsize=7.5)
        ax.set_title(short(method).replace(" ", "\n", 1), fontsize=9)
    label_rows(figure, axes, [short(case) for case in cases])
    figure.supxlabel("rtol")
    present = [entry for name, entry in _OUTCOMES.items() if cells[name].any()]
    add_legend(figure, {label: swatch(colour) for label, colour in present})
    if any(lines):
        shown.note("Numbers count the trials that failed or missed, out of those run.")
    if len(cells) < len(methods) * len(cases) * len(tolerances):
        shown.note("White cells were not run.")
    if len(cells) < len(rows):
        shown.note("A cell adds up the configurations from its own labels to the next ones.")
    add_caption(figure, *shown.notes)
    return figure


def _bins(codes: np.ndarray, values: pd.Index, most: int) -> tuple[np.ndarray, pd.Index]:
    """Merge neighbours into at most `most` bins. Return each code's bin and each bin's first."""
    width = -(-len(values) // most)
    return codes // width, values[::width]


def _counts_in(cell: dict) -> str:
    kinds = (kind for kind in _LETTERS if cell[kind])
    return "\n".join(f"{_LETTERS[kind]} {cell[kind]}/{cell['trials']}" for kind in kinds)


def _draw_cells(ax: Axes, cells: pd.DataFrame, shape: tuple[int, int]) -> None:
    ax.grid(visible=False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    outcomes = np.full(shape, np.nan)
    for (row, column), cell in zip(cells.index, cells.to_dict("records"), strict=True):
        outcomes[row, column] = cell["outcome"]
        if cell["text"]:
            colour = "white" if cell["failed"] else "black"
            ax.text(column, row, cell["text"], ha="center", va="center", size=7.5, color=colour)
    y, x = (np.arange(count + 1) - 0.5 for count in shape)
    limits: dict = {"vmin": 0, "vmax": len(_OUTCOMES) - 1}
    ax.pcolormesh(x, y, outcomes, cmap=_COLOURS, edgecolors="white", linewidth=0.5, **limits)
