"""Run the trials that a results folder lacks, and store their rows."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from rpnn._moved import moved_from
from rpnn.errors import SweepError
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.execution.cluster import Cluster, choose_address, connect
from rpnn.sweep.execution.early_stop import SUSPICIOUS_FAILURES, Streak, cross_section
from rpnn.sweep.execution.shipping import pack_modules
from rpnn.sweep.execution.witness import Witness
from rpnn.sweep.execution.worker import Setup
from rpnn.sweep.progress import Advance, show_progress
from rpnn.sweep.spec.sweep_file import Sweep, SweepSource, load_sweep
from rpnn.sweep.store.index import TrialIndex
from rpnn.sweep.store.plan import encode_plan, plan_of
from rpnn.sweep.store.reader import MARKER, Store
from rpnn.sweep.store.writer import StoreWriter, check_usable, open_writer

if TYPE_CHECKING:
    from rpnn.sweep.execution.scheduler import Scheduler

Observer = Callable[[Store], AbstractContextManager[object]]


@dataclass(frozen=True)
class SweepCounts:
    """The size of a sweep, and how much of it was (in a dry run, would be) run."""

    folder: Path
    name: str
    cases: int
    configurations: int
    trials: int
    ran: int
    set_aside: int
    """Stored rows that the sweep file no longer asks for."""
    seconds: float = 0.0
    axes: tuple[str, ...] = field(default=(), repr=False)
    notices: tuple[str, ...] = field(default=(), repr=False)

    @property
    def reused(self) -> int:
        return self.trials - self.ran

    def describe(self) -> str:
        text = (
            f"{self.name}: {self.trials:,} trials in {self.configurations:,} configurations of "
            f"{self.cases:,} cases; {self.reused:,} already stored, {self.ran:,} to run"
        )
        if self.set_aside:
            text += (
                f"\n{self.set_aside:,} stored rows are from other equations, options, seeds or "
                "versions of rpnn. They are kept, but not reused or reported."
            )
        return "\n".join([text, *(f"notice: {notice}" for notice in self.notices)])


def execute(
    config: SweepSource,
    out: str | PathLike[str],
    *,
    address: str | None = None,
    cpus: int | None = None,
    retry: bool = False,
    keep_going: bool = False,
    progress: bool = True,
    observer: Observer | None = None,
) -> SweepCounts:
    """Run or resume a sweep.

    `retry` also runs the trials that timed out or crashed, and `keep_going` turns the early stop
    off. `observer(store)` is entered once the plan is stored, and left after the last row is.
    """
    started = time.monotonic()
    sweep = load_sweep(config)
    address = choose_address(address, cpus)
    with open_writer(out) as writer:
        writer.record_plan(encode_plan(sweep))
        index = TrialIndex(writer.store)
        index.update()
        writer.set_aside(index.damaged)
        outcome = _count(sweep, writer.store.folder, index, retry)
        if progress:
            print(outcome.describe(), file=sys.stderr)
        with observer(writer.store) if observer else nullcontext():
            if outcome.ran:
                streak = Streak(broken=keep_going or index.has_success)
                with (
                    show_progress(outcome.reused, outcome.trials, visible=progress) as advance,
                    connect(address, cpus) as cluster,
                ):
                    missing = _missing(sweep, index, retry)
                    _run(sweep, missing, outcome.ran, cluster, writer, streak, advance)
    return replace(outcome, seconds=time.monotonic() - started)


def dry_run(config: SweepSource, out: str | PathLike[str], *, retry: bool = False) -> SweepCounts:
    """Count what `execute` would run, without writing anything or starting Ray."""
    sweep, folder = load_sweep(config), check_usable(out)
    if not (folder / MARKER).exists():
        return _count(sweep, folder, None, retry)
    index = TrialIndex(Store(folder), plan_of(sweep))
    index.update()
    return _count(sweep, folder, index, retry)


def _count(sweep: Sweep, folder: Path, index: TrialIndex | None, retry: bool) -> SweepCounts:
    missing, set_aside = sweep.trial_count, 0
    if index:
        missing = sum(len(index.missing(config_id, retry=retry)) for config_id in index.plan.seeds)
        set_aside = index.unplanned_rows
    counts = len(sweep.cases), sweep.configuration_count, sweep.trial_count
    return SweepCounts(
        folder, sweep.name, *counts, missing, set_aside, 0.0, sweep.axes, sweep.notices
    )


def _missing(sweep: Sweep, index: TrialIndex, retry: bool) -> Iterator[Configuration]:
    for configuration in sweep.configurations():
        if seeds := index.missing(configuration.config_id, retry=retry):
            yield replace(configuration, seeds=seeds)


def _run(
    sweep: Sweep,
    missing: Iterator[Configuration],
    total: int,
    cluster: Cluster,
    writer: StoreWriter,
    streak: Streak,
    advance: Advance,
) -> None:
    # A dry run need not import Ray.
    from rpnn.sweep.execution.dispatch import Dispatcher
    from rpnn.sweep.execution.nodes import Nodes
    from rpnn.sweep.execution.scheduler import Scheduler

    modules = {case.problem.module for case in sweep.cases if case.problem.module}
    modules |= {code.module for code in sweep.code}
    setup = Setup(
        needs_kernels=any(c.solver == "rpnn" for c in sweep.configurations()),
        modules=() if cluster.shares_files else pack_modules(modules),
        code=frozenset(code.fingerprint for code in sweep.code),
    )
    with ExitStack() as stack:
        witness = None if cluster.shares_files else stack.enter_context(closing(Witness()))

        def scheduler_of(configurations: Iterable[Configuration], count: int) -> Scheduler:
            dispatcher = Dispatcher(setup, cluster.environment)
            nodes = Nodes(may_grow=not cluster.shares_files)
            return Scheduler(configurations, count, dispatcher, nodes, witness)

        scheduler = scheduler_of(missing, total)
        arrivals = stack.enter_context(closing(scheduler.run()))
        stack.callback(writer.flush)  # first of all: stopping Ray takes time
        for tables in arrivals:
            writer.append(*tables)
            advance(tables, scheduler.nodes.cores)
            streak.add(tables)
            if streak.is_suspicious and total - streak.length > SUSPICIOUS_FAILURES:
                writer.flush()
                probes = list(cross_section(sweep.configurations(), sweep.configuration_count))
                _stop_if_all_fail(scheduler_of(probes, len(probes)), streak)


def _stop_if_all_fail(probes: "Scheduler", streak: Streak) -> None:
    """The probes' rows are not stored: if the sweep goes on, it reaches those trials in turn."""
    with closing(probes.run()) as arrivals:
        for tables in arrivals:
            streak.add(tables)
            if streak.broken:
                return
    raise SweepError(streak.describe())


__getattr__ = moved_from(__name__)
