"""The paper's solution plots, with zoomed insets."""

from os import PathLike

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rpnn.arrays import Floats
from rpnn.errors import InputError
from rpnn.study.labels import number
from rpnn.study.looks import solver_colour
from rpnn.study.paper.cases import AS_PRINTED, NETWORK, paper_trials
from rpnn.study.plots.style import panels, styled
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.store.reader import Store, load_results
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.solvers import prepare
from rpnn.sweep.trial.solvers.attempt import Attempt, Curve
from rpnn.sweep.trial.threads import one_thread

_MOST_EDGES = 2000
_INSET = (0.3, 0.64, 0.66, 0.34)
_HEADROOM = 0.85  # of the curves' height, left free above them for the inset


@styled
def solution_figure(
    folder: str | PathLike[str], case: str, tol: float, *, slowest: float = 30.0
) -> Figure:
    """Each component from each solver, with an inset where they stray most from the reference.

    The store keeps no curves, so stored trials are solved again: for the network, the seed of
    median error. The title names those left out, which failed or took over `slowest` seconds.
    """
    store = Store(folder)
    attempts, omitted = {}, {}
    for run in _median_runs(paper_trials(load_results(folder)), case, tol):
        configuration = Configuration.from_json(store.definition(run.config_id))
        if not run.ok:
            omitted[run.solver] = run.status
        elif run.time_s > slowest:
            omitted[run.solver] = f"takes {run.time_s:.0f} s"
        else:
            seed = None if pd.isna(run.seed) else int(run.seed)
            with one_thread():  # as in the sweep: threads could change the rounding of the SVD
                attempts[run.solver] = prepare(configuration)(seed)

    problem, reference = configuration.case.problem, reference_for(configuration.case)
    t = _plot_times(problem.t_span, list(attempts.values()))
    curves = {solver: attempt.evaluate for solver, attempt in attempts.items()}
    figure, axes = panels(len(problem.states), size=(2.8, 3.0))
    for component, (ax, state) in enumerate(zip(axes, problem.states, strict=True)):
        _draw_with_inset(ax, t, component, reference, curves)
        ax.set(xlabel="t", title=state)
    notes = [f"{solver} not drawn: {reason}" for solver, reason in omitted.items()]
    figure.suptitle("; ".join([f"{case}, tol {number(tol)}", *notes]), wrap=True)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, columnspacing=1
    )
    return figure


def _median_runs(runs: pd.DataFrame, case: str, tol: float) -> list:
    """One trial per solver. The network comes last, so that it is drawn on top."""
    runs = runs[(runs["case"] == case) & (runs["tol"] == tol) & (runs["method"] != AS_PRINTED)]
    if runs.empty:
        raise InputError(f"the results hold no trial of {case!r} at tolerance {tol:g}")
    methods = [
        list(rows.itertuples()) for _, rows in runs.sort_values("ranked_error").groupby("method")
    ]
    return sorted((rows[len(rows) // 2] for rows in methods), key=lambda run: run.method == NETWORK)


def _plot_times(t_span: tuple[float, float], attempts: list[Attempt]) -> Floats:
    """Evenly spaced times, with more where a solver took short steps, so that jumps show."""
    times = [np.linspace(*t_span, 1001)]
    for attempt in attempts:
        edges = attempt.edges[:: 1 + len(attempt.edges) // _MOST_EDGES]
        times.append(np.linspace(edges[:-1], edges[1:], 8).ravel())
    return np.unique(np.concatenate(times))


def _draw_with_inset(
    ax: Axes, t: Floats, component: int, reference: Curve, curves: dict[str, Curve]
) -> None:
    _draw(ax, t, component, reference, curves)
    low, high = ax.get_ylim()
    ax.set_yticks(_ticks(low, high, 5))
    ax.set_ylim(low, high + _HEADROOM * (high - low))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.grid(False)
    if not curves:
        return
    inset = ax.inset_axes(_INSET)
    centre, near = _zoom(t, component, reference, curves)
    _draw(inset, near, component, reference, curves)
    inset.set(xlim=near[[0, -1]], xticks=_ticks(near[0], near[-1], 3)[[0, -1]])
    inset.locator_params("y", nbins=3)
    inset.tick_params(labelsize=7)
    inset.spines[:].set_visible(True)
    for axis in (inset.xaxis, inset.yaxis):
        axis.set_major_formatter("{x:.10g}")
    ax.plot(centre, reference(centre)[component], "ko", fillstyle="none", ms=9, label="inset")


def _ticks(low: float, high: float, bins: int) -> Floats:
    ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))
    return ticks[(low <= ticks) & (ticks <= high)]


def _draw(ax: Axes, t: Floats, component: int, reference: Curve, curves: dict[str, Curve]) -> None:
    ax.plot(t, reference(t)[component], color="#bbbbbb", linewidth=4, label="reference")
    for solver, curve in curves.items():
        dashes = "--" if solver == "rpnn-paper" else "-"
        ax.plot(t, curve(t)[component], dashes, color=solver_colour(solver), label=solver)


def _zoom(
    t: Floats, component: int, reference: Curve, curves: dict[str, Curve]
) -> tuple[Floats, Floats]:
    """The time of the largest error, and times so close around it that the error is visible."""

    def errors(times: Floats) -> Floats:
        values = np.array([curve(times)[component] for curve in curves.values()])
        return np.abs(values - reference(times)[component]).max(axis=0)

    centre = t[[errors(t).argmax()]]
    peak = errors(centre)[0]
    for radius in (t[-1] - t[0]) / 30 * 0.5 ** np.arange(30):
        even = np.linspace(centre[0] - radius, centre[0] + radius, 1001).clip(t[0], t[-1])
        near = np.union1d(even, t[np.abs(t - centre) <= radius])
        tall = 8 * peak > np.ptp(reference(near)[component])
        wide = 4 * np.ptp(near[errors(near) >= peak / 4]) > radius
        if tall and wide:
            break
    return centre, near
