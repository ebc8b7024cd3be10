"""A small real sweep, solved in this process and stored as the driver stores it."""

import json
import shutil

import pytest

from tests.study.sweeps import FORMULA_NAME, HTML_NAME, store_sweep

PROBLEM = {
    "t_span": [0, 1],
    "parameters": {"k": 1},
    "states": {"y": 1},
    "equations": {"y": "-k*(y - cos(t)) - sin(t)"},
    "exact": {"y": "cos(t)"},
}
BLOW_UP = {"t_span": [0, 2], "states": {"y": 1}, "equations": {"y": "y^2"}}
SWEEP = """
name: <i>small</i>
problems:
  - {problem: relax.json, parameters: {k: [10, 1000]}}
  - {problem: blow_up.json, solvers: [rpnn, bdf], tolerances: [1e-3], seeds: 2}
solvers: [{solver: rpnn, shape_scale: [1, 3]}, radau, cvode]
tolerances: [1e-3, 1e-6]
seeds: 12
grid: 101
"""
JUMPS = """
problems:
  - {problem: van_der_pol, parameters: {mu: 1000}, grid: 1001}
  - {problem: van_der_pol, parameters: {mu: 1000}, grid: 5000}
solvers: [rpnn, cvode]
tolerances: [1e-3, 1e-6]
seeds: 3
"""


@pytest.fixture(scope="session")
def sweep_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "relax.json").write_text(json.dumps(PROBLEM | {"name": HTML_NAME}))
    (folder / "blow_up.json").write_text(json.dumps(BLOW_UP | {"name": FORMULA_NAME}))
    (folder / "sweep.yaml").write_text(SWEEP)
    return folder / "sweep.yaml"


@pytest.fixture(scope="session")
def stored(sweep_file, tmp_path_factory):
    """A results folder whose problem files are gone, as after a copy from a cluster."""
    source = shutil.copytree(sweep_file.parent, tmp_path_factory.mktemp("source") / "files")
    folder = store_sweep(source / sweep_file.name, tmp_path_factory.mktemp("results"))
    shutil.rmtree(source)
    return folder


@pytest.fixture(scope="session")
def jumps(tmp_path_factory):
    """A results folder for van der Pol's sharp jumps, on two grids."""
    path = tmp_path_factory.mktemp("jumps") / "jumps.yaml"
    path.write_text(JUMPS)
    return store_sweep(path, path.with_name("results"))
