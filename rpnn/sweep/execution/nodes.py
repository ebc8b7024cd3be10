"""The cluster's nodes: which are up, how much each has to do, and which cannot be trusted."""

import sys
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import ray
from ray.autoscaler.sdk import request_resources

from rpnn.errors import SweepError
from rpnn.sweep.progress import printable

TASKS_PER_CORE = 2  # one running and one waiting, so that no core waits for the driver
_CENSUS_SECONDS = 2.0
# A node is set aside once so many of its tasks, and this share of them, succeeded only elsewhere.
_STRIKES, _SHARE_OF_STRIKES = 3, 0.05


@dataclass(eq=False)
class Node:
    id: str
    host: str
    cores: int
    processor: str | None = None
    """It is known once the node has finished a trial."""
    is_alive: bool = True
    fault: str = ""
    """Why it was set aside."""
    running: int = 0
    answers: int = 0
    strikes: int = 0
    has_finished: set[tuple[str, str]] = field(default_factory=set)
    """The problems and solvers of which it has finished a trial."""


class Nodes:
    def __init__(self, may_grow: bool) -> None:
        self.usable: list[Node] = []
        self.cores = 0
        self._all: dict[str, Node] = {}
        self._may_grow, self._requested = may_grow, 0
        self._counted_at = -float("inf")

    def refresh(self, work_is_waiting: bool) -> None:
        """Take note of the nodes that came and went. It asks Ray only every few seconds."""
        if time.monotonic() - self._counted_at < _CENSUS_SECONDS:
            return
        for found in ray.nodes():
            key, cores = found["NodeID"], int(found["Resources"].get("CPU", 0))
            if cores and key not in self._all:
                self._all[key] = Node(key, found["NodeManagerHostname"], cores)
            if key in self._all:
                self._all[key].is_alive = found["Alive"]
        self._counted_at = time.monotonic()
        self._count()
        self.request(max(2 * self.cores, 1) if work_is_waiting else 0)

    def request(self, cores: int) -> None:
        """Tell an autoscaler what we could use, since it ignores tasks that name their node."""
        if self._may_grow and cores != self._requested:
            self._requested = cores
            with suppress(Exception):  # Ray Client has no way to reach it
                request_resources(num_cpus=cores)

    def with_room(self, tasks_per_core: int) -> Iterator[Node]:
        """The nodes that could take another task, least suspect first."""
        by_strikes = sorted(self.usable, key=lambda node: node.strikes)
        return (node for node in by_strikes if node.running < tasks_per_core * node.cores)

    def has_other_than(self, tried: Collection[Node]) -> bool:
        return any(node not in tried for node in self.usable)

    def strike(self, node: Node, reason: str) -> None:
        """A task that failed on this node has succeeded on another."""
        node.strikes += 1
        if node.strikes >= max(_STRIKES, _SHARE_OF_STRIKES * node.answers):
            self.set_aside(node, f"work that other nodes finish fails on {node.host}: {reason}")

    def set_aside(self, node: Node, fault: str) -> None:
        if node.is_alive and not node.fault:
            node.fault = printable(fault)
            self._count()
            message = f"warning: {node.fault}. The sweep goes on without that node."
            print(message, file=sys.stderr, flush=True)

    def _count(self) -> None:
        alive = [node for node in self._all.values() if node.is_alive]
        self.usable = [node for node in alive if not node.fault]
        self.cores = sum(node.cores for node in self.usable)
        if alive and not self.usable:
            raise SweepError(f"{alive[0].fault}. No other node can run the trials.")
