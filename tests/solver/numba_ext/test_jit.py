import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rpnn
from rpnn.solver.numba_ext import jit

PACKAGE = Path(rpnn.__file__).parent
KERNELS = "rpnn.solver.fast.kernel.entry, rpnn.solver.fast.basis, rpnn.solver.paper.network"


def python(program, cwd=None):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(PACKAGE, tmp_path / "rpnn", ignore=shutil.ignore_patterns("__pycache__"))


def test_editing_any_file_that_a_kernel_imports_changes_the_name_of_its_cache(copy):
    program = f"""if True:
        import sys, pathlib, rpnn
        outside = set(sys.modules)
        import {KERNELS}
        from rpnn.solver.numba_ext.jit import _digest
        names = {{_digest()}}
        modules = [m for n, m in sys.modules.items() if n[:5] == "rpnn." and n not in outside]
        for module in modules:
            assert module.__file__.startswith({str(copy)!r})
            with open(module.__file__, "a") as source:
                source.write("# edited")
            _digest.cache_clear()
            names.add(_digest())
        print(len(modules), len(names) - 1)
    """
    edited, new_names = map(int, python(program, copy.parent).stdout.split())
    assert edited == new_names > 20


def test_an_edit_to_an_inlined_function_reaches_the_machine_code(copy):
    program = """if True:
        import numpy as np
        from rpnn.solver.fast.kernel.entry import order_check
        print(order_check()(np.array([1.0, 2.0]), 0.0, 3.0))
    """

    def run():
        done = python(program, copy.parent)
        return done.stdout.strip(), "compiling" in done.stderr

    assert [run(), run()] == [("True", True), ("True", False)]
    source = copy / "solver" / "fast" / "kernel" / "dense.py"
    source.write_text(source.read_text().replace("sign = 1.0 if end", "sign = -1.0 if end"))
    assert run() == ("False", True)


def test_another_processor_gets_another_name(monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    other = python("from rpnn.solver.numba_ext.jit import _digest; print(_digest())").stdout
    assert len(other.strip()) == len(jit._digest())
    assert other.strip() != jit._digest()
