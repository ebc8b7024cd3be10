"""Choices that the figures share with MLflow and the terminal, which do without matplotlib."""

import zlib

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# Okabe and Ito's palette for colour-blind readers, with a grey and a wine in place of its yellow.
# Markers tell the solvers apart in black and white.
_SOLVERS = {
    "rpnn": ("#0072B2", "o", "blue"),
    "rpnn-paper": ("#D55E00", "s", "red"),
    "radau": ("#009E73", "^", "green"),
    "bdf": ("#E69F00", "v", "orange"),
    "lsoda": ("#CC79A7", "D", "pink"),
    "rk45": ("#56B4E9", "P", "light blue"),
    "cvode": ("#000000", "<", "black"),
    "ida": ("#882255", ">", "wine"),
}
# For users' solvers. A name always gets the same look, and eleven by seven looks seldom clash.
OTHER_COLOURS = {
    "#7B3294": "purple", "#8C510A": "brown", "#999933": "olive", "#E7298A": "magenta",
    "#777777": "grey", "#01665E": "teal", "#332288": "indigo", "#66C21E": "lime",
    "#B2182B": "crimson", "#D8B365": "tan", "#9E9AC8": "lilac",
}  # fmt: skip
_OTHER_MARKERS = "h*XpdH8"
_WIDE_RANGE = 30


def solver_colour(solver: str) -> str:
    return _look(solver)[0]


def solver_marker(solver: str) -> str:
    return _look(solver)[1]


def colour_name(solver: str) -> str:
    return _look(solver)[2]


def _look(solver: str) -> tuple[str, str, str]:
    number = zlib.crc32(solver.encode())
    colour, name = list(OTHER_COLOURS.items())[number % len(OTHER_COLOURS)]
    return _SOLVERS.get(solver, (colour, _OTHER_MARKERS[number % len(_OTHER_MARKERS)], name))


def spans_decades(values: ArrayLike) -> bool:
    """Whether two or more different values need a logarithmic axis to be told apart."""
    values = np.unique(values)
    sizes, gaps = np.abs(values[values != 0]), np.diff(values)
    evenly_spaced = len(gaps) > 1 and np.allclose(gaps, gaps[0], atol=0)
    return not evenly_spaced and bool(sizes.size) and sizes.max() >= _WIDE_RANGE * sizes.min()


def usual_rtol(configurations: pd.DataFrame) -> float:
    """The tolerance to show if only one fits: the middle one of those that RPNN ran most."""
    used = configurations.groupby("rtol")["random"].agg(["sum", "size"])
    rank = used["sum"] if used["sum"].any() else used["size"]
    commonest = used.index[rank == rank.max()]
    return commonest[(len(commonest) - 1) // 2]


def spaced(count: int, most: int) -> np.ndarray:
    """At most `most` of `count` positions, evenly spaced, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
