"""What a figure shows of a sweep too large for it, and how it says what it left out."""

import textwrap
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rpnn.errors import InputError
from rpnn.study.labels import number, tolerance_label
from rpnn.study.plots.style import short, solver_colour, solver_marker

MOST_PANELS = 12
DASHES = ("-", "--", ":", "-.")
_FILLS = ("full", "left", "bottom", "right")  # tell variants apart where a curve is one point


def spaced(count: int, most: int) -> np.ndarray:
    """At most `most` of `count` positions, evenly spaced, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


class Selection:
    """Rows of a labelled table, narrowed step by step. `notes` tells the reader how."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        self.notes: list[str] = []

    def few(self, column: str, most: int = MOST_PANELS) -> "Selection":
        values = self.rows[column].unique()
        return self.keep(column, values[spaced(len(values), most)])

    def few_methods(self) -> "Selection":
        """As many methods of each solver as there are dash patterns."""
        by_solver = self.rows.groupby("solver")["method"].unique()
        kept = [m for methods in by_solver for m in methods[spaced(len(methods), len(DASHES))]]
        return self.keep("method", kept)

    def at_tolerance(self, rtol: float | None) -> "Selection":
        """One tolerance; by default the middle one of those that most seeded configurations use."""
        rows = self.rows
        if rtol is None:
            used = rows.groupby("rtol")["random"].agg(["sum", "size"])
            rank = used["sum"] if used["sum"].any() else used["size"]
            commonest = used.index[rank == rank.max()]
            rtol = commonest[(len(commonest) - 1) // 2]
        chosen = rows[np.isclose(rows["rtol"], rtol, rtol=1e-9, atol=0)]
        if chosen.empty:
            known = ", ".join(map(number, np.unique(rows["rtol"])[:20]))
            raise InputError(f"no trial has rtol {number(rtol)}; choose from {known}")
        smallest = chosen.groupby(["case_id", "method"])["atol"].transform("min")
        self.rows = chosen[chosen["atol"] == smallest]
        atols = self.rows["atol"].unique()
        name = tolerance_label(rtol, atols[0]) if len(atols) == 1 else f"rtol {number(rtol)}"
        self.notes.append(f"At {name}{'' if len(chosen) == len(self.rows) else ', least atol'}.")
        return self

    def keep(self, column: str, kept: Iterable[str]) -> "Selection":
        before = self.rows[column].nunique()
        self.rows = self.rows[self.rows[column].isin(kept)]
        if (after := self.rows[column].nunique()) < before:
            self.notes.append(f"Shows {after} of {before:,} {column}s.")
        return self


def in_method_order(rows: pd.DataFrame) -> pd.DataFrame:
    """One row a method: RPNN's first, and each solver's together."""
    methods = rows.drop_duplicates("method")
    return methods.sort_values(["random", "solver"], ascending=[False, True], kind="stable")


def method_styles(rows: pd.DataFrame) -> dict[str, dict]:
    """Line properties for a few methods: the solver's colour and marker, and a variant's dash."""
    firsts = in_method_order(rows)
    variants = firsts.groupby("solver").cumcount()
    return {
        label: {
            "color": solver_colour(solver),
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


def add_legend(figure: Figure, entries: dict[str, dict]) -> None:
    handles: list[Artist] = [Line2D([], [], **style) for style in entries.values()]
    labels = [short(label, 44) for label in entries]
    figure.legend(handles, labels, loc="outside right center", handlelength=3.2)
    # The legend takes its room from the panels, so give it back.
    figure.set_figwidth(figure.get_figwidth() + 0.7 + 0.068 * max(map(len, labels)))


def add_caption(figure: Figure, *sentences: str) -> None:
    """Say above the panels how to read them. Call it last, when the width is known."""
    lines = textwrap.wrap(" ".join(sentences), int(figure.get_figwidth() * 14.5))
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=9, color="#444444")
