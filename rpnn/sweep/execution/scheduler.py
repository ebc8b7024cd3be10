"""Keep a Ray cluster busy with batches of trials, and account for every trial exactly once."""

import pickle
from collections import deque
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from itertools import groupby

import pyarrow as pa
import ray

from rpnn.errors import SweepError
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.execution import worker
from rpnn.sweep.execution.batches import Backlog, Batch, batch_seconds
from rpnn.sweep.execution.dispatch import Dispatcher, OpenCase, Task
from rpnn.sweep.execution.nodes import TASKS_PER_CORE, Node, Nodes
from rpnn.sweep.execution.sandbox import Failure
from rpnn.sweep.execution.witness import Witness
from rpnn.sweep.execution.worker import Answer
from rpnn.sweep.rows import SCHEMA, unfinished_row
from rpnn.sweep.trial.reference import Reference

LEAST_ALLOWANCE = 120.0
_ALLOWED_TIMEOUTS = 10
# One crash may have another cause, so a trial is blamed only for the second. It goes on to
# further nodes for as long as none of them is known to be sound.
_FEWEST_CRASHES, _MOST_CRASHES = 2, 6
_MOST_NODE_LOSSES = 20  # beyond this, suspect the task of taking its nodes down
_REQUIREMENTS = "Every node needs this version of rpnn, and the packages that your code imports"
_OF_IMPORTS = ("ImportError", "ModuleNotFoundError", "InputError")


@dataclass
class Scheduler:
    """Runs the seeds of `configurations`, which come case by case and hold `total` trials."""

    configurations: Iterable[Configuration]
    total: int
    dispatcher: Dispatcher
    nodes: Nodes
    witness: Witness | None

    def __post_init__(self) -> None:
        groups = groupby(self.configurations, lambda part: part.case.case_id)
        self._unopened = (deque(group) for _, group in groups)
        self._next_parts = next(self._unopened, None)
        self._ready: deque[OpenCase] = deque()
        self._again: list[Task] = []
        self._rows: list[pa.Table] = []
        self._finished = 0
        self._last_cost = float("inf")

    def run(self) -> Generator[list[pa.Table], None, None]:
        """Yield any new rows several times per second. Close it to cancel what runs."""
        try:
            while self._is_waiting or self.dispatcher.is_busy:
                self.nodes.refresh(self._is_waiting)
                self._fill()
                for task, node, answer in self.dispatcher.collect():
                    self._take(task, node, answer)
                rows, self._rows = self._rows, []
                self._finished += sum(map(len, rows))
                yield rows
        except ray.exceptions.RayError as error:
            raise SweepError(f"Ray could not run a task: {error}\n{_REQUIREMENTS}.") from error
        finally:
            self.dispatcher.cancel()
            self.nodes.request(0)

    @property
    def _is_waiting(self) -> bool:
        return bool(self._again or self._next_parts or any(c.backlog.parts for c in self._ready))

    def _fill(self) -> None:
        budget = 2 * batch_seconds(self.nodes.cores)  # the estimate of a batch can be far out
        for depth in range(1, TASKS_PER_CORE + 1):
            for node in self.nodes.with_room(depth):
                while node.running < depth * node.cores and (task := self._next_task(node)):
                    self.dispatcher.send(task, node, budget)
        for node in self.nodes.with_room(1):
            while node.running < node.cores and (task := self.dispatcher.overdue_for(node)):
                self.dispatcher.send(task, node, budget)

    def _next_task(self, node: Node) -> Task | None:
        for place, task in enumerate(self._again):
            if node not in task.failed_on or not self.nodes.has_other_than(task.failed_on):
                return self._again.pop(place)
        while self._ready and not self._ready[0].backlog.parts:
            self._ready.popleft()
        if self._ready:
            # Batches are small at first, when little is known, and last, to end together.
            case, cores = self._ready[0], self.nodes.cores
            most = min(self._finished, (self.total - self._finished) // (TASKS_PER_CORE * cores))
            return Task(case, case.backlog.take(batch_seconds(cores), most, self._last_cost))
        if (parts := self._next_parts) is None:
            return None
        self._next_parts = next(self._unopened, None)
        allowance = max(LEAST_ALLOWANCE, _ALLOWED_TIMEOUTS * max(p.timeout for p in parts))
        expected = self.witness.values_of(parts[0].case.problem) if self.witness else None
        return Task(OpenCase(parts[0].case, Backlog(parts), allowance, expected))

    def _take(self, task: Task, node: Node, answer: Answer) -> None:
        failure = answer.failure
        if failure is None:
            for other, reason in task.failed_on.items():
                if other is not node:
                    self.nodes.strike(other, reason)
        elif failure.cause == "exception":
            code = {name for part in (task.batch.parts if task.batch else ()) for name in part.code}
            name, needs = " or ".join([task.case.case.problem.name, *code]), f". {_REQUIREMENTS}"
            fault = f"a worker on {node.host} could not load {name}: {failure.message}"
            self.nodes.set_aside(node, fault + needs * failure.message.startswith(_OF_IMPORTS))
            return self._again.append(task)
        elif failure.cause == "node":
            task.node_losses += 1
            if task.node_losses <= _MOST_NODE_LOSSES:
                return self._retry(task, node, failure)
            failure = Failure("crash", f"lost on node after node: {failure.message}", lost=True)
            answer = Answer(failure=failure)
        if task.batch is None:
            return self._take_reference(task, node, answer)
        if failure and failure.lost and len(task.batch) > 1:
            # A worker died with its rows. Running each trial alone finds the one at fault, if any.
            return self._again.extend(Task(task.case, single) for single in task.batch.singles())
        return self._take_rows(task, task.batch, node, answer)

    def _take_reference(self, task: Task, node: Node, answer: Answer) -> None:
        case, content = task.case, answer.content
        if failure := answer.failure:
            if not self._is_final(task, node, failure):
                return self._retry(task, node, failure)
            reason = failure.message
            if failure.cause == "timeout":
                reason = f"not found in {case.allowance:g} s; a longer timeout allows it more"
                # If it is the problem that hangs, each trial's warm-up will hang too.
                case.allowance = max(part.timeout for part in case.backlog.parts)
            # The trials still run, so that each gets its own status.
            reference = Reference(case.case, f"no reference solution: {reason}")
            content = pickle.dumps((reference, case.expected))
        case.reference = ray.put(content)  # the driver's copy outlives the node that computed it
        return self._ready.append(case)

    def _take_rows(self, task: Task, batch: Batch, node: Node, answer: Answer) -> None:
        case = task.case
        rows = worker.decode_rows(answer.content) if answer.content else SCHEMA.empty_table()
        done, rest = batch.split(len(rows))
        if done:
            self._rows.append(rows)
            node.processor = rows["processor"][0].as_py()
            node.has_finished.update(map(_kind, done.parts))
        if answer.failure and rest:
            culprit, rest = rest.split(1)
            alone = task if len(batch) == 1 else Task(case, culprit)
            if self._is_final(alone, node, answer.failure):
                self._give_up(culprit.parts[0], node, answer)
                done = Batch(done.parts + culprit.parts)
            else:
                self._retry(alone, node, answer.failure)
        if done:
            case.backlog.record_cost(done, answer.seconds)
            self._last_cost = answer.seconds / len(done)
        if rest:
            case.backlog.put_back(rest)
            self._ready.appendleft(case)

    def _is_final(self, task: Task, node: Node, failure: Failure) -> bool:
        """Whether the task is to blame for this failure, and not the node or chance."""
        if failure.cause != "crash" and not failure.lost:
            return True
        task.crashes += 1
        kinds = map(_kind, task.batch.parts if task.batch else ())
        is_sound = not node.strikes and any(kind in node.has_finished for kind in kinds)
        is_last = task.crashes >= _MOST_CRASHES or not self.nodes.has_other_than(
            {*task.failed_on, node}
        )
        return task.crashes >= _FEWEST_CRASHES and (is_sound or is_last)

    def _retry(self, task: Task, node: Node, failure: Failure) -> None:
        task.failed_on[node] = failure.message
        self._again.append(task)

    def _give_up(self, trial: Configuration, node: Node, answer: Answer) -> None:
        assert answer.failure is not None
        status, cause, message = "crashed", answer.failure.cause, answer.failure.message
        if cause == "timeout":
            status, message = "timeout", f"stopped at the timeout of {trial.timeout:g} s"
        row = unfinished_row(trial, trial.seeds[0], status, message, cause)
        row |= {"host": node.host, "node": node.id, "processor": node.processor}
        self._rows.append(pa.Table.from_pylist([row], SCHEMA))


def _kind(part: Configuration) -> tuple[str, str]:
    return part.case.problem.name, part.solver
