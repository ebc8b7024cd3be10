"""The look of every figure: its panels and axes, and users' names drawn as plain text."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.scale import SymmetricalLogScale
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from rpnn.study.labels import number
from rpnn.study.looks import spans_decades

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 11,
    "figure.labelsize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    "lines.markeredgewidth": 0.8,
    "figure.dpi": 110,
}

P = ParamSpec("P")
R = TypeVar("R")


def styled(draw: Callable[P, R]) -> Callable[P, R]:
    """Draw in the house style, with mathtext off, leaving matplotlib's settings as they were."""

    @functools.wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with mpl.rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return wrapper


def panels(
    count: int, *, columns: int = 4, size: tuple[float, float] = (2.6, 2.3), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each of `size` inches, in rows that are evenly filled."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    inches = (max(size[0] * columns, 4.5) + 0.5, size[1] * rows + 0.6)
    figure = Figure(figsize=inches, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def log_axis(axis: Axis) -> None:
    """Make an axis logarithmic, with few ticks and no mathtext, both of which are slow to draw."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.set_major_locator(_Decades(numticks=6))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: power_of_ten(value)))


def value_axis(axis: Axis, values: ArrayLike) -> None:
    """Fit an axis to values of either sign. It is logarithmic if their sizes span decades."""
    values = np.unique(values)
    scale, limits = f"{axis.axis_name}scale", f"{axis.axis_name}lim"  # type: ignore[attr-defined]
    if not spans_decades(values):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))
    elif values[0] > 0:
        log_axis(axis)
        axis.axes.set(**{limits: log_limits(values)})
    else:
        least = 10.0 ** math.floor(math.log10(np.abs(values[values != 0]).min()))
        axis.axes.set(**{scale: SymmetricalLogScale(axis, linthresh=least)})
        axis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: power_of_ten(value)))


def log_limits(values: ArrayLike) -> tuple[float, float]:
    """A range for a logarithmic axis that holds the finite, positive values with a margin."""
    numbers = np.asarray(values, dtype=float)
    decades = np.log10(numbers[(numbers > 0) & np.isfinite(numbers)]).clip(-100, 100)
    low, high = (decades.min(), decades.max()) if decades.size else (-1, 0)
    margin = max(0.08 * (high - low), (0.8 - (high - low)) / 2)
    return 10 ** (low - margin), 10 ** (high + margin)


def power_of_ten(value: float) -> str:
    if value <= 0:
        return "-" + power_of_ten(-value) if value else "0"
    exponent = round(math.log10(value))
    if math.isclose(value, 10.0**exponent) and not 0 <= exponent <= 2:
        return "10" + str(exponent).translate(_SUPERSCRIPTS)
    return number(value)


def short(name: str, limit: int = 36) -> str:
    """A user's name on one line that fits a panel. Its end, which holds the values, is kept."""
    name = "".join(letter if _drawable(letter) else ascii(letter)[1:-1] for letter in name)
    return name if len(name) <= limit else f"{name[: limit // 2 - 1]}…{name[-(limit // 2) :]}"


def _drawable(letter: str) -> bool:
    """Letters that the fonts lack would all look like one empty box."""
    fonts = (
        get_font(findfont(FontProperties(family=[name]))) for name in mpl.rcParams["font.family"]
    )
    return letter.isprintable() and (
        letter.isascii() or any(font.get_char_index(ord(letter)) for font in fonts)
    )


class _Decades(LogLocator):
    """Ticks at powers of ten, and between them when the axis is too short to hold two."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        ticks = super().tick_values(low, high)
        if sum(low <= tick <= high for tick in ticks) >= 2:
            return ticks
        return LogLocator(subs=(1, 2, 5), numticks=4).tick_values(low, high)
