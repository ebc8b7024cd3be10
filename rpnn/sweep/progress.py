"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta

import pyarrow as pa
import pyarrow.compute as pc
from rich import progress
from rich.console import Console

_LINE_SECONDS = 30

Advance = Callable[[Iterable[pa.Table], int], None]
"""Takes the newly finished rows, and the number of cores in the cluster."""


def printable(text: str) -> str:
    """A user's text, without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def pace(rate: float, remaining: int) -> str:
    """Such as `120 trials/s, about 0:05:00 left`."""
    speed = f"{rate:,.0f}" if rate >= 100 else f"{rate:.2g}"
    left = f", about {timedelta(seconds=round(remaining / rate))} left" if remaining else ""
    return f"{speed} trials/s{left}"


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
    printed_at, printed, failed, started = time.monotonic(), done, 0, False

    def advance(tables: Iterable[pa.Table], cores: int) -> None:
        nonlocal done, failed, printed_at, printed, started
        for table in tables:
            done, started = done + len(table), True
            failed += pc.sum(pc.not_equal(table["status"], "ok"), min_count=0).as_py()
        stage = "running" if started else "compiling and computing references"
        stage = f"{stage} on {cores} cores" if cores else "waiting for the cluster to offer cores"
        bar.update(task, completed=done, description=stage)
        if bar.disable and (elapsed := time.monotonic() - printed_at) >= _LINE_SECONDS:
            parts = [f"{done:,} of {total:,} trials done", stage]
            parts += [f"{failed:,} failed in this run"] if failed else []
            parts += [pace((done - printed) / elapsed, total - done)] if done > printed else []
            console.out(time.strftime("%H:%M:%S"), "; ".join(parts), highlight=False)
            printed_at, printed = time.monotonic(), done

    with bar:
        yield advance
