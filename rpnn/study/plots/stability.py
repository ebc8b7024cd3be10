"""The stability functions that different seeds draw."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rpnn.study.labels import method_label
from rpnn.study.looks import solver_colour
from rpnn.study.plots.selection import add_caption
from rpnn.study.plots.style import log_axis, log_limits, panels, styled
from rpnn.study.stats.stability import seeds_of, stability_function

_REACH = 60.0  # of the first panel, in |z|
_ALONG_AXES = np.geomspace(0.1, 1e5, 150)
# |R| on the imaginary axis is 1 to many digits, so the contour of 1 itself would be noise.
_LEVEL = 1.001


@styled
def stability_regions(seeds: int | Iterable[int] = 10, **options: Any) -> Figure:
    """Where |R(z)| passes 1, and |R| along both axes. The options are `stability_function`'s."""
    figure, (plane, *lines) = panels(3, size=(3.1, 2.8))
    colour = solver_colour("rpnn-paper" if options.get("scheme") == "paper" else "rpnn")
    x, y = np.linspace(-_REACH, _REACH, 41), np.linspace(0, _REACH, 21)
    factors = [stability_function(seed, **options) for seed in seeds_of(seeds)]
    for factor in factors:
        sizes = np.log(np.abs(factor(x + 1j * y[:, None])).clip(1e-300))
        plane.contour(x, y, sizes, [np.log(_LEVEL)], colors=colour, linewidths=0.7, alpha=0.5)
    plane.axvline(0, color="#888888", linewidth=0.8)
    plane.set(title="The edge of stability", xlabel="Re z", ylabel="Im z")
    for ax, direction, name in zip(lines, (1j, -1), ("iy", "-y"), strict=True):
        sizes = np.abs([factor(direction * _ALONG_AXES) for factor in factors])
        ax.plot(_ALONG_AXES, sizes.T, color=colour, linewidth=0.7, alpha=0.5)
        ax.axhline(1, color="#888888", linewidth=0.8)
        log_axis(ax.xaxis)
        log_axis(ax.yaxis)
        ax.set(title=f"|R({name})|", xlabel="y", ylim=log_limits([1.0, *sizes.clip(1e-6).ravel()]))
    about = f"Each line is one of {len(factors)} seeds of {method_label('RPNN', options)}."
    add_caption(figure, about, "A basis is A-stable if |R| never exceeds 1 for Re z ≤ 0.")
    return figure
