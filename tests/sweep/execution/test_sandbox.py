import os
import time
from functools import partial

import numpy as np
import psutil
import pytest

from rpnn.sweep.execution import memory
from rpnn.sweep.execution.sandbox import Sandbox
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
