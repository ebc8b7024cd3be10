"""Failed uploads, namesakes created at once, and the table of a large sweep."""

import getpass
import math

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

from rpnn import load_results
from rpnn.study.tracking import experiment, trials_table
from rpnn.study.tracking.client import connect
from rpnn.study.tracking.content import RunContent
from rpnn.study.tracking.local import database_uri
from rpnn.sweep.store.reader import Store
from tests.study.tracking.support import (
    assert_mirrors,
    fill,
    log,
    runs_of,
    series,
    sweep_text,
)


def test_failing_uploads_leave_one_run_which_is_finished_later(tmp_path, server, monkeypatch):
    def refuse(*_):
        raise OSError("the artifact store is down")

    folder, client = fill(tmp_path / "results", sweep_text("uploads")), MlflowClient(server.uri)
    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, "log_artifacts", refuse)
        for _ in range(3):
            with pytest.raises(OSError, match="is down"):
                log(folder, server.uri)
    (unfinished,) = runs_of(client, "uploads").values()
    assert unfinished.info.status == "RUNNING"
    assert_mirrors(log(folder, server.uri), folder, "uploads")
    finished = runs_of(client, "uploads")[unfinished.info.run_name]
    assert finished.info.run_id == unfinished.info.run_id
    assert finished.info.user_id == getpass.getuser()


def test_a_run_written_by_sql_is_the_one_that_mlflow_would_write(tmp_path):
    content = RunContent(
        name="x' --",
        params={"k": "1", "long": "9" * 7000},
        tags={"note": "it's"},
        metrics={"nan": math.nan, "high": math.inf, "low": -math.inf, "count": np.int64(3)},
        write_artifacts=lambda folder: (folder / "file").write_text("text"),
        series={"seed/error": {7: 0.5, 2: 0.25}, "seed/none": {}},
    )
    database, seen = tmp_path / "mlflow.db", []
    with connect(database_uri(database)) as client:
        for name, direct in (("calls", None), ("sql", database)):
            made = experiment.Experiment(client, name, name, (tmp_path / name).as_uri(), direct)
            made.put("key", "revision", content)
            (run,) = client.search_runs([made.id], "metrics.count = 3 AND params.k = '1'")
            about = run.info.run_name, run.info.status, run.info.user_id, run.info.lifecycle_stage
            data = {kind: sorted(v.items()) for kind, v in run.data.to_dictionary().items()}
            files = [file.path for file in client.list_artifacts(run.info.run_id)]
            seen.append(repr((about, data, series(client, run), files)))
    assert seen[0] == seen[1]


def test_a_name_that_is_taken_between_looking_and_creating(small, tmp_path, monkeypatch):
    uri, free_name = database_uri(tmp_path / "team.db"), experiment._free_name

    def overtaken(client, name, store_id):
        found = free_name(client, name, store_id)
        if found == name:
            client.create_experiment(name)
        return found

    monkeypatch.setattr(experiment, "_free_name", overtaken)
    assert_mirrors(log(small, uri), small, f"small-{Store(small).id[:8]}")


def test_the_table_written_in_parts_is_that_of_load_results(tmp_path, monkeypatch):
    text = sweep_text(solvers="[rpnn, cvode, rpnn-paper]").replace(
        "problems: [", "problems: [rober, "
    )
    folder = fill(tmp_path / "results", text)
    monkeypatch.setattr(trials_table, "PART_TRIALS", 1)
    trials_table.write_trials_table(Store(folder), tmp_path / "trials.parquet")
    found, expected = pd.read_parquet(tmp_path / "trials.parquet"), load_results(folder)
    pd.testing.assert_frame_equal(found, expected, check_like=True)
