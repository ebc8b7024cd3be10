import subprocess
import sys

import pytest

from tests.study.tracking.support import TrackingServer, fill, sweep_text

STUDY = """\
name: study
problems:
  - {problem: prothero_robinson, parameters: {lambda: [-10, -1000]}}
solvers: [rpnn, {solver: rpnn-paper, shape_scale: [0.1, 1]}, radau]
tolerances: [1e-6]
seeds: 5
grid: 101
"""

UNGUARDED_SCRIPT = """\
import sys
import rpnn
print("script started")
result = rpnn.run_sweep(sys.argv[1], out=sys.argv[2])
print("logged", result.logged, "mlflow loaded", "mlflow" in sys.modules)
"""


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A sweep run on Ray with every default, by a script that has no `__main__` guard."""
    root = tmp_path_factory.mktemp("study")
    (root / "study.yaml").write_text(STUDY)
    (root / "script.py").write_text(UNGUARDED_SCRIPT)
    (root / "cwd").mkdir()
    command = [sys.executable, "../script.py", "../study.yaml", "../results"]
    with (root / "output").open("w") as output:
        done = subprocess.run(command, cwd=root / "cwd", stdout=output, stderr=output)
    assert done.returncode == 0, (root / "output").read_text()
    return root / "results"


@pytest.fixture
def small(tmp_path):
    """A stored sweep of two configurations and three seeds, not yet logged."""
    return fill(tmp_path / "results", sweep_text())


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    server = TrackingServer(tmp_path_factory.mktemp("server"))
    try:
        server.start()
        yield server
    finally:
        server.kill()
