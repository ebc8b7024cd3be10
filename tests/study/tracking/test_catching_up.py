"""Logging again gives exactly the store's content, whatever happened in between."""

import shutil
import subprocess
import sys

import pytest
from mlflow import MlflowClient
from mlflow.entities import ViewType

from rpnn.errors import SweepError
from rpnn.study.tracking.load import load_experiment
from rpnn.study.tracking.logger import child_environment
from rpnn.study.tracking.mirror import open_mirror
from rpnn.sweep.rows import unfinished_row
from rpnn.sweep.store.reader import Store
from rpnn.sweep.trial.runner import run_trial
from tests.study.tracking.support import (
    ODD_NAME,
    QuickRuns,
    assert_mirrors,
    client_of,
    fill,
    log,
    rpnn,
    runs_of,
    sweep_text,
)

MILD = "prothero_robinson lambda=-10 | rpnn | tol 1e-6"


def run_ids(client):
    return {name: run.info.run_id for name, run in runs_of(client).items()}


def test_logging_twice_changes_nothing(small):
    before = run_ids(log(small))
    client = log(small)
    assert run_ids(client) == before
    assert client.search_runs(["1"], run_view_type=ViewType.DELETED_ONLY) == []
    assert_mirrors(client, small)


def test_added_seeds_replace_a_run_and_keep_the_reviewers_notes(small):
    client = log(small)
    client.set_tag(run_ids(client)[MILD], "mlflow.note.content", "Look at seed 1")
    own = client.create_run("1", run_name="my own run").info.run_id
    log(fill(small, sweep_text(seeds=5)))
    assert runs_of(client)[MILD].data.tags["mlflow.note.content"] == "Look at seed 1"
    assert run_ids(client)["my own run"] == own
    client.delete_run(own)
    assert_mirrors(client, small)
    assert runs_of(client)[MILD].data.metrics["trials"] == 5


def test_axis_values_come_and_go_and_other_runs_stay(small):
    before = run_ids(log(small))
    client = log(fill(small, sweep_text(lambdas="[-10, -100]")))
    assert run_ids(client)[MILD] == before[MILD]
    assert_mirrors(client, small)


def test_a_retried_trial_replaces_its_timeout(tmp_path):
    def trial(configuration, seed, reference):
        if seed == 1:
            return unfinished_row(configuration, seed, "timeout", "too slow")
        return run_trial(configuration, seed, reference)

    folder = fill(tmp_path / "results", sweep_text(), trial)
    assert runs_of(log(folder))[MILD].data.metrics["timeout_rate"] == 1 / 3
    client = log(fill(folder, sweep_text(), retry=True))
    assert runs_of(client)[MILD].data.metrics["timeout_rate"] == 0
    assert "seed/ok" not in runs_of(client)[MILD].data.metrics
    assert_mirrors(client, folder)


@pytest.mark.parametrize("call", ["log_batch", "log_artifacts", "set_terminated", "delete_run"])
def test_logging_cut_short_at_any_step_is_made_good(tmp_path, server, monkeypatch, call):
    def cut_short(*arguments, **options):
        raise KeyboardInterrupt

    folder = fill(tmp_path / "results", sweep_text(call))
    log(folder, server.uri)
    fill(folder, sweep_text(call, seeds=4))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(MlflowClient, call, cut_short)
        log(folder, server.uri)
    assert_mirrors(log(folder, server.uri), folder, call)


def test_a_killed_logger_leaves_no_lock_and_no_half_run(small):
    script = (
        "import os, sys, pathlib; from tests.study.tracking.support import log\n"
        "from rpnn.study.tracking import local\n"
        "class Fatal(dict):\n"  # it is read after the run's first rows are written
        "    def values(self): os.kill(os.getpid(), 9)\n"
        "local._point = lambda *_, point=local._point: Fatal(point(*_))\n"
        "log(pathlib.Path(sys.argv[1]))"
    )
    environment = child_environment()
    assert subprocess.run([sys.executable, "-c", script, small], env=environment).returncode == -9
    assert not runs_of(client_of(small))
    assert_mirrors(log(small), small)


def test_what_was_deleted_comes_back(small):
    client = log(small)
    client.delete_run(run_ids(client)[MILD])
    assert_mirrors(log(small), small)
    client.delete_experiment("1")  # restoring it also revives the run deleted above
    assert_mirrors(log(small), small)
    shutil.rmtree(small / "mlartifacts")
    assert_mirrors(log(small), small)


def test_a_damaged_database_is_named_and_rebuilt_once_deleted(small):
    (small / "mlflow.db").write_text("not a database " * 100)
    with pytest.raises(SweepError, match="delete it"):
        log(small)
    (small / "mlflow.db").unlink()
    done = rpnn("log", small)
    assert done.returncode == 0, done.stderr
    assert_mirrors(client_of(small), small)
    assert "</html>" in (small / "report.html").read_text()


def test_a_copy_keeps_its_runs_and_never_writes_to_the_original(small):
    before = run_ids(log(small))
    copy = shutil.copytree(small, small.with_name(ODD_NAME))
    moved = small.rename(small.with_name("moved"))
    assert run_ids(log(copy)) == before
    assert_mirrors(log(fill(copy, sweep_text(seeds=4))), copy)
    assert not small.exists()
    assert len(load_experiment("small", f"sqlite:///{moved}/mlflow.db")) == 6


def test_namesakes_on_one_server_stay_apart(tmp_path, server):
    first = fill(tmp_path / "first", sweep_text("twin", seeds=2))
    second = fill(tmp_path / "second", sweep_text("twin", seeds=4, lambdas="[-10, -100]"))
    for folder in (first, second, first):
        client = log(folder, server.uri)
    assert_mirrors(client, first, "twin")
    assert_mirrors(client, second, f"twin-{Store(second).id[:8]}")
    assert len(load_experiment("twin", server.uri)) == 4


def test_a_renamed_sweep_renames_its_experiment(small):
    log(small)
    client = log(fill(small, sweep_text("renamed")))
    assert client.get_experiment_by_name("small") is None
    assert_mirrors(client, small, "renamed")


def test_only_complete_configurations_are_logged_during_a_sweep(small):
    def interrupted(configuration, seed, reference):
        raise KeyboardInterrupt

    text = sweep_text(lambdas="[-10]", seeds=4).replace(
        "}}]", "}}, {problem: prothero_robinson, parameters: {lambda: -1000}, seeds: 3}]"
    )
    with pytest.raises(KeyboardInterrupt):
        fill(small, text, interrupted)
    store = Store(small)
    with open_mirror(store, None, QuickRuns(store), lambda done, total: None) as mirror:
        mirror.log_complete()
        assert list(runs_of(client_of(small))) == [MILD.replace("-10", "-1000")]
        with pytest.raises(SweepError, match="another rpnn command"):
            log(small)
    summary = runs_of(log(small))["summary"].data.metrics
    assert (summary["sweep/trials"], summary["sweep/planned_trials"]) == (6, 7)


@pytest.mark.parametrize("command", ["log", "ui"])
def test_a_folder_without_results_is_refused_untouched(tmp_path, command):
    done = rpnn(command, tmp_path)
    assert done.returncode == 2
    assert "is not a results folder" in done.stderr
    assert list(tmp_path.iterdir()) == []
