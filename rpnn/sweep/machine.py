"""What a row records about the machine that ran its trial."""

import platform
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from rpnn.problems.compiler.machine_code import processor_generation


@cache
def processor_model() -> str:
    """Such as `AMD EPYC (znver4)`. Virtual machines often leave the generation out of names."""
    name = platform.machine()
    with suppress(OSError):
        if found := re.search(r"^model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text(), re.M):
            name = found[1].strip()
    return f"{name} ({processor_generation()})"
