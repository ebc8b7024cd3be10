"""The two Ray tasks. Each hands its work to the worker's sandbox and reports what came of it.

Problems and solvers are only ever unpickled or imported in the sandbox, which keeps the Ray
worker small and out of reach of users' code.
"""

import os
import pickle
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from filelock import FileLock, Timeout

from rpnn._version import __version__
from rpnn.sweep.execution.sandbox import Failure, Sandbox, set_deadline
from rpnn.sweep.execution.shipping import Parcel, unpack_modules
from rpnn.sweep.execution.witness import require_same_values

if TYPE_CHECKING:
    from rpnn.sweep.trial.reference import Reference

Part = dict[str, Any]
"""All the fields of a configuration except its case."""


@dataclass(frozen=True)
class Setup:
    """What a worker needs once for the whole sweep."""

    needs_kernels: bool
    modules: tuple[Parcel, ...]
    """The user's Python modules, packed by `shipping`."""
    code: frozenset[str] = frozenset()
    """The fingerprints of the user's solvers and measures, so that an edit gets a new sandbox."""
    version: str = __version__


@dataclass(frozen=True)
class Answer:
    content: bytes = b""
    """A pickled reference, or the rows finished before any failure as an Arrow stream."""
    failure: Failure | None = None
    seconds: float = 0.0


def compute_reference(setup: Setup, case: bytes, allowance: float) -> Answer:
    """`case` is a pickled case, with the values of f that the driver's `Witness` found."""
    return _answer(setup, partial(_reference, case, allowance), b"".join)


def run_batch(
    setup: Setup,
    schema: pa.Schema,
    reference: bytes,
    parts: list[Part],
    allowance: float,
    budget: float,
) -> Answer:
    """Run trials in order, until all are done, one fails or `budget` seconds have passed.

    `reference` is a pickled reference solution, with the driver's values of f.
    """

    def encode(rows: list[dict[str, Any]]) -> bytes:
        table = pa.Table.from_struct_array(pa.array(rows, pa.struct(schema)))
        nodes = pa.repeat(_node_id(), len(rows))
        table = table.set_column(schema.get_field_index("node"), "node", nodes)
        sink = pa.BufferOutputStream()
        options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
        with pa.ipc.new_stream(sink, schema, options=options) as stream:
            stream.write_table(table)
        return sink.getvalue().to_pybytes()

    return _answer(setup, partial(_trials, reference, parts, allowance, budget), encode)


def decode_rows(content: bytes) -> pa.Table:
    return pa.ipc.open_stream(content, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


_sandboxes: dict[Setup, Sandbox] = {}  # at most one; it outlives the task that made it


def _answer(
    setup: Setup, work: Callable[[], Iterable[Any]], encode: Callable[[list[Any]], bytes]
) -> Answer:
    if setup not in _sandboxes or _sandboxes[setup].closed:
        while _sandboxes:
            _sandboxes.popitem()[1].close()
        _sandboxes[setup] = Sandbox(partial(_prepare, setup))
    started = time.perf_counter()
    items, failure = _sandboxes[setup].run(work)
    seconds = time.perf_counter() - started
    return Answer(encode(items), failure, seconds)


def _node_id() -> str:
    import ray  # not at the top: the sandbox imports this module too

    return ray.get_runtime_context().get_node_id()


# The rest runs in the sandbox: `_prepare` in its supervisor, the others in its child.


def _prepare(setup: Setup) -> None:
    if setup.version != __version__:
        raise ImportError(f"it has rpnn {__version__}, and the driver has {setup.version}")
    import rpnn.sweep.trial.runner  # noqa: F401  (loaded here, every child starts with it)
    from rpnn.disk import cache_folder
    from rpnn.solver.ivp import warm_up

    unpack_modules(setup.modules, cache_folder() / "modules")
    if setup.needs_kernels:
        _one_first(warm_up)


def _one_first(compile_or_load: Callable[[], None]) -> None:
    """One worker of a node compiles. The others wait, then load its result all at once."""
    lock = FileLock(Path(tempfile.gettempdir(), f"rpnn-compile-{os.getuid()}.lock"))
    try:
        with lock.acquire(blocking=False):
            compile_or_load()
    except Timeout:
        lock.acquire()
        lock.release()
        compile_or_load()


def _reference(pickled: bytes, allowance: float) -> Iterator[bytes]:
    from rpnn.sweep.trial.reference import reference_for

    set_deadline(allowance)
    case, expected = pickle.loads(pickled)
    require_same_values(case.problem, expected)
    yield pickle.dumps((reference_for(case), expected))


def _trials(
    pickled: bytes, parts: list[Part], allowance: float, budget: float
) -> Iterator[dict[str, Any]]:
    from rpnn.sweep.configuration import Configuration
    from rpnn.sweep.trial.runner import rehearse, run_trial, warm_up

    set_deadline(allowance)
    reference = _load_reference(pickled)
    stop = time.monotonic() + budget
    for part in parts:
        configuration = Configuration(reference.case, **part)
        set_deadline(allowance)
        warm_up(configuration)
        set_deadline(configuration.timeout)
        rehearse(configuration, configuration.seeds[0])
        for seed in configuration.seeds:
            set_deadline(configuration.timeout)
            # A large grid must not turn a success into a timeout.
            row = run_trial(configuration, seed, reference, partial(set_deadline, allowance))
            set_deadline(0)
            yield row
            if time.monotonic() > stop:
                return


@lru_cache(maxsize=2)
def _load_reference(pickled: bytes) -> "Reference":
    reference, expected = pickle.loads(pickled)
    require_same_values(reference.case.problem, expected)
    return reference
