"""Tables, figures and the notebook, from a small sweep of real trials."""

from pathlib import Path

import nbformat
import numpy as np
import pyarrow as pa
import pytest
from nbclient import NotebookClient

from rpnn import load_results
from rpnn.errors import InputError
from rpnn.study import paper
from rpnn.study.paper.cases import AS_PRINTED, BDF, NETWORK, RK45
from rpnn.sweep.rows import SCHEMA
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.plan import encode_plan
from rpnn.sweep.store.writer import open_writer
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial

NOTEBOOK = Path(__file__).parents[3] / "analysis" / "paper.ipynb"
CASE = "van_der_pol mu=1"
SWEEP = """
name: small
problems:
  - {problem: van_der_pol, parameters: {mu: 1}, grid: 15000, dense_points: 300}
solvers:
  - {solver: rpnn-paper, shape_scale: [0.1, 1]}
  - {solver: rpnn-paper, neurons: 30, seeds: 1}
  - {solver: bdf, repeats: 2}
  - {solver: rk45, tolerances: [1e-3, 1e-6, 1e-9]}
tolerances: [1e-3]
seeds: 3
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("paper")
    (root / "small.yaml").write_text(SWEEP)
    sweep = load_sweep(root / "small.yaml")
    reference = reference_for(sweep.cases[0])
    rows = [run_trial(c, seed, reference) for c in sweep.configurations() for seed in c.seeds]
    with open_writer(root / "results") as writer:
        writer.record_plan(encode_plan(sweep))
        writer.append(pa.Table.from_pylist(rows, SCHEMA))
    return root / "results"


@pytest.fixture
def trials(folder):
    return load_results(folder)


def network_rows(trials, shape_scale=0.1):
    return trials.index[(trials["shape_scale"] == shape_scale) & (trials["neurons"] == 40)]


def test_errors_stand_beside_the_published_ones(trials):
    table = paper.error_table(trials)
    ours = trials.loc[network_rows(trials), "linf_y2"].median()
    assert table.loc[(CASE, "y2", 1e-3, NETWORK), "linf"].to_dict() == {
        "published": 6.41e-6,
        "ours": ours,
    }
    assert paper.error_ratios(trials).loc[(CASE, "y2", 1e-3), "linf"] == ours / 6.41e-6
    not_run = table.loc[("hires", "y6", 1e-6, BDF), "mae"]
    assert not_run["published"] == 1.05e-5
    assert np.isnan(not_run["ours"])


def test_the_papers_claim_is_weighed_in_the_papers_own_norm(trials):
    ours = paper.claim_table(trials.assign(span_error=1e-12)).loc[(CASE, 1e-3), (NETWORK, "error")]
    assert ours == trials.loc[network_rows(trials), "error"].median()


def test_times_cover_seeds_and_repeats(trials):
    table = paper.time_table(trials).loc[CASE].loc[1e-3]
    seconds = sorted(trials.loc[network_rows(trials), "time_s"])
    assert [table.loc[NETWORK, (name, "ours")] for name in ("min", "median", "max")] == seconds
    assert table.loc[[NETWORK, BDF, RK45], ("runs", "ours")].tolist() == [3, 2, 1]
    assert table.loc[[NETWORK, BDF, RK45], ("points", "published")].tolist() == [740, 267, 77]
    assert paper.evaluation_time_table(trials).loc[(CASE, 1e-3, NETWORK), "median"].to_dict() == {
        "published": 8.94e-4,
        "ours": trials.loc[network_rows(trials), "dense_time_s"].median(),
    }


def test_failures_and_wrong_answers_are_counted_not_dropped(trials):
    failed, timed_out, wrong = network_rows(trials, shape_scale=1)
    trials.loc[[failed, timed_out], "status"] = ["failed", "timeout"]
    trials.at[wrong, "linf"] = np.array([2.0, 2.0])
    trials.loc[wrong, "span_error_in_tolerances"] = 2000
    table = paper.shape_scale_table(trials).loc[CASE].loc[1e-3]
    assert table.loc[AS_PRINTED].to_dict() == {
        "linf y1": np.inf,
        "trials": 3,
        "failed": 1,
        "timeouts": 1,
        "misses": 1,
        "wrong": 1,
    }
    assert table.loc[NETWORK, "trials":].tolist() == [3, 0, 0, 0, 0]


def test_equal_time_takes_the_best_tolerance_that_was_quick_enough(trials):
    rk45 = trials[trials["solver"] == "rk45"].sort_values("rtol", ascending=False)
    trials["time_s"] = 1.0
    trials.loc[rk45.index, "time_s"] = [0.5, 0.9, 1.1]
    trials.loc[trials["solver"] == "bdf", "time_s"] = 1.1
    row = paper.claim_table(trials).loc[(CASE, 1e-3)]
    assert row["RK45"].tolist() == rk45["error"].tolist()[:2]
    assert row["BDF", "equal time"] == np.inf


@pytest.mark.parametrize(
    "change", [{"parameters": '{"mu": 2}'}, {"grid_points": 1001}, {"rtol": 0.5}]
)
def test_other_settings_are_not_passed_off_as_the_papers(trials, change):
    with pytest.raises(InputError, match=r"run configs/paper\.yaml"):
        paper.error_table(trials.assign(**change))


def test_the_inset_shows_the_stored_error(folder, trials):
    (inset,) = paper.solution_figure(folder, CASE, 1e-3).axes[0].child_axes
    curves = {line.get_label(): line.get_ydata() for line in inset.lines}
    drawn = max(np.abs(curve - curves["reference"]).max() for curve in curves.values())
    assert set(curves) == {"reference", "rk45", "bdf", "rpnn-paper"}
    assert drawn == pytest.approx(trials["linf_y1"].max(), rel=0.01)


def test_the_title_names_solvers_left_out(folder):
    figure = paper.solution_figure(folder, CASE, 1e-3, slowest=0)
    assert "rk45 not drawn: takes" in figure.get_suptitle()


def test_the_notebook_runs(folder, monkeypatch):
    monkeypatch.setenv("RPNN_RESULTS", str(folder))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("image/png" in data for data in shown) == 2
    assert any("6.41e-06" in data.get("text/html", "") for data in shown)
