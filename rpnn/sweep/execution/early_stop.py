"""Notice a sweep in which everything fails for one reason."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import pyarrow as pa

from rpnn.sweep.configuration import Configuration
from rpnn.sweep.progress import printable

SUSPICIOUS_FAILURES = 20
_SPREAD = 16  # configurations tried at even intervals, besides one of each problem and solver


@dataclass
class Streak:
    """Counts trials for as long as all of them have failed for one reason."""

    broken: bool = False
    length: int = 0
    first: dict[str, str] | None = None

    def add(self, tables: Iterable[pa.Table]) -> None:
        if self.broken:
            return
        for table in tables:
            for row in table.select(["status", "cause", "message", "problem"]).to_pylist():
                self.first = self.first or row
                same = all(row[key] == self.first[key] for key in ("status", "cause"))
                self.broken |= row["status"] == "ok" or not same
                self.length += 1

    @property
    def is_suspicious(self) -> bool:
        return not self.broken and self.length >= SUSPICIOUS_FAILURES

    def describe(self) -> str:
        assert self.first is not None
        reason = "{status} ({cause}). The first, of {problem}: {message}".format(**self.first)
        return (
            f"stopped early: all {self.length} trials tried, from across the sweep, ended as "
            f"{printable(reason)}\nFix the cause, or pass --keep-going to run the rest regardless."
        )


def cross_section(configurations: Iterable[Configuration], count: int) -> Iterator[Configuration]:
    """One trial from each part of a sweep, since its first trials may not be typical of it."""
    seen = set()
    stride = max(count // _SPREAD, 1)
    for place, configuration in enumerate(configurations, start=1):
        pair = configuration.case.problem.name, configuration.solver
        if pair not in seen or (count - place) % stride == 0:
            seen.add(pair)
            yield replace(configuration, seeds=configuration.seeds[-1:])
