"""`rpnn replay`: run one stored trial again and plot it."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rpnn._version import __version__
from rpnn.errors import InputError

if TYPE_CHECKING:
    from rpnn.study.replay import Replay, StoredTrial

PLOT_FORMATS = (".png", ".pdf", ".svg")


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    trial_id: Annotated[str, typer.Argument(help="A trial's id, or its first characters.")],
    plot: Annotated[
        Path | None,
        typer.Option(help="A .png, .pdf or .svg file.", show_default="DIR/replays/TRIAL_ID.png"),
    ] = None,
    max_steps: Annotated[
        int | None, typer.Option(min=1, help="Stop RPNN early, to look at a trial that timed out.")
    ] = None,
) -> None:
    """Run one trial again, and plot its solution, error and steps."""
    if plot is not None and plot.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--plot {plot}: the name must end in {', '.join(PLOT_FORMATS)}")
    from rpnn.study import replay as replays
    from rpnn.study.plots.trial import plot_replay
    from rpnn.sweep.store.reader import Store

    trial = replays.find_trial(folder, trial_id)
    _say(_describe(trial))
    if trial.row["status"] in ("timeout", "crashed") and max_steps is None:
        print("A replay has no time or memory limit; Ctrl-C stops it.", file=sys.stderr)
    result = replays.replay(trial, max_steps=max_steps)
    _say(_outcome("replayed", result.status, result.errors, result.message))
    for name in trial.configuration.measures:
        _say(f"{name:<9} stored {trial.row.get(name)}, replayed {result.errors.get(name)}")
    if max_steps is None:
        _say(_verdict(result))

    plot = plot or Store(folder).folder / "replays" / f"{trial.row['trial_id']}.png"
    plot.parent.mkdir(parents=True, exist_ok=True)
    plot_replay(result).savefig(plot, dpi=130)
    print(plot)


def _describe(trial: "StoredTrial") -> str:
    from rpnn.study.labels import method_label, tolerance_of

    configuration, row = trial.configuration, trial.row
    case = configuration.case
    seed = "" if trial.seed is None else f", seed {trial.seed}"
    return "\n".join(
        [
            f"problem   {method_label(case.problem.name, case.settings)}",
            f"grid      {row['grid_points']:,} times",
            f"solver    {method_label(configuration.solver, configuration.options)}",
            f"          {tolerance_of(row)}{seed}",
            _outcome("stored", row["status"], row.dropna(), row["message"]),
        ]
    )


def _outcome(title: str, status: str, errors: Any, message: str) -> str:
    """`errors` maps the names of columns to their values, and leaves out those that have none."""
    from rpnn.study.labels import number
    from rpnn.study.stats.verdicts import MISS_FACTOR

    if "span_error" in errors:
        tolerances = errors["span_error_in_tolerances"]
        status += f", error {errors['span_error']:.6e}, {number(tolerances)} tolerances off"
        if tolerances > MISS_FACTOR and not errors["span_unresolved"]:
            status += " (a miss)"
    if "error" in errors:
        status += f", error on the grid {errors['error']:.6e}"
    return f"{title:<10}{status}{': ' + message if message else ''}"


def _verdict(result: "Replay") -> str:
    if result.reproduced:
        return "The replay agrees with the stored trial exactly."
    version = result.trial.row["version"]
    if version != __version__:
        return f"The replay differs: the trial ran with rpnn {version}, and this is {__version__}."
    if result.trial.row["status"] in ("timeout", "crashed"):
        return "The trial ended this time; `rpnn sweep --retry` runs such trials again."
    return "The replay differs. Another processor or library version can change the rounding."


def _say(text: str) -> None:
    """Names and messages come from users' files, and must not steer the terminal."""
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in text), flush=True)
