"""The promise to users' data: whatever a release stored opens, whole, in every later one."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

import rpnn

# An id holds the version of rpnn, so the ids of a release can be compared only under its number.
AS_RELEASED = "import rpnn._version as v; v.__version__ = '0.1.0'; import rpnn.__main__"


def unpickled(stored, name):
    return pickle.loads((stored / f"{name}.pickle").read_bytes())


def python(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_whole(trials, stored):
    expected = pd.read_parquet(stored / "trials.parquet")
    pd.testing.assert_frame_equal(trials[expected.columns], expected, check_dtype=False)


@pytest.mark.parametrize("name", ["fast", "wide", "paper", "event", "failed", "no_basis"])
def test_pickled_solutions(stored, name):
    old = unpickled(stored, "solutions")[name]
    for solution in old, pickle.loads(pickle.dumps(old)):
        expected = unpickled(stored, "expected")["solutions"][name]
        times = expected.pop("times")
        assert isinstance(solution, rpnn.Solution)
        np.testing.assert_allclose(solution(times), expected.pop("values"), 1e-12, 1e-13)
        if "slopes" in expected:
            slopes = solution.derivative(times)
            np.testing.assert_allclose(slopes, expected.pop("slopes"), 1e-9, 1e-12)
        assert solution.basis_summary() == expected.pop("basis")
        for attribute, value in expected.items():
            np.testing.assert_equal(getattr(solution, attribute), value)
        assert solution.message in repr(solution)


def test_pickles_open_in_a_process_that_has_not_imported_rpnn(stored, typed):
    program = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))))"
    for name, count in {"solutions": 6, "problems": 5, "others": 2}.items():
        assert int(python("-c", program, stored / f"{name}.pickle")) == count


def test_pickled_and_stored_problems(stored, typed):
    problems, expected = unpickled(stored, "problems"), unpickled(stored, "expected")
    for name, problem in problems.items():
        *plain, y0, rates = expected["problems"][name]
        assert [problem.name, problem.parameters, problem.states, problem.t_span] == plain
        np.testing.assert_allclose(problem.y0, y0, rtol=1e-15)
        np.testing.assert_allclose(problem.fun(0.1, problem.y0 + 0.1), rates, rtol=1e-13)
        assert problem.solve().success
    fingerprints = expected["fingerprints"]
    assert {name: problems[name].fingerprint for name in fingerprints} == fingerprints
    restored = rpnn.Problem.from_dict(json.loads((stored / "problem.json").read_text()))
    assert restored.fingerprint == rpnn.load_problem("dosing.yaml").fingerprint
    assert restored.fingerprint == fingerprints["file"]


def test_other_pickled_results(stored):
    others = unpickled(stored, "others")
    assert (others["result"].logged, others["result"].outcome.ran) == (True, 34)
    assert (others["reference"].t, others["reference"].y.tolist()) == (2, [0.2, 0.04])


def test_a_results_folder_reads_reports_and_replays(stored):
    folder = stored / "results"
    trials = rpnn.load_results(folder)
    assert_whole(trials, stored)
    assert rpnn.study.summarize(trials)["trials"].sum() == len(trials) == 34

    (folder / "report.html").unlink()
    python("-m", "rpnn", "report", folder)
    assert "dosing" in (folder / "report.html").read_text()
    trial_id = trials.query("problem == 'dosing'")["trial_id"].iloc[0]
    assert "replayed  ok" in python("-m", "rpnn", "replay", folder, trial_id)


def test_its_mlflow_database_keeps_a_reviewers_notes(stored):
    uri = f"sqlite:///{stored}/results/mlflow.db"
    assert_whole(rpnn.study.load_trials(experiment="released", tracking_uri=uri), stored)
    python("-m", "rpnn", "log", stored / "results")
    assert_whole(rpnn.study.load_trials(experiment="released", tracking_uri=uri), stored)

    client = MlflowClient(uri)
    experiments = [client.get_experiment_by_name("released").experiment_id]
    assert len(client.search_runs(experiments)) == 20 + 1
    (reviewed,) = client.search_runs(experiments, "tags.reviewed = 'looks right'")
    assert reviewed.data.tags["solver"] == "ida"
    assert "trials.csv" in [file.path for file in client.list_artifacts(reviewed.info.run_id)]


def test_a_sweep_file_asks_for_the_trials_that_it_did(stored, typed):
    counts = python(
        "-c", AS_RELEASED, "sweep", "sweep.yaml", "--out", stored / "results", "--dry-run"
    )
    assert "34 trials in 20 configurations of 4 cases; 34 already stored, 0 to run" in counts


def test_sweeping_into_the_folder_again_loses_no_row(stored, typed):
    old = pd.read_parquet(stored / "trials.parquet")
    assert rpnn.run_sweep("sweep.yaml", stored / "results", progress=False).logged
    new = rpnn.load_results(stored / "results")
    assert list(new["status"]) == list(old["status"]) == ["ok"] * 34
    assert set(old["trial_id"]) <= set(
        rpnn.load_results(stored / "results", history=True)["trial_id"]
    )
