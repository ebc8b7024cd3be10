"""Send tasks to Ray, and bring back what became of them.

Each task names its node. So a node that falls silent holds up only its own tasks, and every
failure can be laid at one node's door.
"""

import pickle
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rpnn.arrays import Floats
from rpnn.sweep.columns import SCHEMA
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.execution import worker
from rpnn.sweep.execution.batches import Backlog, Batch
from rpnn.sweep.execution.nodes import Node
from rpnn.sweep.execution.sandbox import Failure
from rpnn.sweep.execution.worker import Answer, Setup

_TICK_SECONDS = 0.25
# Ray takes a minute to declare a silent node dead. Long before, an idle core runs a copy of its
# task, and the first answer counts.
_OVERDUE_SECONDS, _MOST_COPIES = 8.0, 3
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_PART_FIELDS = [field.name for field in fields(Configuration) if field.name != "case"]
_NODE_LOST = (
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.ObjectLostError,
    exceptions.TaskUnschedulableError,
    exceptions.RuntimeEnvSetupError,  # a node that goes down while it starts a worker
)


@dataclass(eq=False)
class OpenCase:
    case: Case
    backlog: Backlog
    allowance: float
    """Seconds for work that is not a trial's own: the reference, importing and compiling."""
    expected: Floats | None
    """The driver's values of f."""
    reference: ray.ObjectRef | None = None


@dataclass(eq=False)
class Task:
    """A task runs a batch of trials. One without a batch computes the case's reference."""

    case: OpenCase
    batch: Batch | None = None
    crashes: int = 0
    node_losses: int = 0
    failed_on: dict[Node, str] = field(default_factory=dict)
    """The nodes on which it failed, and how."""


@dataclass
class _Flight:
    """The copies of a task that are out."""

    copies: dict[ray.ObjectRef, Node] = field(default_factory=dict)
    visited: set[Node] = field(default_factory=set)
    sent_at: float = 0.0


class Dispatcher:
    def __init__(self, setup: Setup, environment: dict[str, str]) -> None:
        # Ray's own retries would repeat an out-of-memory trial for ever.
        remote = ray.remote(
            num_cpus=1, max_retries=0, runtime_env={"env_vars": _ONE_THREAD | environment}
        )
        self._compute_reference = cache(_pinned(remote(worker.compute_reference)))
        self._run_batch = cache(_pinned(remote(worker.run_batch)))
        self._setup, self._schema = ray.put(setup), ray.put(SCHEMA)
        self._flights: dict[Task, _Flight] = {}
        self._out: dict[ray.ObjectRef, tuple[Task, Node]] = {}

    @property
    def is_busy(self) -> bool:
        return bool(self._flights)

    def send(self, task: Task, node: Node, budget: float) -> None:
        """A batch that takes over `budget` seconds hands back its remaining trials."""
        case = task.case
        if task.batch is None:
            pickled = pickle.dumps((case.case, case.expected))
            sent = self._compute_reference(node.id).remote(self._setup, pickled, case.allowance)
        else:
            parts = [{n: getattr(part, n) for n in _PART_FIELDS} for part in task.batch.parts]
            sent = self._run_batch(node.id).remote(
                self._setup, self._schema, case.reference, parts, case.allowance, budget
            )
        flight = self._flights.setdefault(task, _Flight())
        flight.copies[sent], flight.sent_at = node, time.monotonic()
        flight.visited.add(node)
        self._out[sent] = task, node
        node.running += 1

    def overdue_for(self, node: Node) -> Task | None:
        """A task that has long been out on other nodes."""
        latest = time.monotonic() - _OVERDUE_SECONDS
        for task, flight in self._flights.items():
            is_new_here = node not in flight.visited and node not in task.failed_on
            if flight.sent_at < latest and len(flight.copies) < _MOST_COPIES and is_new_here:
                return task
        return None

    def collect(self) -> Iterator[tuple[Task, Node, Answer]]:
        """Wait a moment, and give the answers that have come. Each task gets one answer."""
        for sent, answer in self._answers():
            task, node = self._out.pop(sent)
            node.running -= 1
            node.answers += 1
            flight = self._flights.get(task)
            if flight is None or flight.copies.pop(sent, None) is None:
                continue  # another copy was quicker
            may_be_the_node = answer.failure and answer.failure.cause != "timeout"
            if not (may_be_the_node and flight.copies):
                del self._flights[task]
                yield task, node, answer

    def cancel(self) -> None:
        for sent, (_, node) in self._out.items():
            node.running -= 1
            ray.cancel(sent)
        self._out, self._flights = {}, {}

    def _answers(self) -> list[tuple[ray.ObjectRef, Answer]]:
        lost = Answer(failure=Failure("node", "the node went down", lost=True))
        if dead := [(sent, lost) for sent, (_, node) in self._out.items() if not node.is_alive]:
            return dead
        if not (out := list(self._out)):
            time.sleep(_TICK_SECONDS)
            return []
        ray.wait(out, timeout=_TICK_SECONDS)
        ready, _ = ray.wait(out, num_returns=len(out), timeout=0)
        return [(sent, _answer_to(sent)) for sent in ready]


def _pinned(function: Any) -> Any:
    return lambda node: function.options(
        scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False)
    )


def _answer_to(sent: ray.ObjectRef) -> Answer:
    try:
        return ray.get(sent)
    except _NODE_LOST as error:
        return Answer(failure=Failure("node", str(error), lost=True))
    except exceptions.OutOfMemoryError:
        return Answer(failure=Failure("memory", "Ray killed it to free memory", lost=True))
    except exceptions.WorkerCrashedError:
        return Answer(failure=Failure("crash", "its Ray worker died", lost=True))
    except exceptions.RayError as error:  # as when the node lacks rpnn
        reason = str(error).strip().splitlines()[-1]
        return Answer(failure=Failure("exception", reason))
