"""Sweeps on Ray across hosts that share no files. The last two tests take workers away."""

import json
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from rpnn import load_results
from tests.cluster.lab import HOME, SHARED
from tests.cluster.project import MODULE, assert_clean, files_of, has_rows_from_both_workers
from tests.sweep import user_solvers
from tests.sweep.execution.support import stored_rows, wait_until

# The trials alone: the report and MLflow would take most of the time.
SWEEP = (
    "import sys, rpnn.sweep.driver as d; d.execute('sweep.yaml', sys.argv[1], address=sys.argv[2])"
)


@pytest.fixture(scope="module")
def hosts(lab):
    lab.add("head").start_ray(cpus=0)
    lab.add("w1").start_ray(cpus=1)
    lab.add("w2").start_ray(cpus=1, PYTHONPATH=HOME)
    return lab.hosts


def start_sweep(host, out, problem, seeds, address="head:6379"):
    for name, text in files_of(problem, seeds).items():
        host.write(name, text)
    return host.start("python", "-c", SWEEP, out, address)


@contextmanager
def held(hosts):
    """Trials crawl meanwhile, so that no sweep ends before every worker has had its part in it."""
    for host in hosts.values():
        host.write(f"{SHARED}/hold", "")
    try:
        yield
    finally:
        for host in hosts.values():
            host.path(f"{SHARED}/hold").unlink()


def wait_for_rows_from_both(sweep, folder):
    wait_until(lambda: sweep.poll() is not None or has_rows_from_both_workers(folder))


def warning_of(hosts, out, problem):
    with held(hosts):
        sweep = start_sweep(hosts["head"], out, problem, 200)
        wait_until(lambda: sweep.poll() is not None or "warning" in sweep.log.read_text())
    return finish(sweep)


def finish(sweep):
    assert sweep.wait(400) == 0, sweep.log.read_text()
    return sweep.log.read_text()


def test_hosts_share_no_files_and_have_no_route_out(hosts):
    hosts["w1"].run("touch", "/tmp/own", __file__ + ".own")
    for path in ("/tmp/own", __file__ + ".own"):
        assert hosts["w2"].run("test", "-e", path, check=False).returncode == 1
    assert hosts["w1"].run("ip", "route").stdout.split()[::9] == ["10.88.0.0/24"]


@pytest.mark.parametrize(
    "module", [MODULE, MODULE.replace("-RATE", "-2 * RATE")], ids=["data", "code"]
)
def test_the_shipped_copy_beats_a_stale_one(hosts, clean_errors, module):
    hosts["w2"].write("lab_model.py", module)
    hosts["w2"].write("rate.csv", "5000")
    out = f"stale-{len(module)}"
    with held(hosts):
        sweep = start_sweep(hosts["head"], out, "slow", 200)
        wait_for_rows_from_both(sweep, hosts["head"].path(out))
    assert "warning" not in finish(sweep)
    trials = assert_clean(hosts["head"].path(out), clean_errors, 200)
    assert set(trials["host"]) == {"w1", "w2"}
    assert trials["processor"].notna().all()


def test_a_node_whose_own_data_differs_is_set_aside(hosts, clean_errors):
    hosts["w2"].write("/tmp/site.csv", "1.001")
    try:
        log = warning_of(hosts, "site", "slow")
    finally:
        hosts["w2"].path("/tmp/site.csv").unlink()
    assert "on w2 could not load" in log
    assert "other values" in log
    assert set(assert_clean(hosts["head"].path("site"), clean_errors, 200)["host"]) == {"w1"}


def test_a_crashing_node_is_set_aside_and_named(hosts, clean_errors):
    log = warning_of(hosts, "crash", "crashing")
    assert "fails on w2" in log
    assert "Illegal instruction" in log
    assert_clean(hosts["head"].path("crash"), clean_errors, 200)


def test_a_users_solvers_run_on_workers_that_lack_their_file(hosts):
    head, source = hosts["head"], Path(user_solvers.__file__).read_text()
    faulty = {"solver": "mine:faulty", "fault": ["hangs", "raises", "transposed"], "timeout": 2}
    sweep = {
        "problems": [{"problem": "van_der_pol", "parameters": {"mu": 1}, "t_span": [0, 2]}],
        "solvers": [faulty, "mine:noisy", "mine:Heun", "bdf"],
        "measures": {"offset": "mine:offset"},
    }
    head.write("sweep.yaml", json.dumps(sweep | {"tolerances": 1e-8, "seeds": 3}))
    for size, counts in ((1e-4, "0 already stored, 8"), (1e-2, "5 already stored, 3")):
        head.write("mine.py", source.replace("size=1e-4", f"size={size}"))
        assert counts in finish(head.start("python", "-c", SWEEP, "own", "head:6379"))
        trials = load_results(head.path("own"))
        assert list(trials["cause"]) == ["timeout", "exception", "bad_result", *[""] * 5]
        assert trials["offset"][3:6].between(size, 2 * size).all()
        assert set(trials["host"]) <= {"w1", "w2"}


def test_a_login_node_is_told_the_address_that_works(lab, hosts, clean_errors):
    login = lab.add("login")
    refused = start_sweep(login, "out", "calm", 20)
    assert refused.wait(400) == 1
    assert "--address ray://head:10001" in refused.log.read_text()
    finish(start_sweep(login, "out", "calm", 20, address="ray://head:10001"))
    assert_clean(login.path("out"), clean_errors, 20)


def test_a_silent_node_holds_up_no_other(hosts, clean_errors):
    head = hosts["head"]
    with held(hosts):
        sweep = start_sweep(head, "silent", "slow", 150)
        wait_for_rows_from_both(sweep, head.path("silent"))
        assert "running from head" in head.run("rpnn", "status", "silent").stdout
        hosts["w2"].unplug()
        assert stored_rows(head.path("silent")) < 150
    finish(sweep)
    trials = assert_clean(head.path("silent"), clean_errors, 150)
    gaps = trials.loc[trials["host"] == "w1", "finished_at"].sort_values().diff()
    assert gaps.max() < pd.Timedelta(seconds=20)


def test_a_node_with_a_read_only_home_and_installation(lab, hosts, clean_errors):
    for name in ("w1", "w2"):
        hosts[name].power_off()
    worker = lab.add("w3", read_only=True)
    assert worker.run("touch", "file", check=False).returncode == 1
    worker.start_ray(cpus=1)
    finish(start_sweep(hosts["head"], "read-only", "calm", 20))
    assert set(assert_clean(hosts["head"].path("read-only"), clean_errors, 20)["host"]) == {"w3"}
    assert any(worker.disk.glob("rpnn-cache-*/numba/*/*.nbc"))
