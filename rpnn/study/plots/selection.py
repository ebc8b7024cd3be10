"""Choosing what a figure shows of a large sweep, and the legend and caption that explain it."""

import textwrap
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rpnn.errors import InputError
from rpnn.study.labels import PYTHON_NOTE, number, timed, tolerance_of
from rpnn.study.looks import OTHER_COLOURS, solver_colour, solver_marker, spaced, usual_rtol
from rpnn.study.plots.style import short
from rpnn.study.stats.verdicts import TOLERANCE

MOST_PANELS = 12
HOLLOW = "A hollow mark is an error too small to measure, drawn at its upper limit."
DASHES = ("-", "--", ":", "-.")
_FILLS = ("full", "left", "bottom", "right")  # tell variants apart where a curve is one point


class Selection:
    """Rows of a labelled table, narrowed step by step. `notes` collects the caption."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        self.notes: list[str] = []

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def timed(self, styles: dict[str, dict]) -> dict[str, dict]:
        """The entries of a legend for times, in which methods that include Python are marked."""
        python = self.rows.groupby("method")["time_includes_python"].any()
        if python.any():
            self.note(PYTHON_NOTE)
        return {timed(method, python[method]): style for method, style in styles.items()}

    def few(self, column: str, most: int = MOST_PANELS) -> "Selection":
        values = self.rows[column].unique()
        return self.keep(column, values[spaced(len(values), most)])

    def few_methods(self) -> "Selection":
        """Keep as many methods of each solver as there are dash patterns."""
        by_solver = self.rows.groupby("solver")["method"].unique()
        kept = [m for methods in by_solver for m in methods[spaced(len(methods), len(DASHES))]]
        return self.keep("method", kept)

    def at_tolerance(self, rtol: float | None) -> "Selection":
        """Keep one rtol, and the smallest atol that goes with it."""
        rows = self.rows
        rtol = usual_rtol(rows) if rtol is None else rtol
        chosen = rows[np.isclose(rows["rtol"], rtol, rtol=1e-9, atol=0)]
        if chosen.empty:
            known = ", ".join(map(number, np.unique(rows["rtol"])[:20]))
            raise InputError(f"no trial has rtol {number(rtol)}; choose from {known}")
        self.rows = chosen.sort_values("atol").drop_duplicates(["case_id", "method"]).sort_index()
        alike = len(self.rows[TOLERANCE].drop_duplicates()) == 1
        name = tolerance_of(self.rows.iloc[0]) if alike else f"rtol {number(rtol)}"
        least = " and the smallest atol" if len(self.rows) < len(chosen) else ""
        self.note(f"At {name}{least}.")
        return self

    def keep(self, column: str, kept: Iterable[str]) -> "Selection":
        before = self.rows[column].nunique()
        self.rows = self.rows[self.rows[column].isin(kept)]
        if (after := self.rows[column].nunique()) < before:
            self.note(f"Shows {after} of {before:,} {column}s.")
        return self


def in_method_order(rows: pd.DataFrame) -> pd.DataFrame:
    """One row per method. Those with seeds come first, and those of a solver stay together."""
    methods = rows.drop_duplicates("method")
    return methods.sort_values(["random", "solver"], ascending=[False, True], kind="stable")


def method_styles(rows: pd.DataFrame) -> dict[str, dict]:
    """Line properties for a few methods: the solver's colour and marker, and a variant's dash."""
    firsts = in_method_order(rows)
    variants = firsts.groupby("solver").cumcount()
    colours: dict[str, str] = {}
    for solver in firsts["solver"].unique():  # two of the user's solvers may share a colour
        free = (c for c in (solver_colour(solver), *OTHER_COLOURS) if c not in colours.values())
        colours[solver] = next(free, solver_colour(solver))
    return {
        label: {
            "color": colours[solver],
            "marker": solver_marker(solver),
            "linestyle": DASHES[variant],
            "fillstyle": _FILLS[variant],
            "markerfacecoloralt": "white",
        }
        for label, solver, variant in zip(firsts["method"], firsts["solver"], variants, strict=True)
    }


def label_rows(figure: Figure, axes: list[Axes], labels: list[str]) -> None:
    """Name the rows of panels that share a vertical axis, from the top, and make room for that."""
    axes[0].set_yticks(range(len(labels)), labels)
    axes[0].set_ylim(len(labels) - 0.5, -0.5)
    figure.set_figwidth(figure.get_figwidth() + 0.065 * max(map(len, labels)))


def swatch(colour: str) -> dict:
    """The entry of a legend for an area of this colour."""
    return {"color": colour, "linewidth": 8, "solid_capstyle": "butt"}


def add_legend(figure: Figure, entries: dict[str, dict]) -> None:
    handles: list[Artist] = [Line2D([], [], **style) for style in entries.values()]
    labels = [short(label, 44) for label in entries]
    figure.legend(handles, labels, loc="outside right center", handlelength=3.2)
    # The legend takes its room from the panels, so give it back.
    figure.set_figwidth(figure.get_figwidth() + 0.7 + 0.068 * max(map(len, labels)))


def add_caption(figure: Figure, *sentences: str) -> None:
    """Add to the text above the panels. Call it last, when the width is known."""
    before = figure.get_suptitle().splitlines()
    lines = textwrap.wrap(" ".join([*before, *sentences]), int(figure.get_figwidth() * 14.5))
    figure.set_figheight(figure.get_figheight() + 0.15 * (len(lines) - len(before)))
    figure.suptitle(
        "\n".join(lines), x=0.01, ha="left", fontsize=9, color="#444444", parse_math=False
    )
