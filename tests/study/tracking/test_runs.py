"""What a reviewer finds in MLflow after a sweep."""

import base64
import json
import math
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rpnn
from rpnn.errors import InputError
from rpnn.study import load_trials
from rpnn.study.stats.verdicts import SPAN_COLUMNS
from rpnn.study.tracking.load import load_experiment
from rpnn.study.tracking.local import database_uri
from rpnn.study.tracking.runs import SERIES_SEEDS
from rpnn.study.tracking.ui_pages import VIEW_TAG
from rpnn.sweep.rows import unfinished_row
from rpnn.sweep.trial.runner import run_trial
from tests.study.tracking.support import (
    assert_mirrors,
    client_of,
    fill,
    log,
    runs_of,
    series,
    sweep_text,
)

STIFF = "prothero_robinson lambda=-1000 | rpnn | tol 1e-6"


def test_an_unguarded_script_runs_once_and_leaves_its_directory_alone(study):
    output = (study.parent / "output").read_text()
    assert output.count("script started") == 1
    assert "logged True mlflow loaded False" in output
    assert list((study.parent / "cwd").iterdir()) == []


def test_an_error_recomputed_by_hand_is_in_the_store_and_in_mlflow(study):
    problem = rpnn.load_problem("prothero_robinson", parameters={"lambda": -1000})
    t = np.linspace(*problem.t_span, 101)
    y = problem.solve(rtol=1e-6, atol=1e-6, seed=3)(t)[0]
    error = np.abs(y - np.sin(t)).max() / np.abs(np.sin(t)).max()
    expected = pytest.approx(error, rel=1e-4, abs=0)  # two sines may differ in the last bit

    trials = rpnn.load_results(study)
    trials = trials[(trials["lambda"] == -1000) & (trials["solver"] == "rpnn")]
    assert trials.set_index("seed").loc[3, "error"] == expected
    client = client_of(study)
    run = runs_of(client, "study")[STIFF]
    assert dict(series(client, run))[3] == expected
    table = pd.read_csv(client.download_artifacts(run.info.run_id, "trials.csv"))
    assert table.set_index("seed").loc[3, "error"] == expected


def test_runs_are_named_by_what_varies_and_found_by_filters(study):
    client = client_of(study)
    methods = ["rpnn", "rpnn-paper shape_scale=0.1", "rpnn-paper shape_scale=1", "radau"]
    names = {
        f"prothero_robinson lambda={value} | {method} | tol 1e-6"
        for value in (-10, -1000)
        for method in methods
    }
    assert runs_of(client, "study").keys() == names | {"summary"}
    found = client.search_runs(
        [client.get_experiment_by_name("study").experiment_id],
        "params.lambda = '-1000' AND params.rtol = '1e-6' AND params.shape_scale = '1'"
        " AND tags.solver = 'rpnn' AND metrics.stiffness_ratio > 0",
    )
    assert [run.info.run_name for run in found] == [STIFF]


def test_statistics_are_those_of_the_stored_seeds(study):
    trials = rpnn.load_results(study)
    run = runs_of(client_of(study), "study")[STIFF]
    own = trials[trials["config_id"] == run.data.tags["config_id"]]
    worst = own.loc[own["span_error"].idxmax()]
    assert run.info.status == "FINISHED"
    assert run.data.metrics["trials"] == 5
    assert run.data.metrics["error_median"] == own["span_error"].median()
    assert run.data.metrics["time_median"] == own["time_s"].median()
    assert run.data.metrics["error_worst"] == worst["span_error"]
    assert (
        dict(series(client_of(study), run, "seed/span_error"))[worst["seed"]] == worst["span_error"]
    )
    assert run.data.tags["judged_on"] == "the whole span"
    assert run.data.tags["worst_seed"] == str(worst["seed"])
    assert run.data.tags["worst_trial_id"] == worst["trial_id"]


def test_the_summary_run_carries_the_report_plots_and_config_inside_the_folder(study):
    client = client_of(study)
    summary = runs_of(client, "study")["summary"]
    assert summary.info.artifact_uri.startswith(study.as_uri())
    assert summary.data.metrics["sweep/trials"] == 32
    files = Path(client.download_artifacts(summary.info.run_id, ""))
    assert (files / "report.html").read_bytes() == (study / "report.html").read_bytes()
    assert (files / "sweep.yaml").read_text() == (study.parent / "study.yaml").read_text()
    assert len(pd.read_csv(files / "summary.csv")) == 8
    assert {plot.read_bytes()[1:4] for plot in (files / "plots").iterdir()} == {b"PNG"}


def test_an_experiment_loads_as_its_folder_does(study):
    loaded = load_trials(experiment="study", tracking_uri=database_uri(study / "mlflow.db"))
    pd.testing.assert_frame_equal(loaded, rpnn.load_results(study))


def test_loading_names_the_mistake(study, tmp_path):
    with pytest.raises(InputError, match="its sweeps: 'study'"):
        load_experiment("stduy", database_uri(study / "mlflow.db"))
    with pytest.raises(InputError, match="MLFLOW_TRACKING_URI"):
        load_experiment("study")
    with pytest.raises(InputError, match="no MLflow database"):
        load_experiment("study", database_uri(tmp_path / "mlflow.db"))
    assert list(tmp_path.iterdir()) == []


def test_series_are_capped_but_keep_the_worst_seed_and_the_table_keeps_all(tmp_path):
    seeds, worst = SERIES_SEEDS + 20, SERIES_SEEDS + 7

    def trial(configuration, seed, reference):
        wrong = (
            {"span_error": 0.5, "span_error_in_tolerances": 1e5, "span_unresolved": False}
            if seed == worst
            else {}
        )
        return run_trial(configuration, seed, reference) | wrong

    client = log(fill(tmp_path / "results", sweep_text(seeds=seeds, lambdas=-10), trial))
    run = runs_of(client)["prothero_robinson | rpnn | tol 1e-6"]
    for key in ("seed/error", "seed/time_s", "seed/shape_mean"):
        assert [step for step, _ in series(client, run, key)] == [*range(SERIES_SEEDS), worst]
    assert run.data.metrics["miss_rate"] == 1 / seeds
    assert len(pd.read_csv(client.download_artifacts(run.info.run_id, "trials.csv"))) == seeds


def test_a_configuration_that_always_fails_sorts_as_the_worst(tmp_path, server):
    def trial(configuration, seed, reference):
        if configuration.case.problem.parameters["lambda"] == -1000:
            return unfinished_row(configuration, seed, "crashed", "=1+1")
        return run_trial(configuration, seed, reference)

    seed = 2**53 + 1  # beyond what a metric holds exactly
    folder = fill(tmp_path / "results", sweep_text("failing", seeds=[seed]), trial)
    for client in (log(folder), log(folder, server.uri)):
        experiment = client.get_experiment_by_name("failing").experiment_id
        first = client.search_runs([experiment], order_by=["metrics.error_median DESC"])[0]
        assert first.info.run_name == STIFF
        assert first.data.metrics["failure_rate"] == 1
        assert first.data.tags["worst_seed"] == str(seed)
        assert series(client, first, "seed/ok") == [(seed, 0)]
        assert not any(map(math.isnan, first.data.metrics.values()))
        assert runs_of(client, "failing")["summary"].data.tags["least_robust"] == STIFF
        table = pd.read_csv(client.download_artifacts(first.info.run_id, "trials.csv"))
        assert table["message"].tolist() == ["'=1+1"]


def saved_views(client):
    views = {}
    for tag, text in client.get_experiment_by_name("small").tags.items():
        if tag.startswith(VIEW_TAG):
            view = json.loads(text)
            packed = base64.b64decode(view["state"].removeprefix("deflate;"))
            views[view["name"]] = json.loads(zlib.decompress(packed))
    return views


def test_an_older_folder_names_its_grid_and_the_times_that_include_python(tmp_path):
    def trial(configuration, seed, reference):
        later = [*SPAN_COLUMNS.values(), "time_includes_python"]
        return run_trial(configuration, seed, reference) | dict.fromkeys(later)

    client = log(fill(tmp_path / "results", sweep_text(solvers="[rpnn, cvode]"), trial))
    tags = [run.data.tags for run in runs_of(client).values()]
    assert {own["judged_on"] for own in tags} == {"only 101 evenly spaced times"}
    marks = {own["solver"]: own["time_includes_python"] for own in tags if "solver" in own}
    assert marks == {"rpnn": "no", "cvode": "yes"}
    view = saved_views(client)["Seeded runs"]
    assert view["selectedColumns"][0] == "tags.`judged_on`"
    assert [section["name"] for section in view["compareRunSections"][:3]] == [
        "rpnn blue, cvode black",
        "Time includes Python: cvode",
        "Judged only on 101 evenly spaced times",
    ]


def test_charts_follow_the_sweep_file_and_a_reviewers_view_stays(small):
    client = log(small)
    theirs = json.dumps({"name": "Mine", "createdAt": 0, "state": "deflate;eJyrrgUAAXUA+Q=="})
    client.set_experiment_tag("1", f"{VIEW_TAG}slowest", theirs)
    log(fill(small, sweep_text(lambdas="[-1, 0, 1]").replace("1e-6", "1e-4")))
    views = saved_views(client)
    assert [name for name in views if "Charts" in name] == ["Charts at rtol 1e-4"]
    assert "Mine" in views
    x = views["Charts at rtol 1e-4"]["compareRunCharts"][0]["xaxis"]["key"]
    assert sorted(r.data.metrics[x] for r in runs_of(client).values() if x in r.data.metrics) == [
        -1,
        0,
        1,
    ]


def test_users_names_stay_text_and_clash_with_nothing(tmp_path):
    (tmp_path / "odd.yaml").write_text(
        "name: <b>it's</b>\nt_span: [0, 1]\n"
        "parameters: {λ: 0.1234567890123456, rtol: 2, points: 3}\n"
        "states: {y: 1}\nequations: {y: -λ*rtol*points*y}\n",
        encoding="utf-8",
    )
    name = "a' OR `b` %"
    text = f'name: "{name}"\nproblems: [{{problem: odd.yaml}}]\n'
    text += "solvers: [{solver: rpnn, points: 5}]\ntolerances: [1e-6]\nseeds: 1\n"
    folder = fill(tmp_path / "results", text)
    params = runs_of(log(folder), name)["<b>it's</b> | rpnn | tol 1e-6"].data.params
    expected = {"λ": "0.1234567890123456", "rtol": "1e-6", "param_rtol": "2"}
    assert params.items() >= (expected | {"points": "5", "param_points": "3"}).items()
    assert len(load_experiment(name, database_uri(folder / "mlflow.db"))) == 1


def test_a_sweep_runs_in_a_notebook(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    fill(tmp_path / "results", sweep_text(lambdas=-10))  # nothing is left to run, so no Ray
    cell = nbformat.v4.new_code_cell("import rpnn\nrpnn.run_sweep('sweep.yaml', 'results').logged")
    nbclient.execute(nbformat.v4.new_notebook(cells=[cell]), cwd=tmp_path, timeout=600)
    assert cell.outputs[-1]["data"]["text/plain"] == "True"
    assert "Warning" not in str(cell.outputs)
    assert_mirrors(client_of(tmp_path / "results"), tmp_path / "results")
