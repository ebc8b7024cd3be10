"""The paper's claim that the network is more accurate than the classical solvers."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rpnn.study.looks import solver_colour, solver_marker
from rpnn.study.paper.cases import AS_PRINTED, NETWORK, PEERS, TOLERANCES, paper_trials
from rpnn.study.paper.tables import in_paper_order
from rpnn.study.plots.style import log_axis, panels, styled


def claim_table(trials: pd.DataFrame) -> pd.DataFrame:
    """The network's median `error` beside each peer's, at equal tolerance and at equal time.

    At equal time a peer shows its smallest error over the tolerances at which it took no longer
    than the network. Infinity means no answer: it failed, or was never that quick.
    """
    medians = _medians(trials)
    network = medians[(medians["method"] == NETWORK) & medians["tol"].isin(TOLERANCES)]
    rows = {}
    for ours in network.itertuples():
        row = {(NETWORK, "error"): ours.error, (NETWORK, "seconds"): ours.seconds}
        for solver, method in PEERS.items():
            peer = medians[(medians["case"] == ours.case) & (medians["method"] == method)]
            in_time = peer["error"].where(peer["seconds"] <= ours.seconds, np.inf)
            row[solver.upper(), "equal tolerance"] = peer["error"][peer["tol"] == ours.tol].min()
            row[solver.upper(), "equal time"] = in_time.min()
        rows[ours.Index] = row
    table = pd.DataFrame.from_dict(rows, orient="index")
    return in_paper_order(table.set_index([network["case"], network["tol"]]))


@styled
def claim_figure(trials: pd.DataFrame) -> Figure:
    """Error against time, with one panel per case and one marker per tolerance."""
    medians = _medians(trials)
    medians = medians[np.isfinite(medians["error"])]
    cases = medians.groupby("case")
    figure, axes = panels(len(cases))
    legend = {}
    for ax, (case, rows) in zip(axes, cases, strict=True):
        for (method, solver), points in rows.groupby(["method", "solver"]):
            label = solver.upper() if solver in PEERS else method
            (legend[label],) = ax.plot(
                points["seconds"],
                points["error"],
                color=solver_colour(solver),
                marker=solver_marker(solver),
                markerfacecolor="white" if method == AS_PRINTED else None,
                linestyle=":" if method == AS_PRINTED else "-",
            )
        ax.set_title(case)
        log_axis(ax.xaxis)
        log_axis(ax.yaxis)
    figure.supxlabel("median time, s")
    figure.supylabel("median error")
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend))
    return figure


def _medians(trials: pd.DataFrame) -> pd.DataFrame:
    """One row per case, method and tolerance. A trial without an answer is infinitely slow."""
    runs = paper_trials(trials)
    runs = runs.assign(error=runs["ranked_error"], seconds=runs["time_s"].where(runs["ok"], np.inf))
    groups = runs.groupby(["case", "method", "solver", "tol"])
    return groups[["error", "seconds"]].median(skipna=False).reset_index()
