import os
import subprocess
import sys
from pathlib import Path

import pytest

import rpnn

ROOT = Path(__file__).parents[1]


def python(*arguments, **options):
    result = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result


@pytest.mark.parametrize(
    "command",
    [
        ["-c", "import rpnn"],
        ["-m", "rpnn", "--help"],
        ["-c", "import rpnn; rpnn.load_problem('rober').solve()"],
    ],
)
def test_solving_and_help_load_no_heavy_library(command):
    imports = python("-X", "importtime", *command).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "rpnn" in loaded
    assert not loaded & {"ray", "mlflow", "pandas", "matplotlib"}


def test_a_wheel_works_outside_the_checkout(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    site, work = tmp_path / "site", tmp_path / "work"
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel)
    work.mkdir()
    outside = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in python("-c", "import rpnn; print(rpnn.__file__)", **outside).stdout

    solve = "import rpnn; rpnn.load_problem('van_der_pol', {{'mu': {0}}}).solve(seed={0})"
    assert "compiling" in python("-c", solve.format(1), **outside).stderr
    assert "compiling" not in python("-c", solve.format(2), **outside).stderr

    command = site / "bin" / "rpnn"
    python(command, "init", **outside)
    python(command, "sweep", "sweep.yaml", "--out", "results", **outside)
    trials = rpnn.load_results(work / "results")
    assert set(trials.status) == {"ok"}
    assert (work / "results" / "mlflow.db").exists()
    assert (work / "results" / "report.html").exists()
