"""An index of which planned trials are stored, and where. It takes a few bytes per trial."""

import zlib
from array import array
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

import pyarrow as pa
import pyarrow.compute as pc

from rpnn.sweep.store.plan import Plan, Seeds
from rpnn.sweep.store.reader import NO_SEED, Store, is_planned, select_trials

INTERRUPTED = frozenset({"timeout", "crashed"})
"""Statuses that may owe more to the machine than to the solver, and so can be retried."""


@dataclass(slots=True)
class _Entry:
    seeds: array = field(default_factory=lambda: array("q"))
    """The seed of each stored row, oldest first."""
    interrupted: bytearray = field(default_factory=bytearray)
    segments: list[str] = field(default_factory=list)


class TrialIndex:
    """Follows a store, from any process. Call `update` to take in what was appended."""

    def __init__(self, store: Store, plan: Plan | None = None) -> None:
        self.store = store
        self.plan = plan or store.plan()
        self.damaged: list[str] = []
        self.unplanned_rows = 0
        self.has_success = False
        self._read: set[str] = set()
        self._entries: dict[str, _Entry] = {}

    def update(self) -> list[str]:
        """Read the new files, and return the ids of the configurations that gained rows."""
        changed: dict[str, None] = {}
        for segment in self.store.segments():
            if segment not in self._read:
                self._read.add(segment)
                table = self.store.read(segment, ["config_id", "seed", "status", "error"])
                if table is None:
                    self.damaged.append(segment)
                else:
                    changed |= self._add(segment, table)
        return list(changed)

    def missing(self, config_id: str, *, retry: bool = False) -> Seeds:
        """The seeds still to run; with `retry`, also those whose last run was interrupted."""
        planned = self.plan.seeds[config_id]
        if (entry := self._entries.get(config_id)) is None:
            return planned
        interrupted = dict(zip(entry.seeds, entry.interrupted, strict=True))
        done = {seed for seed, flag in interrupted.items() if not (retry and flag)}
        return [seed for seed in planned if (NO_SEED if seed is None else seed) not in done]

    def is_complete(self, config_id: str) -> bool:
        entry = self._entries.get(config_id)
        enough = entry is not None and len(entry.seeds) >= len(self.plan.seeds[config_id])
        return enough and not self.missing(config_id)

    def revision(self, config_id: str) -> str:
        """A text that changes whenever `rows` of this configuration would."""
        entry = self._entries.get(config_id, _Entry())
        return f"{len(entry.seeds)}-{zlib.crc32(' '.join(entry.segments).encode()):08x}"

    def rows(self, config_ids: Collection[str]) -> pa.Table:
        """A row for each planned trial of these configurations. Asking for many is quicker."""
        entries = (self._entries[c] for c in config_ids if c in self._entries)
        wanted = pa.array(list(config_ids), pa.string())
        tables = []
        for segment in sorted({name for entry in entries for name in entry.segments}):
            if (table := self.store.read(segment)) is not None:
                tables.append(table.filter(pc.is_in(table["config_id"], wanted)))
        asked = {config_id: self.plan.seeds[config_id] for config_id in config_ids}
        return select_trials(tables, replace(self.plan, seeds=asked))

    def batches(self, config_ids: Iterable[str], trials: int) -> Iterator[list[str]]:
        """The configurations, in groups of about so many trials."""
        batch: list[str] = []
        count = 0
        for config_id in config_ids:
            batch.append(config_id)
            if (count := count + len(self.plan.seeds[config_id])) >= trials:
                yield batch
                batch, count = [], 0
        if batch:
            yield batch

    def _add(self, segment: str, table: pa.Table) -> dict[str, None]:
        planned = is_planned(table, self.plan)
        self.unplanned_rows += len(table) - int(planned.sum())
        table = table.filter(planned)
        changed: dict[str, None] = {}
        rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
        for config_id, group in groupby(rows, key=lambda row: row[0]):
            entry = self._entries.setdefault(config_id, _Entry())
            if config_id not in changed:
                changed[config_id] = None
                entry.segments.append(segment)
            for _, seed, status, error in group:
                entry.seeds.append(NO_SEED if seed is None else seed)
                unmeasured = status == "ok" and error is None  # its reference was interrupted
                entry.interrupted.append(status in INTERRUPTED or unmeasured)
                self.has_success |= status == "ok"
        return changed
