import os
import pickle
import time
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest

from rpnn import load_problem
from rpnn.sweep.configuration import Case
from rpnn.sweep.execution import memory, worker
from rpnn.sweep.execution.sandbox import Sandbox
from rpnn.sweep.grid import Grid
from tests.sweep.execution.support import is_alive, wait_until

MIB = 2**20


def pretend_a_small_node():
    """A node of 400 MiB that holds only the sandbox's child, so that filling it is harmless."""

    def node_memory():
        return sum(child.memory_info().rss for child in psutil.Process().children()), 400 * MIB

    memory.node_memory = node_memory


def grow():
    held = []
    for _ in range(60):
        held.append(np.ones(10 * MIB, np.uint8))
        yield len(held)
        time.sleep(0.02)
    time.sleep(60)


def process_ids():
    yield from (os.getpid(), os.getppid())


@pytest.fixture
def sandbox():
    box = Sandbox(pretend_a_small_node)
    yield box
    box.close()


def test_a_memory_hog_is_stopped_and_its_results_kept(sandbox):
    items, failure = sandbox.run(grow)
    assert failure.cause == "memory"
    assert len(items) > 10
    assert items == list(range(1, len(items) + 1))
    assert sandbox.run(partial(range, 3)) == ([0, 1, 2], None)


def test_a_killed_supervisor_is_reported_as_a_loss_and_leaves_no_child(sandbox):
    child, supervisor = map(psutil.Process, sandbox.run(process_ids)[0])
    supervisor.kill()
    assert sandbox.run(process_ids)[1].lost
    assert sandbox.closed
    wait_until(lambda: not is_alive(child), seconds=30)


def test_a_small_process_is_not_blamed_for_a_full_node(monkeypatch):
    held = psutil.Process().memory_info().rss
    monkeypatch.setattr(memory, "node_memory", lambda: (99 * held, 100 * held))
    assert not memory.memory_hog(os.getpid())


def test_a_container_limit_replaces_the_machine_total(tmp_path):
    (tmp_path / "memory.stat").write_text("anon 700\nfile 250\nshmem 20\n")
    (tmp_path / "memory.max").write_text("1000\n")
    assert memory.node_memory(tmp_path) == (720, 1000)
    (tmp_path / "memory.max").write_text("max\n")
    assert memory.node_memory(tmp_path)[1] == psutil.virtual_memory().total


def test_the_fullest_limit_above_a_job_counts_in_either_version_of_control_groups(tmp_path):
    files = {
        "v2/slurm/memory.max": "5000",
        "v2/slurm/memory.stat": "anon 1000\nshmem 0",
        "v2/slurm/job/memory.max": "1000",
        "v2/slurm/job/memory.stat": "anon 900\nshmem 5",
        "v2/slurm/job/step/memory.max": "max",
        "in-v2": "0::/slurm/job/step",
        "v1/memory/memory.limit_in_bytes": str(2**63 - 4096),
        "v1/memory/memory.stat": "total_rss 7",
        "v1/memory/job/memory.limit_in_bytes": "2000",
        "v1/memory/job/memory.stat": "total_cache 900\ntotal_rss 800",
        "in-v1": "5:cpu,cpuacct:/other\n4:memory:/job",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.node_memory(tmp_path / "v2", tmp_path / "in-v2") == (905, 1000)
    assert memory.node_memory(tmp_path / "v1", tmp_path / "in-v1") == (800, 2000)


def test_a_large_grid_does_not_turn_a_success_into_a_timeout(reference_of):
    problem, timeout = load_problem("prothero_robinson"), 0.2
    reference = replace(reference_of(Case(problem)), case=Case(problem, Grid(20_000_000)))
    part = {"solver": "cvode", "options": {}, "rtol": 1e-3, "atol": 1e-3, "timeout": timeout}
    box = Sandbox(partial(worker._prepare, worker.Setup(False, ())))
    try:
        rows, failure = box.run(
            partial(worker._trials, pickle.dumps((reference, None)), [part], 60, 60)
        )
    finally:
        box.close()
    assert failure is None
    assert [row["status"] for row in rows] == ["ok"]
