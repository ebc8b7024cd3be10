"""One replayed trial: its solution, its error and its steps, over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rpnn.study.labels import method_label, number, tolerance_of
from rpnn.study.looks import solver_colour, spaced
from rpnn.study.plots.selection import DASHES
from rpnn.study.plots.style import log_axis, log_limits, panels, short, styled
from rpnn.study.replay import Replay

_MOST_STATES = 8
_MOST_STEPS = 3000
_POINTS_PER_STEP = 8
_GRID_POINTS = 2000
_STATE_COLOURS = ("#332288", "#44AA99", "#CC6677", "#999933", "#88CCEE")
_UNLIKE_SIZES = 30  # beyond this ratio the smaller state would lie flat on the axis


@styled
def plot_replay(replay: Replay) -> Figure:
    configuration, edges = replay.trial.configuration, replay.attempt.edges
    figure, axes = panels(3, columns=1, size=(8.5, 2.1), sharex=True)
    solution_ax, error_ax, steps_ax = axes
    colour = solver_colour(configuration.solver)
    if len(edges) > 1 and replay.attempt.has_curve:
        t = _times(replay)
        y = replay.attempt.evaluate(t)
        expected = replay.reference(t) if replay.reference.available else None
        _draw_solution(solution_ax, t, y, expected, configuration.case.problem.states)
        if expected is not None:
            gaps = np.abs(y - expected) / replay.reference.peaks[:, None]
            _draw_error(error_ax, t, gaps.max(axis=0), replay, colour)
        _draw_steps(steps_ax, edges, colour)
    else:
        solution_ax.set_title("The solver gave no solution.")
    if not replay.reference.available:
        error_ax.set_title("There is no reference solution.")
    start, end = edges[[0, -1]] if len(edges) > 1 else configuration.case.problem.t_span
    steps_ax.set(xlabel="t", xlim=(start, end + 0.01 * (end - start)))
    if configuration.case.grid.spacing == "log" and 0 <= start < end:
        log_axis(steps_ax.xaxis)
        steps_ax.set_xlim(left=start or configuration.case.grid.sample((start, end), 200)[1])
    figure.suptitle(_title(replay))
    return figure


def _title(replay: Replay) -> str:
    configuration, seed = replay.trial.configuration, replay.trial.seed
    problem = configuration.case.problem
    parts = [
        short(method_label(problem.name, problem.parameters), 48),
        configuration.solver,
        tolerance_of(replay.trial.row),
        *([] if seed is None else [f"seed {seed}"]),
    ]
    outcome = replay.status
    if "span_error" in replay.errors:
        tolerances = number(replay.errors["span_error_in_tolerances"])
        outcome = f"error {replay.errors['span_error']:.2e}, {tolerances} tolerances off"
    if not replay.attempt.success:
        end = problem.t_span[1]
        outcome += f" at t = {replay.attempt.edges[-1]:.6g} of {end:.6g}"
    return f"{', '.join(parts)}: {outcome}"


def _times(replay: Replay) -> np.ndarray:
    """Times within the steps of both solutions, as far as the solver came, in the order solved."""
    case, edges = replay.trial.configuration.case, replay.attempt.edges
    t = case.grid.sample(case.problem.t_span, _GRID_POINTS)
    for ends in edges, replay.reference.edges:
        steps = spaced(max(len(ends) - 1, 0), _MOST_STEPS)
        t = np.union1d(t, np.linspace(ends[steps], ends[steps + 1], _POINTS_PER_STEP))
    t = t[(edges.min() <= t) & (t <= edges.max())]
    return t if edges[0] < edges[-1] else t[::-1]


def _draw_solution(
    ax: Axes, t: np.ndarray, y: np.ndarray, expected: np.ndarray | None, states: tuple[str, ...]
) -> None:
    shown = spaced(len(states), _MOST_STATES)
    sizes = np.abs(np.nan_to_num(y if expected is None else expected)[shown]).max(axis=1)
    sizes[sizes == 0] = 1
    scaled = sizes.max() > _UNLIKE_SIZES * sizes.min()
    divisors = sizes if scaled else np.ones_like(sizes)
    lines, names = [], [short(states[state], 16) for state in shown]
    for place, (state, divisor) in enumerate(zip(shown, divisors, strict=True)):
        dash, colour = divmod(place, len(_STATE_COLOURS))
        lines += ax.plot(t, y[state] / divisor, DASHES[dash], color=_STATE_COLOURS[colour])
    if expected is not None:
        curves = (expected[shown] / divisors[:, None]).T
        lines.append(ax.plot(t, curves, color="#d4d4d4", linewidth=3.5, zorder=1.8)[0])
        names.append("reference\nsolution")
    ax.set_ylabel("y / max |y|" if scaled else "y")
    ax.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=0.3)


def _draw_error(ax: Axes, t: np.ndarray, error: np.ndarray, replay: Replay, colour: str) -> None:
    rtol, uncertainty = replay.trial.configuration.rtol, replay.reference.span_uncertainty
    error = np.maximum(error, uncertainty / 10)
    log_axis(ax.yaxis)
    ax.set(ylabel="share of the peak,\nworst state", ylim=log_limits(np.append(error, rtol)))
    ax.plot(t, error, color=colour, linewidth=0.8, label="difference")
    if "span_error" in replay.errors:  # lower than the difference where a jump is only shifted
        ax.axhline(
            max(replay.errors["span_error"], uncertainty / 10), color="#CC3311", label="error"
        )
    ax.axhline(rtol, color="black", linestyle="--", linewidth=0.8, label="rtol")
    if uncertainty > (bottom := ax.get_ylim()[0]):
        ax.axhspan(bottom, uncertainty, color="#999999", alpha=0.3, label="too small\nto measure")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_steps(ax: Axes, edges: np.ndarray, colour: str) -> None:
    sizes = np.abs(np.diff(edges))
    log_axis(ax.yaxis)
    ax.set(ylabel=f"step size ({len(sizes):,} steps)", ylim=log_limits(sizes))
    ax.plot(edges, np.append(sizes, sizes[-1]), drawstyle="steps-post", color=colour)
