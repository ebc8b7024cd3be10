"""Failed uploads, namesakes created at once, and the table of a large sweep."""

import getpass

import pandas as pd
import pytest
from mlflow import MlflowClient

from rpnn import load_results
from rpnn.study.tracking import experiment, trials_table
from rpnn.study.tracking.local import database_uri
from rpnn.sweep.store.reader import Store
from tests.study.tracking.support import assert_mirrors, client_of, fill, log, runs_of, sweep_text


def test_failing_uploads_leave_one_run_which_is_finished_later(small, monkeypatch):
    def refuse(*_):
        raise OSError("the artifact store is down")

    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, "log_artifacts", refuse)
        for _ in range(3):
            with pytest.raises(OSError, match="is down"):
                log(small)
    (unfinished,) = runs_of(client_of(small)).values()
    assert unfinished.info.status == "RUNNING"
    assert_mirrors(log(small), small)
    finished = runs_of(client_of(small))[unfinished.info.run_name]
    assert finished.info.run_id == unfinished.info.run_id
    assert finished.info.user_id == getpass.getuser()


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
