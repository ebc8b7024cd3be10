"""Where each method fails and where it misses, by case and tolerance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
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

_MOST_COLUMNS = 8
_MOST_ROWS = (30, 15, 8)  # the first that leaves few enough numbers to read
_MOST_NUMBERED = 300
_FINE = "#E6EEF3"
# A cell takes the colour of the first of these that any of its trials has.
_TROUBLES = {
    "failed": ("F: failed or timed out", "#8A1C2B"),
    "missed": ("M: missed", "#F5A800"),
    "unjudged": ("could not be checked", "#888888"),
}
_PALEST = 0.35  # so that one bad seed in a thousand is still plain to see
_LETTERS = {"failed": "F", "missed": "M"}


@styled
def failure_map(summary: pd.DataFrame) -> Figure:
    """Counts of failures and of misses by case and tolerance, with one panel per method."""
    shown = Selection(summary).few_methods()
    rows = shown.rows
    codes, rtols = pd.factorize(-rows["rtol"], sort=True)
    column, tolerances = _bins(codes, -rtols, _MOST_COLUMNS)
    counts = rows.assign(
        column=column, failed=rows["failures"] + rows["timeouts"], missed=rows["misses"]
    )[["method", "column", "trials", *_TROUBLES]]
    codes, names = pd.factorize(rows["case"])
    for most in _MOST_ROWS:
        row, cases = _bins(codes, names, most)
        cells = counts.assign(row=row).groupby(["method", "row", "column"]).sum()
        if cells[list(_LETTERS)].any(axis="columns").sum() <= _MOST_NUMBERED:
            break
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
    legend = dict(entry for name, entry in _TROUBLES.items() if cells[name].any())
    if not cells[list(_TROUBLES)].any(axis="columns").all():
        legend["no failure or miss"] = _FINE
    add_legend(figure, {label: swatch(colour) for label, colour in legend.items()})
    if any(lines):
        shown.note("Numbers count the trials that failed or missed, out of those run.")
        shown.note("A darker cell has a larger share.")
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
    colours = np.zeros((*shape, 4))
    for (row, column), cell in zip(cells.index, cells.to_dict("records"), strict=True):
        share = min(sum(cell[kind] for kind in _TROUBLES) / cell["trials"], 1)
        kind = next((kind for kind in _TROUBLES if cell[kind]), None)
        shade = (_TROUBLES[kind][1], _PALEST + (1 - _PALEST) * share) if kind else (_FINE, 1)
        colours[row, column] = to_rgba(*shade)
        if cell["text"]:
            ink = "white" if kind == "failed" and share > 0.4 else "black"
            look: dict = {"ha": "center", "va": "center", "size": 7.5, "in_layout": False}
            ax.text(column, row, cell["text"], color=ink, **look)
    y, x = (np.arange(count + 1) - 0.5 for count in shape)
    ax.pcolormesh(x, y, colours, edgecolors="white", linewidth=0.5)
