"""One solution, with a panel for each state."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from rpnn.study.looks import solver_colour, spaced
from rpnn.study.plots.style import log_axis, panels, short, styled

if TYPE_CHECKING:
    from rpnn.problems import Problem
    from rpnn.solver.solution import Solution

_MOST_STATES = 20
_MOST_STEPS = 5000
_POINTS = 2000
_POINTS_AT_ONCE = 200
# Time is logarithmic if half of the steps lie within this first part of the span.
_EARLY = 0.01


@styled
def plot_solution(problem: "Problem", solution: "Solution") -> Figure:
    shown = spaced(len(problem.states), _MOST_STATES)
    figure, axes = panels(len(shown), size=(3.2, 2.2), sharex=True)
    edges = solution.t
    if len(edges) > 1:
        logarithmic = edges[0] >= 0 and edges[0] < np.median(edges) < _EARLY * edges[-1]
        t = _times(edges[1:] if logarithmic and len(edges) > 2 else edges)
        parts = np.array_split(t, len(t) // _POINTS_AT_ONCE + 1)
        curves = np.hstack([solution(part)[shown] for part in parts])
        for ax, state, curve in zip(axes, shown, curves, strict=True):
            ax.plot(t, curve, color=solver_colour("rpnn"))
            ax.set_title(short(problem.states[state]))
            if logarithmic:
                log_axis(ax.xaxis)
    figure.supxlabel("t")
    outcome = "" if solution.success else f": failed at t = {edges[-1]:g} ({solution.cause})"
    figure.suptitle(short(problem.name) + outcome)
    return figure


def _times(edges: np.ndarray) -> np.ndarray:
    """Times that are as dense as the steps, so that fast transients show."""
    edges = edges[spaced(len(edges), _MOST_STEPS)]
    steps = len(edges) - 1
    positions = np.linspace(0, steps, steps * max(_POINTS // steps, 4) + 1)
    return np.interp(positions, np.arange(steps + 1), edges)
