"""Find the trial that is exhausting a node's memory, before Ray or the kernel has to guess."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

# At its threshold, Ray kills workers whether or not they are the cause. We act this much earlier.
_RAY_THRESHOLD = "RAY_memory_usage_threshold"
_MARGIN = 0.05
_LARGE_SHARE = 0.1  # of the memory in use
_CGROUP = Path("/sys/fs/cgroup")


def memory_hog(pid: int) -> int:
    """The bytes a process holds, if the node is nearly full and it is to blame; otherwise 0."""
    used, total = node_memory()
    if used < (float(os.environ.get(_RAY_THRESHOLD, 0.95)) - _MARGIN) * total:
        return 0
    try:
        held = psutil.Process(pid).memory_info().rss
    except psutil.NoSuchProcess:
        return 0
    return held if held > _LARGE_SHARE * used else 0


def node_memory(cgroup: Path = _CGROUP) -> tuple[int, int]:
    """Bytes in use and in all: the container's if it has a limit, else the machine's."""
    machine = psutil.virtual_memory()
    with suppress(OSError, ValueError, KeyError):  # no control group, or its limit is "max"
        if (limit := int((cgroup / "memory.max").read_text())) < machine.total:
            counts = dict(map(str.split, (cgroup / "memory.stat").read_text().splitlines()))
            return int(counts["anon"]) + int(counts["shmem"]), limit
    return machine.total - machine.available, machine.total
