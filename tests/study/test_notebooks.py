"""The notebooks run from top to bottom, on a results folder and on an MLflow experiment."""

import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.study.sweeps import store_sweep

FOLDER = Path(__file__).parents[2] / "analysis"
PLOTS = {"stiffness": 3, "robustness": 4, "comparison": 3}


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def execute(name, **parameters):
    """The data that each cell displayed, with the parameters set as papermill would set them."""
    notebook = read(name)
    [cell] = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    cell.source += "".join(f"\n{key} = {value!r}" for key, value in parameters.items())
    NotebookClient(notebook, timeout=300).execute(cwd=str(FOLDER))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return [output.data for output in outputs if "data" in output]


@pytest.fixture(scope="module")
def from_folder(stored):
    return {name: execute(name, results=str(stored)) for name in PLOTS}


@pytest.mark.parametrize("name", PLOTS)
def test_a_notebook_draws_its_plots_from_a_folder(from_folder, name):
    assert sum("image/png" in shown for shown in from_folder[name]) == PLOTS[name]


def test_an_mlflow_experiment_gives_the_same_notebook(from_folder, stored, tmp_path):
    shutil.copytree(stored / "store", tmp_path / "store")
    subprocess.run([sys.executable, "-m", "rpnn", "log", str(tmp_path)], check=True)
    shutil.rmtree(tmp_path / "store")
    uri = f"sqlite:///{tmp_path / 'mlflow.db'}"
    shown = execute("robustness", experiment="<i>small</i>", tracking_uri=uri)
    assert shown == from_folder["robustness"]


def test_the_study_of_layers_chooses_on_some_problems_and_reports_on_the_others(tmp_path):
    (tmp_path / "sweep.yaml").write_text(
        "{problems: [rober, hires], solvers: [{solver: rpnn, shape_scale: [1, 3]}], "
        "tolerances: [1e-3, 1e-6, 1e-9], seeds: 3}"
    )
    results = str(store_sweep(tmp_path / "sweep.yaml", tmp_path / "results"))
    baselines = {"rpnn": "rpnn shape_scale=1"}
    shown = execute("layers", results=results, baselines=baselines, stability_seeds=1)
    assert any("shape_scale=3" in data["text/plain"] for data in shown)
    assert sum("image/png" in data for data in shown) == 2


@pytest.mark.parametrize("name", [*PLOTS, "layers"])
def test_a_notebook_is_kept_without_outputs(name):
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in read(name).cells)
