"""Keep a Ray cluster busy with batches of trials, and account for every trial exactly once."""

import pickle
import time
from collections import Counter, deque
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field, fields
from itertools import groupby

import pyarrow as pa
import ray
from ray import exceptions

from rpnn.errors import SweepError
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.execution import worker
from rpnn.sweep.execution.batches import Backlog, Batch, batch_seconds
from rpnn.sweep.execution.sandbox import Failure
from rpnn.sweep.execution.worker import Answer, Setup
from rpnn.sweep.rows import SCHEMA, unfinished_row
from rpnn.sweep.trial.reference import Reference

LEAST_ALLOWANCE = 120.0
_ALLOWED_TIMEOUTS = 10
_TASKS_PER_CORE = 2  # one running and one waiting, so that no core waits for the driver
_TICK_SECONDS = 0.25
_CENSUS_SECONDS = 2.0
_ATTEMPTS = 2  # one crash may have another cause, so a trial is blamed only for the second
_MOST_NODE_LOSSES = 20  # beyond this, suspect the task of taking its nodes down
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_REQUIREMENTS = "Every node needs this version of rpnn, and the packages that the problems import."
_PART_FIELDS = [field.name for field in fields(Configuration) if field.name != "case"]
_NODE_LOST = (
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.ObjectLostError,
    exceptions.RuntimeEnvSetupError,  # a node that goes down while it starts a worker
)


@dataclass
class _OpenCase:
    case: Case
    backlog: Backlog
    allowance: float
    """Seconds for work that is not a trial's own: the reference, importing and compiling."""
    reference: ray.ObjectRef | None = None


@dataclass
class _Task:
    """A task runs a batch of trials. One without a batch computes the case's reference."""

    case: _OpenCase
    batch: Batch | None = None
    worker_losses: int = 0
    node_losses: int = 0


@dataclass
class Scheduler:
    """Runs the seeds of `configurations`, which come case by case and hold `total` trials."""

    configurations: Iterable[Configuration]
    total: int
    setup: Setup
    environment: dict[str, str]
    cores: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        # Ray's own retries would repeat an out-of-memory trial for ever.
        remote = ray.remote(
            num_cpus=1, max_retries=0, runtime_env={"env_vars": _ONE_THREAD | self.environment}
        )
        self._compute_reference = remote(worker.compute_reference)
        self._run_batch = remote(worker.run_batch)
        self._setup, self._schema = ray.put(self.setup), ray.put(SCHEMA)
        self._unopened = groupby(self.configurations, lambda part: part.case.case_id)
        self._ready: deque[_OpenCase] = deque()
        self._again: deque[_Task] = deque()
        self._running: dict[ray.ObjectRef, _Task] = {}
        self._crashes: Counter[str] = Counter()
        self._rows: list[pa.Table] = []
        self._finished = 0
        self._last_cost = float("inf")
        self._counted_at = -float("inf")

    def run(self) -> Generator[list[pa.Table], None, None]:
        """Yield any new rows several times per second. Close it to cancel what runs."""
        try:
            while self._fill():
                references = list(self._running)
                ray.wait(references, timeout=_TICK_SECONDS)
                for reference in ray.wait(references, num_returns=len(references), timeout=0)[0]:
                    self._collect(reference)
                rows, self._rows = self._rows, []
                self._finished += sum(map(len, rows))
                yield rows
        except exceptions.RayError as error:
            raise SweepError(f"Ray could not run a task: {error}\n{_REQUIREMENTS}") from error
        finally:
            for reference in self._running:
                ray.cancel(reference)

    def _fill(self) -> bool:
        if time.monotonic() - self._counted_at > _CENSUS_SECONDS:
            self.cores = int(ray.cluster_resources().get("CPU", 0))
            self._counted_at = time.monotonic()
        while len(self._running) < self._slots and (task := self._next_task()):
            self._running[self._submit(task)] = task
        return bool(self._running)

    @property
    def _slots(self) -> int:
        return _TASKS_PER_CORE * max(self.cores, 1)  # waiting tasks make an autoscaler add nodes

    def _next_task(self) -> _Task | None:
        if self._again:
            return self._again.popleft()
        while self._ready and not self._ready[0].backlog.parts:
            self._ready.popleft()
        if self._ready:
            # Batches are small at first, when little is known, and last, to end together.
            most = min(self._finished, (self.total - self._finished) // self._slots)
            case = self._ready[0]
            return _Task(case, case.backlog.take(batch_seconds(self.cores), most, self._last_cost))
        for _, group in self._unopened:
            parts = deque(group)
            allowance = max(LEAST_ALLOWANCE, _ALLOWED_TIMEOUTS * max(p.timeout for p in parts))
            return _Task(_OpenCase(parts[0].case, Backlog(parts), allowance))
        return None

    def _submit(self, task: _Task) -> ray.ObjectRef:
        case = task.case
        if task.batch is None:
            return self._compute_reference.remote(
                self._setup, pickle.dumps(case.case), case.allowance
            )
        assert case.reference is not None
        # The estimate can be far out. A batch that overruns hands back its remaining trials.
        budget = 2 * batch_seconds(self.cores)
        parts = [{name: getattr(part, name) for name in _PART_FIELDS} for part in task.batch.parts]
        return self._run_batch.remote(
            self._setup, self._schema, case.reference, parts, case.allowance, budget
        )

    def _collect(self, reference: ray.ObjectRef) -> None:
        task = self._running.pop(reference)
        try:
            answer: Answer = ray.get(reference)
        except _NODE_LOST as error:
            task.node_losses += 1
            if task.node_losses <= _MOST_NODE_LOSSES:
                return self._again.append(task)
            answer = Answer(
                failure=Failure("crash", f"lost on node after node: {error}", lost=True)
            )
        except exceptions.OutOfMemoryError:
            answer = Answer(failure=Failure("memory", "Ray killed it to free memory", lost=True))
        except exceptions.WorkerCrashedError:
            answer = Answer(failure=Failure("crash", "its Ray worker died", lost=True))

        failure = answer.failure
        if failure and failure.cause == "exception":
            raise SweepError(
                f"a worker on {answer.host} could not load {task.case.case.problem.name}: "
                f"{failure.message}. {_REQUIREMENTS}"
            )
        if task.batch is None:
            return self._take_reference(task, answer)
        if failure and failure.lost:
            return self._recover(task, task.batch, answer)
        return self._take_rows(task.case, task.batch, answer)

    def _take_reference(self, task: _Task, answer: Answer) -> None:
        case, content = task.case, answer.content
        if failure := answer.failure:
            task.worker_losses += 1
            if (failure.lost or failure.cause == "crash") and task.worker_losses <= _ATTEMPTS:
                return self._again.append(task)
            reason = failure.message
            if failure.cause == "timeout":
                reason = f"not found in {case.allowance:g} s; a longer timeout allows it more"
                # If it is the problem that hangs, each trial's warm-up will hang too.
                case.allowance = max(part.timeout for part in case.backlog.parts)
            # The trials still run, so that each gets its own status.
            content = pickle.dumps(Reference(case.case, f"no reference solution: {reason}"))
        case.reference = ray.put(content)  # the driver's copy outlives the node that computed it
        return self._ready.append(case)

    def _recover(self, task: _Task, batch: Batch, answer: Answer) -> None:
        """A worker died with its rows. Running each trial alone finds the one at fault, if any."""
        task.worker_losses += 1
        if len(batch) > 1:
            self._again.extend(_Task(task.case, single) for single in batch.singles())
        elif task.worker_losses < _ATTEMPTS:
            self._again.append(task)
        else:
            self._give_up(batch.parts[0], answer)

    def _take_rows(self, case: _OpenCase, batch: Batch, answer: Answer) -> None:
        rows = worker.decode_rows(answer.content)
        done, rest = batch.split(len(rows))
        if done:
            self._rows.append(rows)
        if answer.failure and rest:
            culprit, others = rest.split(1)
            if self._is_final(culprit.parts[0], answer.failure):
                self._give_up(culprit.parts[0], answer)
                done, rest = Batch(done.parts + culprit.parts), others
        if done:
            case.backlog.record_cost(done, answer.seconds)
            self._last_cost = answer.seconds / len(done)
        if rest:
            case.backlog.put_back(rest)
            self._ready.appendleft(case)

    def _is_final(self, trial: Configuration, failure: Failure) -> bool:
        if failure.cause != "crash":
            return True
        trial_id = trial.trial_id(trial.seeds[0])
        self._crashes[trial_id] += 1
        return self._crashes[trial_id] >= _ATTEMPTS and bool(self._crashes.pop(trial_id))

    def _give_up(self, trial: Configuration, answer: Answer) -> None:
        assert answer.failure is not None
        status, cause, message = "crashed", answer.failure.cause, answer.failure.message
        if cause == "timeout":
            status, message = "timeout", f"stopped at the timeout of {trial.timeout:g} s"
        row = unfinished_row(trial, trial.seeds[0], status, message, cause)
        row |= {"host": answer.host, "node": answer.node}
        self._rows.append(pa.Table.from_pylist([row], SCHEMA))
