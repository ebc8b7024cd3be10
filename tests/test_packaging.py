import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from mlflow import MlflowClient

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
    assert (
        "to run"
        in python(command, "sweep", "sweep.yaml", "--out", "x", "--dry-run", **outside).stdout
    )
    python(command, "init", "--ready", **outside)
    for name in ("configs/layers.yaml", "analysis/layers.ipynb"):
        assert (work / name).read_bytes() == (ROOT / name).read_bytes()

    tutorial = (ROOT / "docs" / "tutorial.md").read_text()
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", tutorial, re.DOTALL):
        (work / name).write_text(text)
    python("figure.py", **outside)
    check_tutorial_results(work / "results")
    assert (work / "figure.png").stat().st_size > 10_000

    trials = rpnn.load_results(work / "results")
    replay = python(command, "replay", "results", trials.trial_id[0], **outside).stdout
    assert "agrees with the stored trial exactly" in replay
    assert f"replayed {trials.final_error[0]}" in replay
    (work / "mine.py").write_text((work / "mine.py").read_text().replace("round(3", "round(4"))
    counts = python(command, "sweep", "sweep.yaml", "--out", "results", "--dry-run", **outside)
    assert "24 already stored, 36 to run" in counts.stdout


def check_tutorial_results(folder):
    trials = rpnn.load_results(folder)
    assert set(trials.status) == {"ok"}
    mine = trials[trials.solver == "mine:midpoint"]
    errors = mine.groupby("rtol").span_error.median()
    assert errors[1e-3] / errors[1e-5] == pytest.approx(100, rel=0.7)
    page = (folder / "report.html").read_text()
    assert "Your measures against time" in page
    assert "Against rpnn, mine:midpoint*" in page
    client = MlflowClient(f"sqlite:///{folder / 'mlflow.db'}")
    experiment = client.get_experiment_by_name("sweep").experiment_id
    (run,) = client.search_runs([experiment], f"tags.config_id = '{mine.config_id[0]}'")
    assert run.data.metrics["final_error"] == mine.final_error[:3].median()
    assert run.data.params.items() >= {"solver": "mine:midpoint", "t_stop": "10"}.items()
