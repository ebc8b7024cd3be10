"""`rpnn init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from rpnn.errors import InputError

_STARTERS = Path(__file__).with_name("starter")
_READY_FOLDERS = ("configs", "analysis")


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    ready: Annotated[
        bool,
        typer.Option(
            "--ready",
            help="Write the ready sweeps and notebooks instead, in configs/ and analysis/.",
        ),
    ] = False,
) -> None:
    """Write a starter sweep file and problem file."""
    files = _ready_files() if ready else {n: _STARTERS / n for n in ("sweep.yaml", "problem.yaml")}
    if taken := [str(folder / name) for name in files if os.path.lexists(folder / name)]:
        raise InputError(
            f"{' and '.join(taken)} would be overwritten, so nothing was written; "
            "name another folder, as in: rpnn init my-sweep"
        )
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("xb") as file:
            file.write(source.read_bytes())
        print(f"Wrote {folder / name}")
    first = (
        ("configs/quickstart.yaml", "results/quickstart") if ready else ("sweep.yaml", "results")
    )
    command = ["rpnn", "sweep", str(folder / first[0]), "--out", str(folder / first[1])]
    print(f"Next: {shlex.join(command)}")


def _ready_files() -> dict[str, Path]:
    """A wheel has them inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    root = package / "ready" if (package / "ready").is_dir() else package.parent
    paths = (path for name in _READY_FOLDERS for path in sorted((root / name).rglob("*")))
    names = (path.relative_to(root) for path in paths if path.is_file())
    return {str(n): root / n for n in names if not any(part[0] in "._" for part in n.parts)}
