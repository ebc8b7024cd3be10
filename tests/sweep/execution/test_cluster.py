"""Sweeps on a real Ray cluster of two nodes, with token authentication on."""

import os
import resource
import secrets
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest
import ray
from ray._private.authentication_test_utils import reset_auth_token_state
from ray.cluster_utils import Cluster
from ray.job_submission import JobSubmissionClient

from rpnn.errors import SweepError
from rpnn.sweep.driver import execute
from rpnn.sweep.execution import scheduler
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.plan import encode_plan
from rpnn.sweep.store.reader import Store, load_results
from rpnn.sweep.store.writer import open_writer
from tests.sweep.execution.support import (
    SEEDS,
    assert_undisturbed,
    free_port,
    is_alive,
    stored_rows,
    wait_until,
)

SUBMIT = Path(__file__).parents[3] / "jobs" / "submit.py"


@pytest.fixture(scope="module")
def cluster():
    """The tests' process is connected to it, as a caller who has initialised Ray."""
    with (
        pytest.MonkeyPatch.context() as patch,
        TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as short_path,
    ):
        patch.setenv("RAY_TMPDIR", short_path)  # or it would become the user's default cluster
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
        patch.setenv("RAY_worker_niceness", "0")  # or tests run in parallel starve the trials
        reset_auth_token_state()
        ports = {"dashboard_port": free_port(), "dashboard_agent_listen_port": free_port()}
        nodes = Cluster(initialize_head=True, head_node_args={"include_dashboard": True, **ports})
        try:
            nodes.add_node(dashboard_agent_listen_port=free_port())
            ray.init(nodes.address, log_to_driver=False)
            yield nodes
        finally:
            started = psutil.Process().children(recursive=True)
            ray.shutdown()
            nodes.shutdown()
            for process in started:  # killed nodes leave agents and workers to notice in time
                if is_alive(process) and any("ray" in part for part in process.cmdline()[:3]):
                    process.kill()
    reset_auth_token_state()


def run(config, out, **options):
    return execute(config, out, progress=False, **options)


def test_each_trouble_gets_its_own_row_and_can_be_retried(
    cluster, workspace, undisturbed, tmp_path
):
    config = workspace.sweep("troubles:troubled", timeout=5)
    run(config, tmp_path)

    expected = {
        20: ("failed", "exception", "ZeroDivisionError"),
        22: ("timeout", "timeout", "timeout of 5 s"),
        24: ("crashed", "crash", "Segmentation fault"),
        26: ("crashed", "crash", "exited with code 3"),
        28: ("crashed", "memory", "Unable to allocate"),
        32: ("crashed", "crash", "Ray worker died"),
    }
    trials = assert_undisturbed(tmp_path, undisturbed, but=list(expected)).set_index("seed")
    for seed, (status, cause, words) in expected.items():
        assert (trials.status[seed], trials.cause[seed]) == (status, cause)
        assert words in trials.message[seed]
    assert (workspace.signals / "killed").exists()  # seed 30 was killed once, and is ok
    assert str(workspace.folder) not in trials.message[20]  # workers ran the shipped copy

    assert run(config, tmp_path).ran == 0
    (workspace.signals / "cured").touch()
    assert run(config, tmp_path, retry=True).ran == 5
    retried = load_results(tmp_path)
    assert list(retried["seed"]) == list(range(SEEDS))
    assert list(retried.seed[retried.status != "ok"]) == [20]
    assert all(retried.error[seed] == undisturbed[seed] for seed in expected if seed != 20)


def test_added_seeds_and_axis_values_run_alone(cluster, workspace, tmp_path):
    def sweep(mu, seeds):
        problem = {"problem": "van_der_pol", "parameters": {"mu": mu}}
        return workspace.sweep(problem, solvers=["rpnn", "lsoda"], seeds=seeds)

    assert run(sweep([1], 3), tmp_path).ran == 4
    first = load_results(tmp_path)
    assert run(sweep([2, 1], 5), tmp_path).ran == 8
    trials = load_results(tmp_path)
    assert stored_rows(tmp_path) == trials["trial_id"].nunique() == 12
    assert set(trials["status"]) == {"ok"}
    assert set(first["finished_at"]) < set(trials["finished_at"])
    assert ray.is_initialized()  # the caller's session is the caller's to end


def test_a_half_written_file_is_reported_and_its_trials_run_again(
    cluster, workspace, undisturbed, tmp_path
):
    run(workspace.sweep("troubles:calm", seeds=20), tmp_path)
    config = workspace.sweep("troubles:calm")
    run(config, tmp_path)
    store = Store(tmp_path)
    victim = store.trials / store.segments()[0]
    lost = len(store.read(victim.name))
    victim.write_bytes(victim.read_bytes()[:2000])
    (store.trials / ".partial").write_bytes(b"PAR1")

    with pytest.warns(UserWarning, match="is damaged"):
        assert run(config, tmp_path).ran == lost
    assert_undisturbed(tmp_path, undisturbed)
    assert victim.with_name(f"{victim.name}.damaged").exists()


def test_a_failed_write_loses_nothing_stored(cluster, workspace, undisturbed, tmp_path):
    @contextmanager
    def full_disk():  # the kernel cuts each write short, and then fails it
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    run(workspace.sweep("troubles:calm", seeds=20), tmp_path)
    config = workspace.sweep("troubles:calm")
    with open_writer(tmp_path) as writer:  # so that it is the rows that do not fit
        writer.record_plan(encode_plan(load_sweep(config)))
    with pytest.raises(SweepError, match=r"cannot write .*too large.*same command"), full_disk():
        run(config, tmp_path)
    assert run(config, tmp_path).reused == 20
    assert_undisturbed(tmp_path, undisturbed)


def test_a_sweep_that_only_fails_stops_early(cluster, workspace, tmp_path):
    config = workspace.sweep("troubles:broken", seeds=1_000_000)
    with pytest.raises(SweepError, match=r"stopped early.*failed \(exception\).*ZeroDivisionError"):
        run(config, tmp_path)
    assert 20 <= stored_rows(tmp_path) < 1000
    assert run(workspace.sweep("troubles:broken", seeds=1100), tmp_path, keep_going=True).ran
    assert len(load_results(tmp_path)) == 1100


def test_a_sweep_that_fails_only_at_first_goes_on(cluster, workspace, tmp_path):
    problems = {"problem": "troubles:broken", "seeds": 300}, "troubles:calm"
    run(workspace.sweep(*problems), tmp_path)
    assert dict(load_results(tmp_path)["status"].value_counts()) == {"failed": 300, "ok": SEEDS}
    assert stored_rows(tmp_path) == 300 + SEEDS


def test_a_problem_that_hangs_its_reference_times_out(cluster, workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "LEAST_ALLOWANCE", 1.0)
    run(workspace.sweep("troubles:stuck", seeds=3, timeout=0.2), tmp_path)
    assert list(load_results(tmp_path)["status"]) == ["timeout"] * 3


def test_a_module_that_workers_cannot_import_stores_nothing(cluster, workspace, tmp_path):
    user = tmp_path / "user"
    user.mkdir()
    (user / "picky.py").write_text(
        f"import os, rpnn\nif os.getpid() != {os.getpid()}: import not_on_the_nodes\n"
        "problem = rpnn.Problem(lambda t, y: -y, (0, 1), [1.0])\n"
    )
    config = workspace.sweep("picky:problem").rename(user / "sweep.yaml")
    with pytest.raises(SweepError, match=r"could not load .*not_on_the_nodes"):
        run(config, tmp_path / "out")
    assert stored_rows(tmp_path / "out") == 0


def test_the_address_option_needs_the_token(cluster, workspace, tmp_path):
    config = workspace.sweep("troubles:calm", seeds=2)
    code = "import sys, rpnn.sweep.driver as d; d.execute(*sys.argv[1:3], address=sys.argv[3])"
    command = [sys.executable, "-c", code, config, tmp_path, cluster.address]
    environment = os.environ | {"RAY_AUTH_TOKEN": "another"}
    refused = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert "SweepError: cannot join the Ray cluster" in refused.stderr
    assert "token" in refused.stderr.rpartition("SweepError")[2]
    assert stored_rows(tmp_path) == 0


def test_a_job_runs_on_both_nodes(cluster, workspace, undisturbed, tmp_path):
    config = workspace.gated_sweep(gate=1, passing=0)
    dashboard = f"http://{cluster.head_node.webui_url}"
    command = [sys.executable, SUBMIT, config, "--address", dashboard, "--out", tmp_path]
    with subprocess.Popen([*command, "--python", sys.executable], stdout=subprocess.PIPE) as job:
        try:
            wait_until(lambda: len(workspace.waiting(1)) == 2 or job.poll() is not None)
        finally:
            workspace.open_gate(1, SEEDS)
        log = job.communicate()[0].decode()
    assert job.returncode == 0, log
    trials = assert_undisturbed(tmp_path, undisturbed)
    assert set(trials["node"]) == {node["NodeID"] for node in ray.nodes() if node["Alive"]}
    assert trials["node"].nunique() == 2
    assert "rpnn ui" in log


@pytest.mark.parametrize(
    ("config", "limit", "status"), [("missing.yaml", "1h", "STOPPED"), ("pipe", "2s", "FAILED")]
)
def test_only_a_job_that_could_go_on_ends_as_failed(cluster, tmp_path, config, limit, status):
    os.mkfifo(tmp_path / "pipe")  # reading it never ends
    client, job = JobSubmissionClient(f"http://{cluster.head_node.webui_url}"), f"job-{status}"
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    client.submit_job(
        entrypoint=f"{SUBMIT.with_name('rpnn-job')} {job} {tmp_path / config} --out {tmp_path}/out",
        submission_id=job,
        runtime_env={"env_vars": {"PATH": path, "RPNN_TIME_LIMIT": limit}},
    )
    wait_until(lambda: client.get_job_status(job).is_terminal())
    assert client.get_job_status(job) == status, client.get_job_logs(job)


def test_a_lost_node_costs_no_trial(cluster, workspace, undisturbed, tmp_path):
    config = workspace.gated_sweep(gate=2, passing=20)
    with ThreadPoolExecutor(1) as thread:
        sweep = thread.submit(run, config, tmp_path)
        try:
            wait_until(lambda: len(workspace.waiting(2)) == 2 or sweep.done())
            trials = [psutil.Process(pid) for pid in workspace.waiting(2)]
            cluster.remove_node(next(iter(cluster.worker_nodes)), allow_graceful=False)
            wait_until(lambda: not all(map(is_alive, trials)), seconds=60)
        finally:
            workspace.open_gate(2, SEEDS)
        sweep.result()
    cluster.add_node(dashboard_agent_listen_port=free_port())  # for the other tests
    assert_undisturbed(tmp_path, undisturbed)
