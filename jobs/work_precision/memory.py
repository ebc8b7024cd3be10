"""The peak of a process's memory, on Linux."""

import ctypes
import sys
from pathlib import Path

import psutil


def reset_peak_memory() -> int | None:
    if sys.platform != "linux":
        return None
    # Memory that the allocator holds but no longer uses would hide what the solve takes.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return psutil.Process().memory_info().rss


def peak_memory() -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
