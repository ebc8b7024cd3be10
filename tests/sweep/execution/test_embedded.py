"""`rpnn sweep` on embedded Ray, as a user runs it."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from rpnn import load_results
from rpnn.errors import InputError, SweepError
from rpnn.sweep.driver import execute
from rpnn.sweep.execution.embedded import embedded_ray
from tests.sweep.execution.support import (
    SEEDS,
    assert_undisturbed,
    free_port,
    is_alive,
    stored_rows,
    wait_until,
)


def command(config, out, *options):
    return [sys.executable, "-m", "rpnn", "sweep", config, "--out", out, *options]


@contextmanager
def stalled_driver(workspace, config, out):
    """A driver that has stored new rows, and whose trials wait at the gate.

    On leaving, checks that all its processes end and that Ray's files are gone.
    """
    rows, waited = stored_rows(out), workspace.waiting(0)
    with subprocess.Popen(
        command(config, out, "--cpus", "1"), stderr=subprocess.PIPE, text=True, process_group=0
    ) as driver:
        try:
            wait_until(lambda: workspace.waiting(0) - waited or driver.poll() is not None)
            assert driver.poll() is None, driver.stderr.read()
            wait_until(lambda: stored_rows(out) > rows)
            family = psutil.Process(driver.pid).children(recursive=True)
            (raylet,) = (process for process in family if process.name() == "raylet")
            ray_folder = Path(raylet.environ()["HOME"])
            assert any(ray_folder.glob("session_*"))
            yield driver
        finally:
            driver.kill()
    wait_until(lambda: not any(map(is_alive, family)), seconds=60)
    assert not ray_folder.exists()


def test_kill_then_interrupt_then_finish(workspace, undisturbed, tmp_path):
    config = workspace.gated_sweep(gate=0, passing=20)
    with stalled_driver(workspace, config, tmp_path) as driver:
        with pytest.raises(InputError, match="another sweep is writing"):
            execute(config, tmp_path)
        driver.send_signal(signal.SIGKILL)

    workspace.open_gate(0, 40)
    with stalled_driver(workspace, config, tmp_path) as driver:
        os.killpg(driver.pid, signal.SIGINT)  # as a terminal does
        notices = driver.communicate()[1]
    assert driver.returncode == 130
    assert "same command resumes" in notices
    assert "Traceback" not in notices

    workspace.open_gate(0, SEEDS)
    stored = stored_rows(tmp_path)
    last = subprocess.run(command(config, tmp_path), capture_output=True, text=True)
    assert last.returncode == 0, last.stderr
    assert f"{stored} already stored, {SEEDS - stored} to run" in last.stderr
    assert last.stdout.count(f" 0/{SEEDS}") == 2  # neither failures nor misses
    assert f"{load_results(tmp_path)['span_error'].median():.1e}" in last.stdout
    assert f"rpnn ui {tmp_path}" in last.stdout
    assert_undisturbed(tmp_path, undisturbed)


INSIDE_A_NAMESPACE = """
import fcntl, json, os, signal, socket, struct
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH14x", b"lo", 1))  # bring loopback up
import psutil, ray
from rpnn.sweep.execution.cluster import connect

def unroutable_packets():
    names, counts = open("/proc/net/snmp").read().splitlines()[:2]
    return int(dict(zip(names.split(), counts.split()))["OutNoRoutes"])

state = lambda: (dict(os.environ), signal.getsignal(signal.SIGTERM))
before = state()
with connect(None, 1) as cluster:
    task = ray.remote(runtime_env={"env_vars": cluster.environment})(lambda: os.environ["HOME"])
    home = ray.get(task.remote())
    listening = {s.laddr.ip for s in psutil.net_connections() if s.status == "LISTEN"}
print(json.dumps([sorted(listening), unroutable_packets(), home, state() == before]))
"""


def test_embedded_ray_keeps_to_loopback_and_leaves_no_trace(tmp_path):
    """Without the tests' own Ray settings, and so in a network namespace with no way out."""
    isolate = ["unshare", "--map-root-user", "--net"]
    if not shutil.which("unshare") or subprocess.run([*isolate, "true"]).returncode:
        pytest.skip("needs a network namespace")
    plain = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    output = subprocess.check_output(
        [*isolate, sys.executable, "-c", INSIDE_A_NAMESPACE], env=plain | {"HOME": str(tmp_path)}
    )
    listening, attempts_to_leave, workers_home, restored = json.loads(output)
    assert listening and set(listening) <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert attempts_to_leave == 0
    assert workers_home == str(tmp_path)
    assert restored
    assert not list(tmp_path.iterdir())


def test_embedded_ray_uses_only_the_cores_that_it_is_allowed():
    code = (
        "import os, ray; from rpnn.sweep.execution.cluster import connect\n"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "with connect(None, None): print(ray.cluster_resources()['CPU'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1.0\n"


def test_a_ray_that_never_starts_gets_a_plain_message(tmp_path, monkeypatch):
    (tmp_path / "ray.py").write_text(
        f"open({str(tmp_path / 'attempts')!r}, 'a').write('x')\nraise Exception('timed\\nout')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(SweepError, match=r"less busy. Its last words: timed out$"), embedded_ray(1):
        pass
    assert (tmp_path / "attempts").read_text() == "xxx"


def test_ray_address_is_honoured_and_a_wrong_one_fails_at_once(workspace, tmp_path, monkeypatch):
    config, address = workspace.sweep("hires"), f"127.0.0.1:{free_port()}"
    monkeypatch.setenv("RAY_ADDRESS", address)
    with pytest.raises(SweepError, match=f"no Ray cluster answers at {address}"):
        execute(config, tmp_path, progress=False)
    with pytest.raises(InputError, match="--cpus sizes embedded Ray"):
        execute(config, tmp_path, cpus=1)
    with pytest.raises(InputError, match="HOST:PORT"):
        execute(config, tmp_path, address=f"http://{address}")


def test_a_dry_run_counts_and_writes_nothing(workspace, tmp_path):
    problem = {"problem": "van_der_pol", "parameters": {"mu": [1, 10]}}
    config = workspace.sweep(problem, solvers=["rpnn", "radau"], seeds=1_000_000)
    output = subprocess.check_output(command(config, tmp_path / "out", "--dry-run"), text=True)
    assert "2,000,002 trials in 4 configurations of 2 cases" in output
    assert not (tmp_path / "out").exists()
