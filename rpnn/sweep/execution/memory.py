"""Find the trial that is exhausting a node's memory, before Ray or the kernel has to guess."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

# At its threshold, Ray kills workers whether or not they are the cause. We act this much earlier.
_RAY_THRESHOLD = "RAY_memory_usage_threshold"
_MARGIN = 0.05
_LARGE_SHARE = 0.1  # of the memory in use
_CGROUP, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# The file with a control group's limit, and the counts of memory that cannot be reclaimed.
_VERSIONS = {"memory.max": ("anon", "shmem"), "memory.limit_in_bytes": ("total_rss", "total_shmem")}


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


def node_memory(cgroup: Path = _CGROUP, membership: Path = _MEMBERSHIP) -> tuple[int, int]:
    """Bytes in use and in all, under the fullest limit on this process: a container's or a job's.

    Without a limit, they are the machine's.
    """
    machine = psutil.virtual_memory()
    usages = filter(None, map(_usage, _control_groups(cgroup, membership)))
    return max(
        (usage for usage in usages if 0 < usage[1] < machine.total),
        key=lambda usage: usage[0] / usage[1],
        default=(machine.total - machine.available, machine.total),
    )


def _control_groups(cgroup: Path, membership: Path) -> set[Path]:
    """This process's group and those above it. Version 1 keeps them under `memory`."""
    groups = {cgroup, cgroup / "memory"}
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                root, own = cgroup / "memory" if controllers else cgroup, Path(name.lstrip("/"))
                groups |= {root / path for path in (own, *own.parents)}
    return groups


def _usage(group: Path) -> tuple[int, int] | None:
    for limit_file, held in _VERSIONS.items():
        with suppress(OSError, ValueError, KeyError):  # the other version, or a limit of "max"
            limit = int((group / limit_file).read_text())
            counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
            return int(counts[held[0]]) + int(counts.get(held[1], 0)), limit
    return None
