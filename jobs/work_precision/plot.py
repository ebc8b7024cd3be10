"""The work-precision diagram."""

from math import inf
from pathlib import Path

from jobs.work_precision.cells import LABELS, OURS, TARGETS, Rung
from jobs.work_precision.races import Results
from rpnn.study.looks import solver_colour, solver_marker
from rpnn.study.plots.style import log_axis, panels, styled

# These peers borrow the looks of sweep solvers that are not in the plot.
_LOOKS = {"numbalsoda": "rpnn-paper", "diffsol": "rk45"}


@styled
def save_plot(results: Results, path: Path) -> None:
    figure, axes = panels(len(results.rungs) + 1)
    lines = {}
    for ax, (problem, rungs) in zip(axes, results.rungs.items(), strict=False):
        for solver in results.solvers:
            front = _unbeaten([rung for rung in rungs if rung.solver == solver])
            look = _LOOKS.get(solver, solver)
            (lines[LABELS[solver]],) = ax.plot(
                [rung.error for rung in front],
                [1000 * rung.seconds for rung in front],
                color=solver_colour(look),
                marker=solver_marker(look),
                markersize=2.5,
                linewidth=2 if solver == OURS else 1,
            )
        log_axis(ax.xaxis)
        log_axis(ax.yaxis)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set(title=problem, xlim=(30 * max(TARGETS), min(TARGETS) / 30), xticks=TARGETS)
    axes[-1].axis("off")
    axes[-1].legend(lines.values(), lines.keys(), loc="center")
    figure.supxlabel("Error reached on 101 output times")
    figure.supylabel("Time (ms)")
    figure.savefig(path, dpi=100)


def _unbeaten(rungs: list[Rung]) -> list[Rung]:
    """Those that no quicker rung matches in accuracy."""
    front, least = [], inf
    for rung in sorted(rungs, key=lambda rung: rung.seconds):
        if rung.error < least:
            front.append(rung)
            least = rung.error
    return front
