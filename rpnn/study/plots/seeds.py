"""What the seed does: distributions of the error, and what they depend on."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rpnn.study.looks import solver_colour, solver_marker, spaced
from rpnn.study.plots.selection import (
    HOLLOW,
    Selection,
    add_caption,
    add_legend,
    in_method_order,
    label_rows,
    swatch,
)
from rpnn.study.plots.style import log_axis, log_limits, panels, short, styled
from rpnn.study.stats.sensitivity import NEGLIGIBLE_SHARE, SOURCES
from rpnn.study.stats.verdicts import MISS_FACTOR, configurations, judge

_MOST_DOTS = 300
_MOST_BARS = 24
_MOST_CORRELATIONS = 15
# Not the solvers' colours, and distinct in lightness, so that they survive in grey.
_SOURCE_COLOURS = ("#332288", "#88CCEE", "#DDCC77", "#DDDDDD", "#AA4499")


@styled
def seed_distributions(
    trials: pd.DataFrame, *, rtol: float | None = None, miss_factor: float = MISS_FACTOR
) -> Figure | None:
    """Every seed's error at one tolerance, with a panel per case and a row per method."""
    table = configurations(trials)
    judged = judge(trials, table, miss_factor)
    if not table["random"].any():
        return None
    shown = Selection(table).at_tolerance(rtol).few("case").few_methods()
    judged = judged[judged["config"].isin(shown.rows.index)]
    methods = in_method_order(shown.rows)["method"].tolist()
    cases = shown.rows.groupby("case", sort=False)
    size = (3.1, 0.27 * len(methods) + 0.5)
    figure, axes = panels(len(cases), columns=3, size=size, sharex=True, sharey=True)
    limits = log_limits(judged["error"])
    for ax, (case, rows) in zip(axes, cases, strict=True):
        log_axis(ax.xaxis)
        ax.set(title=short(case), xlim=limits)
        ax.tick_params(labelbottom=True, left=False)
        for config, method, solver in rows[["method", "solver"]].itertuples():
            _draw_seeds(ax, judged[judged["config"] == config], methods.index(method), solver)
        for method in set(methods) - set(rows["method"]):
            _write_in_row(ax, methods.index(method), "not run", right=False)
    label_rows(figure, axes, [short(method) for method in methods])
    figure.supxlabel("error")
    shown.note("Each mark is one trial.")
    if judged.loc[np.isfinite(judged["error"]), "config"].duplicated().any():
        shown.note("A bar is the median over seeds.")
    if judged["miss"].any():
        shown.note(f"A cross is a miss, which is more than {miss_factor:g} tolerances off.")
    if (judged["unresolved"] & judged["error"].notna()).any():
        shown.note(HOLLOW)
    add_caption(figure, *shown.notes)
    return figure


@styled
def variance_bars(shares: pd.DataFrame) -> Figure | None:
    """The table of `variance_shares` as one bar for each problem and scheme."""
    known = shares.dropna(subset="seed").sort_values(["solver", "problem"])
    if known.empty:
        return None
    rows = known.iloc[spaced(len(known), _MOST_BARS)]
    figure, [ax] = panels(1, size=(5, 0.3 * len(rows) + 0.4))
    left = np.zeros(len(rows))
    legend = {}
    for source, colour in zip(SOURCES, _SOURCE_COLOURS, strict=True):
        ax.barh(range(len(rows)), rows[source], left=left, color=colour, height=0.7)
        left += rows[source].to_numpy()
        if rows[source].max() > NEGLIGIBLE_SHARE:
            legend[SOURCES[source]] = swatch(colour)
    for row, decades in enumerate(rows["std_decades"]):
        ax.text(1.02, row, f"{decades:.2f}", va="center")
    ax.set(xlim=(0, 1), xlabel="share of the variance of log error")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    label_rows(figure, [ax], [f"{row.solver}: {short(row.problem)}" for row in rows.itertuples()])
    add_legend(figure, legend)
    notes = [f"Shows {len(rows)} of {len(known):,} bars."] if len(rows) < len(known) else []
    add_caption(figure, "The number by a bar is the standard deviation of log10 error.", *notes)
    return figure


@styled
def correlation_intervals(correlations: pd.DataFrame) -> Figure | None:
    """The table of `correlations`: one mark per configuration, with its 95% interval."""
    if correlations.empty:
        return None
    shown = Selection(correlations).few_methods()
    features = shown.rows["feature"].unique().tolist()
    methods = shown.rows.sort_values("solver", kind="stable").groupby("method", sort=False)
    figure, axes = panels(len(methods), columns=3, size=(3.1, 2.6), sharey=True)
    for ax, (method, rows) in zip(axes, methods, strict=True):
        configs = rows["config_id"].unique()
        drawn = pd.Index(configs[spaced(len(configs), _MOST_CORRELATIONS)])
        _draw_correlations(ax, rows[rows["config_id"].isin(drawn)], drawn, features)
        part = f"\n({len(drawn)} of {len(configs):,})" if len(drawn) < len(configs) else ""
        ax.set(title=short(method) + part, xlim=(-1.05, 1.05))
    label_rows(figure, axes, features)
    figure.supxlabel("rank correlation with the error, over seeds")
    verdict = "A filled mark is" if shown.rows["significant"].any() else "None is"
    add_caption(
        figure,
        "Each mark is one configuration, with its own 95% interval.",
        f"{verdict} significant after Holm's correction for all {len(correlations):,} tests.",
        *shown.notes,
    )
    return figure


def _draw_seeds(ax: Axes, trials: pd.DataFrame, row: int, solver: str) -> None:
    colour, marker = solver_colour(solver), solver_marker(solver)
    answers = trials[np.isfinite(trials["error"])].sort_values("error")
    answers = answers.iloc[spaced(len(answers), _MOST_DOTS)]
    x = answers["error"].to_numpy().clip(*ax.get_xlim())
    many = len(trials) > 1
    # Steps of the golden ratio scatter the dots evenly, and the same way every time.
    y = row + many * 0.6 * (np.arange(0.5, len(x)) * 0.618034 % 1 - 0.5)
    miss, hollow = answers["miss"].to_numpy(), answers["unresolved"].to_numpy()
    dot: dict = {"linestyle": "none", "color": colour, "markersize": 3.2 if many else 5.5}
    dot |= {"alpha": 0.55 if many else 1, "markeredgewidth": 0.7}
    for chosen, look in (
        (~miss & ~hollow, {"marker": marker, "markeredgecolor": "none"}),
        (hollow, {"marker": marker, "markerfacecolor": "white"}),
        (miss, {"marker": "x", "markeredgewidth": 0.8 if many else 1.6}),
    ):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], **(dot | look))
    if many and len(x):
        median = np.quantile(trials["error"], 0.5, method="lower")
        ax.plot([median, median], [row - 0.45, row + 0.45], "k", linewidth=1, zorder=1.9)
    # A dense cloud hides its crosses, so count them too, on whichever side it leaves free.
    counts = {"failed": (~trials["ok"]).sum(), "missed": trials["miss"].sum()}
    if troubles := [f"{count} {word}" if many else word for word, count in counts.items() if count]:
        right = len(x) == 0 or np.log(x).mean() < np.log(ax.get_xlim()).mean()
        _write_in_row(ax, row, ", ".join(troubles) + many * f" of {len(trials)}", right)


def _write_in_row(ax: Axes, row: int, text: str, right: bool) -> None:
    x, side = (0.99, "right") if right else (0.02, "left")
    ax.text(x, row, text, transform=ax.get_yaxis_transform(), ha=side, va="center", fontsize=8)


def _draw_correlations(ax: Axes, rows: pd.DataFrame, configs: pd.Index, features: list) -> None:
    solver = rows["solver"].iloc[0]
    colour = solver_colour(solver)
    offset = 0.7 * ((configs.get_indexer(rows["config_id"]) + 0.5) / len(configs) - 0.5)
    y = pd.Index(features).get_indexer(rows["feature"]) + offset
    ax.grid(axis="y", visible=False)
    ax.axvline(0, color="#888888", linewidth=0.8)
    ax.hlines(y, rows["rho_low"], rows["rho_high"], color=colour, alpha=0.3, linewidth=0.7)
    faces = np.where(rows["significant"], colour, "white")
    marker = solver_marker(solver)
    ax.scatter(
        rows["rho"], y, 11, faces, marker=marker, edgecolors=colour, linewidths=0.5, zorder=3
    )
