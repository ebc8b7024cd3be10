"""Logging from one host to PostgreSQL on another, through `mlflow server` and directly."""

import json
import shutil
from pathlib import Path

import pytest

from tests.cluster.lab import NETWORK, address_of
from tests.study.sweeps import store_sweep

LOGIN = "lab:made-up-password@db"
SERVER = "http://db:5000"
LIST_RUNS = """
import json, sys, mlflow
client = mlflow.MlflowClient(sys.argv[1])
print(json.dumps([
    [e.name, run.info.user_id, run.info.status, len(client.list_artifacts(run.info.run_id))]
    for e in client.search_experiments() for run in client.search_runs([e.experiment_id])
]))
"""


@pytest.fixture(scope="module")
def client(lab):
    db, programs = lab.add("db"), max(Path("/usr/lib/postgresql").glob("*/bin"))
    as_postgres = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
    db.run("install", "-d", "-o", "postgres", "/tmp/pg")
    db.run(*as_postgres, programs / "initdb", "--no-sync", "--auth=trust", "/tmp/pg")
    with db.path("/tmp/pg/pg_hba.conf").open("a") as rules:
        rules.write(f"host all all {NETWORK}.0/24 scram-sha-256\n")
    settings = f"-h {address_of('db')} -k /tmp/pg -F"
    db.run(*as_postgres, programs / "pg_ctl", "start", "-D", "/tmp/pg", "-o", settings)
    statements = ["CREATE USER lab PASSWORD 'made-up-password'"]
    statements += [f"CREATE DATABASE {name} OWNER lab" for name in ("served", "direct")]
    db.run(*as_postgres, "psql", "-h", "/tmp/pg", *(f"--command={s}" for s in statements))
    db.start(
        *("mlflow", "server", "--workers=1", f"--host={address_of('db')}"),
        *("--allowed-hosts=db:5000", "--artifacts-destination=/tmp/artifacts"),
        f"--backend-store-uri=postgresql+psycopg2://{LOGIN}/served",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
    )
    db.wait_for_port(5000)
    return lab.add("login")


def results_on(host, folder):
    sweep = {"name": "same", "problems": ["rober"], "solvers": ["rpnn"], "tolerances": [1e-6]}
    host.write("sweep.yaml", json.dumps(sweep | {"seeds": 3}))
    store_sweep(host.path("sweep.yaml"), host.path(folder))


def runs_at(host, uri):
    return sorted(json.loads(host.run("python", "-c", LIST_RUNS, uri).stdout.splitlines()[-1]))


def test_two_users_log_sweeps_of_one_name_at_once(client):
    for user in ("first", "second"):
        results_on(client, user)
    command = "rpnn", "log", f"--tracking-uri={SERVER}"
    for log in [client.start(*command, user, USER=user) for user in ("first", "second")]:
        assert log.wait(400) == 0, log.log.read_text()
    runs = runs_at(client, SERVER)
    assert len(runs) == 4
    assert all(status == "FINISHED" and artifacts for *_, status, artifacts in runs)
    owners = {(name, user) for name, user, *_ in runs}
    assert sorted(user for _, user in owners) == ["first", "second"]
    assert len({name for name, _ in owners}) == 2


def test_a_long_path_and_then_a_move_with_no_server(client):
    uri, long = f"postgresql://{LOGIN}/direct", "long" * 40
    results_on(client, long)
    client.run("rpnn", "log", long, f"--tracking-uri={uri}")
    before = runs_at(client, uri)
    assert [artifacts > 0 for *_, artifacts in before] == [True, True]
    shutil.move(client.path(long), client.path("moved"))
    client.run("rpnn", "log", "moved", f"--tracking-uri={uri}")
    assert runs_at(client, uri) == before
    assert not client.path(long).exists()
