"""`rpnn solve`."""

import csv
import sys
import traceback
import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rpnn.cli.replay import PLOT_FORMATS
from rpnn.errors import InputError

if TYPE_CHECKING:
    from rpnn.problems import Problem
    from rpnn.solver.solution import Solution

_DEFAULT_ATOL = 1e-9
_STATES_SHOWN = 20
_ROWS_AT_ONCE = 1000


class Scheme(StrEnum):
    fast = "fast"
    paper = "paper"


def solve(
    problem: Annotated[
        str,
        typer.Argument(help="A catalogue name, a problem file, an SBML file, or module:object."),
    ],
    parameter: Annotated[
        list[str] | None,
        typer.Option("--parameter", "-p", metavar="NAME=VALUE", help="Repeat to set several."),
    ] = None,
    t_span: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START END", help="Replaces the span. An SBML model needs it."),
    ] = None,
    initial: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE=VALUE", help="An initial value. Repeat to set several."),
    ] = None,
    rtol: Annotated[float, typer.Option(help="Relative tolerance.")] = 1e-6,
    atol: Annotated[
        float | None,
        typer.Option(
            help="Absolute tolerance; the only one of the paper scheme.",
            show_default="what the problem suggests for the fast scheme, else 1e-9",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of the random basis.")] = 0,
    scheme: Annotated[Scheme, typer.Option(help="How the network is trained.")] = Scheme.fast,
    neurons: Annotated[int | None, typer.Option(help="Size of the hidden layer.")] = None,
    points: Annotated[int | None, typer.Option(help="Collocation points per interval.")] = None,
    shape_scale: Annotated[float | None, typer.Option(help="Factor on the RBF shapes.")] = None,
    max_step: Annotated[float | None, typer.Option(help="Longest interval.")] = None,
    max_steps: Annotated[int | None, typer.Option(help="Give up after this many steps.")] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Confirm the whole solution by tighter solves.")
    ] = False,
    csv_path: Annotated[Path | None, typer.Option("--csv", help="Write the solution here.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="What the CSV holds besides t. Repeat for several.",
            show_default="the states",
        ),
    ] = None,
    definitions: Annotated[
        bool, typer.Option("--definitions", help="Add the definitions that vary to the CSV.")
    ] = False,
    samples: Annotated[
        int | None,
        typer.Option(
            min=2, max=10**7, help="Evenly spaced rows in the CSV.", show_default="one per step"
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw it in a .png, .pdf or .svg file.")] = None,
) -> None:
    """Solve one problem and print its final state. A failed solve exits with status 1."""
    from rpnn.problems import load_problem

    parameters, values = _numbers("parameter", parameter), _numbers("initial", initial)
    loaded = load_problem(problem, parameters, t_span=t_span, initial=values)
    if (column or definitions) and not csv_path:
        raise InputError("--column and --definitions choose what a CSV holds; add --csv FILE")
    _check_outputs(Path(problem), csv_path, samples, plot)
    if atol is None:
        ratio = loaded.rtol_to_atol if scheme is Scheme.fast else None
        atol = rtol * ratio if ratio and rtol else _DEFAULT_ATOL
    optional = {
        "neurons": neurons,
        "points": points,
        "shape_scale": shape_scale,
        "max_step": max_step,
        "max_steps": max_steps,
        "verify": verify,
    }
    options = {name: value for name, value in optional.items() if value is not None}
    solution = _solve(loaded, rtol=rtol, atol=atol, seed=seed, scheme=scheme.value, **options)

    title = f"{scheme.value} scheme, rtol {rtol:g}, atol {atol:g}, seed {seed}"
    name = "".join(letter if letter.isprintable() else "?" for letter in loaded.name)
    print(f"{name}: {title}")
    _print_outcome(loaded, solution)
    if csv_path:
        names = [*(column or loaded.states), *(loaded.definitions if definitions else ())]
        _write_csv(csv_path, loaded, solution, samples, list(dict.fromkeys(names)))
        print(f"wrote {csv_path}")
    if plot:
        from rpnn.study.plots.solution import plot_solution

        plot_solution(loaded, solution).savefig(plot, dpi=130)
        print(f"wrote {plot}")
    if not solution.success:
        print(f"error: the solve failed: {solution.message}", file=sys.stderr)
        raise typer.Exit(1)


def _numbers(option: str, settings: list[str] | None) -> dict[str, float]:
    from rpnn.problems.expressions.parser import read_constant

    parameters: dict[str, float] = {}
    for setting in settings or ():
        name, _, text = (part.strip() for part in setting.partition("="))
        value = read_constant(text)
        if value is None:
            raise InputError(f"--{option} {setting!r}: write NAME=NUMBER, as in mu=1.5e3")
        if name in parameters:
            raise InputError(f"--{option} {name!r} is given twice; keep one of them")
        parameters[name] = value
    return parameters


def _check_outputs(
    source: Path, csv_path: Path | None, samples: int | None, plot: Path | None
) -> None:
    """Before solving, which may take long."""
    if samples and not csv_path:
        raise InputError("--samples sets the rows of a CSV file; add --csv FILE")
    if plot and plot.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--plot {plot}: the name must end in {', '.join(PLOT_FORMATS)}")
    taken = [source.resolve()] if source.is_file() else []
    for path in filter(None, (csv_path, plot)):
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        if path.resolve() in taken:
            raise InputError(f"{path} is already this command's input or output; name another file")
        taken.append(path.resolve())
        path.parent.mkdir(parents=True, exist_ok=True)


def _solve(problem: "Problem", **options: Any) -> "Solution":
    from rpnn.solver.progress import reporting

    with warnings.catch_warnings(record=True) as notices, reporting(_print_progress):
        try:
            return problem.solve(**options)
        except (ValueError, TypeError) as error:
            if _raised_by_user_code(error):
                raise
            raise InputError(str(error)) from None
        finally:
            for notice in notices:
                print(f"warning: {notice.message}", file=sys.stderr)


def _print_progress(t: float, share: float, steps: int) -> None:
    print(
        f"t = {t:.6g}, {share:.0%} of the span, after {steps:,} steps", file=sys.stderr, flush=True
    )


def _raised_by_user_code(error: Exception) -> bool:
    """A mistake in a Python right-hand side deserves its traceback."""
    *_, (frame, _line) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals.get("__name__", "").partition(".")[0] != "rpnn"


def _print_outcome(problem: "Problem", solution: "Solution") -> None:
    print(
        f"{'solved' if solution.success else 'stopped'} after {solution.steps} steps, "
        f"{solution.rejections} rejections and {solution.nfev} evaluations"
    )
    if solution.success and solution.error_estimate is not None:
        print(f"verified: the error is about {solution.error_estimate:.2g} of the tolerance")
    for name, times in list(zip(problem.events, solution.t_events or (), strict=True))[
        :_STATES_SHOWN
    ]:
        when = f"{len(times)} times, first at t = {times[0]:.12g}" if len(times) else "never"
        print(f"event {ascii(name)[1:-1]}: {when}")
    rows = [("t", solution.t[-1]), *zip(problem.states, solution.y[:, -1], strict=True)]
    shown = rows[: _STATES_SHOWN + 1]
    width = max(len(name) for name, _ in shown)
    for name, value in shown:
        print(f"  {name:<{width}} = {value: .12g}")
    if len(rows) > len(shown):
        print(f"  and {len(rows) - len(shown)} more states; --csv writes them all")


def _write_csv(
    path: Path, problem: "Problem", solution: "Solution", samples: int | None, names: list[str]
) -> None:
    import numpy as np

    resample = samples is not None and len(solution.t) > 1
    times = np.linspace(solution.t[0], solution.t[-1], samples or 0) if resample else solution.t
    problem.observe(solution, names, solution.t[:1])  # a wrong name must not empty the file
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", *names])
        for start in range(0, len(times), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            values = problem.observe(solution, names, times[rows])
            writer.writerows(np.vstack([times[rows], values]).T.tolist())
