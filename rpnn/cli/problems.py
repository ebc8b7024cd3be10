"""`rpnn problems`."""

from typing import Annotated

import typer

_PARAMETERS_SHOWN = 9


def problems(
    name: Annotated[
        str | None, typer.Argument(help="Print this entry as a problem file, to read or adapt.")
    ] = None,
) -> None:
    """List the built-in problems."""
    from rpnn.problems import catalogue_names, load_problem
    from rpnn.problems.catalogue import catalogue_text

    if name is not None:
        print(catalogue_text(name), end="")
        return
    for problem in map(load_problem, catalogue_names()):
        size, (start, end) = len(problem.states), problem.t_span
        print(f"{problem.name}: {size} state{'s' * (size > 1)}, t from {start:g} to {end:g}")
        print(f"    {problem.description}")
        values = [f"{key}={value:g}" for key, value in problem.parameters.items()]
        if len(values) > _PARAMETERS_SHOWN:
            values[3:-1] = ["..."]
        if values:
            print(f"    {', '.join(values)}")
    print("\nSolve one with `rpnn solve NAME`; see its equations with `rpnn problems NAME`.")
