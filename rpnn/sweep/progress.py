"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_LINE_SECONDS = 30

Advance = Callable[[int, int], None]
"""Takes the number of newly finished trials, and of cores in the cluster."""


def printable(text: str) -> str:
    """A user's text, without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


@contextmanager
def show_progress(done: int, total: int, *, visible: bool) -> Iterator[Advance]:
    console = Console(stderr=True, quiet=not visible)
    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        refresh_per_second=4,
        transient=True,
        disable=not (visible and console.is_terminal),
    )
    task = bar.add_task("starting Ray", completed=done, total=total)
    printed, started = time.monotonic(), False

    def advance(trials: int, cores: int) -> None:
        nonlocal done, printed, started
        done, started = done + trials, started or trials > 0
        stage = "running" if started else "compiling and computing references"
        stage = f"{stage} on {cores} cores" if cores else "waiting for the cluster to offer cores"
        bar.update(task, advance=trials, description=stage)
        if bar.disable and time.monotonic() - printed >= _LINE_SECONDS:
            printed = time.monotonic()
            console.out(f"{done:,} of {total:,} trials done; {stage}", highlight=False)

    with bar:
        yield advance
