"""Small real sweeps, and real MLflow servers, for the tracking tests."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from urllib.request import urlopen

import pyarrow as pa
from mlflow import MlflowClient

from rpnn.study.tracking.local import database_uri
from rpnn.study.tracking.mirror import open_mirror
from rpnn.study.tracking.runs import SweepRuns
from rpnn.study.tracking.server import choose_port
from rpnn.sweep.rows import SCHEMA
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.index import TrialIndex
from rpnn.sweep.store.plan import encode_plan
from rpnn.sweep.store.reader import Store, load_results
from rpnn.sweep.store.writer import open_writer
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial
from tests.sweep.execution.support import wait_until

RPNN = [sys.executable, "-m", "rpnn"]
ODD_NAME = "résultats #2 (50%41) it's a?b=c&d"


def sweep_text(name="small", seeds=3, lambdas="[-10, -1000]", solvers="[rpnn]"):
    return (
        f"name: {name}\n"
        f"problems: [{{problem: prothero_robinson, parameters: {{lambda: {lambdas}}}}}]\n"
        f"solvers: {solvers}\ntolerances: [1e-6]\nseeds: {seeds}\ngrid: 101\n"
    )


def fill(folder, text, trial=run_trial, retry=False):
    """Store the missing trials of a sweep, as the driver does but without Ray."""
    path = folder.with_name("sweep.yaml")
    path.write_text(text, encoding="utf-8")
    sweep = load_sweep(path)
    with open_writer(folder) as writer:
        writer.record_plan(encode_plan(sweep))
        index = TrialIndex(writer.store)
        index.update()
        for configuration in sweep.configurations():
            if seeds := index.missing(configuration.config_id, retry=retry):
                reference = reference_for(configuration.case)
                rows = [trial(configuration, seed, reference) for seed in seeds]
                writer.append(pa.Table.from_pylist(rows, SCHEMA))
    return folder


class QuickRuns(SweepRuns):
    """Skips the report, which takes seconds, where a test does not look at it."""

    def summary(self, report_is_fresh):
        (self._store.folder / "plots").mkdir(exist_ok=True)
        for name in ("report.html", "summary.csv"):
            (self._store.folder / name).touch()
        return super().summary(report_is_fresh=True)


def log(folder, uri=None):
    """What `rpnn log` does, in this process."""
    store = Store(folder)
    with open_mirror(store, uri, QuickRuns(store), lambda done, total: None) as mirror:
        mirror.log_everything(report_is_fresh=False)
    return MlflowClient(uri) if uri else client_of(folder)


def client_of(folder):
    return MlflowClient(database_uri(folder / "mlflow.db"))


def runs_of(client, experiment="small"):
    """The active runs by name, having checked that no name is there twice."""
    runs = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    named = {run.info.run_name: run for run in runs}
    assert len(named) == len(runs)
    return named


def series(client, run, key="seed/error"):
    return sorted((m.step, m.value) for m in client.get_metric_history(run.info.run_id, key))


def rpnn(*arguments, **options):
    return subprocess.run([*RPNN, *map(str, arguments)], capture_output=True, text=True, **options)


def fetch(url):
    with urlopen(url, timeout=60) as answer:
        return answer.read()


class TrackingServer:
    """A shared MLflow server as a team would run one: it keeps the artifacts too."""

    def __init__(self, folder):
        self.folder, self.port = folder, choose_port(0)
        self.uri = f"http://127.0.0.1:{self.port}"

    def start(self):
        command = ["server", "--workers=1", f"--port={self.port}"]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "mlflow", *command, "--backend-store-uri=sqlite:///team.db"],
            cwd=self.folder,
            env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
            stdout=subprocess.DEVNULL,  # a line for every request
            start_new_session=True,
        )
        wait_until(self._answers)

    def signal(self, number):
        os.killpg(self.process.pid, number)

    def kill(self):
        with suppress(ProcessLookupError):
            self.signal(signal.SIGKILL)
        self.process.wait()

    def _answers(self):
        assert self.process.poll() is None
        with suppress(OSError):
            return fetch(f"{self.uri}/health")


def assert_mirrors(client, folder, experiment="small"):
    """One finished run a stored configuration, with each error once, and one summary."""
    trials = load_results(folder)
    runs = runs_of(client, experiment)
    assert runs.pop("summary").data.metrics["sweep/trials"] == len(trials)
    assert sorted(run.data.tags["config_id"] for run in runs.values()) == sorted(
        set(trials["config_id"])
    )
    for run in runs.values():
        own = trials[trials["config_id"] == run.data.tags["config_id"]]
        assert run.info.status == "FINISHED"
        assert series(client, run) == list(zip(own["seed"], own["error"], strict=True))
        assert [file.path for file in client.list_artifacts(run.info.run_id)] == ["trials.csv"]
