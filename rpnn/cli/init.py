"""`rpnn init`."""

import os
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from rpnn.errors import InputError

_STARTERS = ("sweep.yaml", "problem.yaml")


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
) -> None:
    """Write a starter sweep file and problem file."""
    if taken := [str(folder / name) for name in _STARTERS if os.path.lexists(folder / name)]:
        raise InputError(
            f"{' and '.join(taken)} would be overwritten, so nothing was written; "
            "name another folder, as in: rpnn init my-sweep"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name in _STARTERS:
        with (folder / name).open("xb") as file:
            file.write(files("rpnn.cli").joinpath("starter", name).read_bytes())
        print(f"Wrote {folder / name}")
    command = ["rpnn", "sweep", str(folder / "sweep.yaml"), "--out", str(folder / "results")]
    print(f"Next: {shlex.join(command)}")
