"""A sweep ends whole whatever the MLflow server does."""

import os
import shlex
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from mlflow import MlflowClient

from rpnn import load_results, run_sweep
from rpnn import run as experiment
from tests.study.tracking.support import (
    RPNN,
    assert_mirrors,
    fill,
    rpnn,
    runs_of,
    sweep_text,
)
from tests.sweep.execution.support import is_alive, wait_until

PASSWORD = "open-sesame"

# The first problem is stored beforehand; the second waits until the test opens the gate.
GATED_SWEEP = """\
name: outage
problems: [{problem: prothero_robinson}, {problem: "gated:decay"}]
solvers: [rpnn]
tolerances: [1e-6]
seeds: 4
grid: 101
"""
GATED_PROBLEM = """\
import pathlib, time
import rpnn

def fun(t, y):
    gate = pathlib.Path({gate!r})
    while t > 0 and not gate.exists():
        gate.with_name("waiting").touch()
        time.sleep(0.05)
    return -50 * y

decay = rpnn.Problem(fun, (0, 1), [1.0])
"""


def places_with_password(driver):
    """Where it shows among the arguments of the sweep's processes and in Ray's files."""
    places, ray_folders = [], set()
    for process in (driver, *driver.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            arguments = process.cmdline()
            places += [argument for argument in arguments if PASSWORD in argument]
            ray_folders |= {a.partition("=")[2] for a in arguments if a.startswith("--session_dir")}
    assert ray_folders
    return places + [path for folder in ray_folders for path in files_with_password(Path(folder))]


def files_with_password(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return [path for path in files if PASSWORD.encode() in path.read_bytes()]


def test_a_server_stopped_mid_sweep_loses_nothing_and_its_password_is_nowhere(tmp_path, server):
    gate, folder, config = tmp_path / "gate", tmp_path / "my results", tmp_path / "sweep.yaml"
    (tmp_path / "gated.py").write_text(GATED_PROBLEM.format(gate=str(gate)))
    fill(folder, GATED_SWEEP.replace(', {problem: "gated:decay"}', ""))
    config.write_text(GATED_SWEEP)
    uri = server.uri.replace("//", f"//ann:{PASSWORD}@")
    client = MlflowClient(server.uri)

    def first_run_is_logged():
        assert driver.poll() is None, driver.communicate()[0]
        runs = runs_of(client, "outage") if client.get_experiment_by_name("outage") else {}
        return any(run.info.status == "FINISHED" for run in runs.values())

    command = [*RPNN, "sweep", config, "--out", folder, "--tracking-uri", uri, "--cpus", "1"]
    environment = os.environ | {"MLFLOW_TRACKING_URI": f"{uri}/overridden"}
    driver = psutil.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    try:
        wait_until(lambda: first_run_is_logged() and (tmp_path / "waiting").exists())
        assert places_with_password(driver) == []
        assert len(load_results(folder)) == 4
        server.kill()
        gate.touch()
        output = driver.communicate(timeout=600)[0]
    finally:
        with suppress(psutil.NoSuchProcess):
            driver.kill()
        driver.wait()
        server.kill()
        server.start()

    assert driver.returncode == 0, output
    assert "Connection refused" in output
    hidden = uri.replace(PASSWORD, "***")
    assert shlex.join(["rpnn", "log", str(folder), "--tracking-uri", hidden]) in output
    assert list(runs_of(client, "outage")) == ["prothero_robinson | rpnn | tol 1e-6"]

    done = rpnn("log", folder, "--tracking-uri", uri)
    assert done.returncode == 0, done.stderr
    assert f"{server.uri}/#/experiments/" in done.stdout
    assert_mirrors(client, folder, "outage")
    trials = load_results(folder)
    undisturbed = load_results(fill(tmp_path / "undisturbed", GATED_SWEEP))
    assert trials["status"].tolist() == ["ok"] * 8
    assert trials[["trial_id", "error"]].equals(undisturbed[["trial_id", "error"]])
    assert PASSWORD not in output + done.stdout + done.stderr
    assert files_with_password(tmp_path) + files_with_password(server.folder) == []


@pytest.fixture
def stored(tmp_path):
    """A sweep with nothing left to run, so that `run_sweep` needs no Ray."""
    return tmp_path / "sweep.yaml", fill(tmp_path / "results", sweep_text("stored", lambdas=-10))


def test_a_hanging_server_is_abandoned_and_named_by_the_environment(
    stored, server, monkeypatch, capsys
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server.uri)
    monkeypatch.setattr(experiment, "_SWEEP_PATIENCE", 1)
    children = set(psutil.Process().children())
    server.signal(signal.SIGSTOP)  # the kernel still accepts its connections
    try:
        result = run_sweep(*stored, progress=False)
    finally:
        server.signal(signal.SIGCONT)
    assert (result.logged, result.link, result.report.is_file()) == (False, None, True)
    notice = capsys.readouterr().err
    assert f"{server.uri}: no answer for 1 s" in notice
    assert notice.endswith(f"rpnn log {stored[1]}\n")
    assert set(psutil.Process().children()) == children


def test_the_logger_goes_with_a_killed_driver(small):
    script = (
        "import pathlib, sys, time; from rpnn.study.tracking.logger import Logger\n"
        "Logger(pathlib.Path(sys.argv[1]), None); time.sleep(600)"
    )
    driver = psutil.Popen([RPNN[0], "-c", script, small])
    try:
        wait_until((small / "mlflow.db").exists)
        [logger] = driver.children()
    finally:
        os.kill(driver.pid, signal.SIGKILL)
        driver.wait()
    wait_until(lambda: not is_alive(logger))
