"""Results in object storage, against an S3-compatible server on loopback."""

import itertools
import subprocess

import boto3
import pytest
from moto.server import ThreadedMotoServer

from rpnn import load_results
from rpnn.errors import InputError, SweepError
from rpnn.study.status import sweep_status
from rpnn.sweep.driver import dry_run
from rpnn.sweep.store import locks
from rpnn.sweep.store.index import TrialIndex
from rpnn.sweep.store.writer import open_writer
from tests.study.tracking.support import RPNN, fetch, rpnn, sweep_text
from tests.sweep.store.test_store import store_rows, write_sweep


@pytest.fixture(scope="module")
def s3():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        patch.setenv("AWS_ACCESS_KEY_ID", "made-up")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        client = boto3.client("s3")
        client.create_bucket(Bucket="lab")
        yield client
    server.stop()


@pytest.fixture
def another_machine(s3, tmp_path, monkeypatch):
    """Calling it forgets every local copy."""
    numbers = itertools.count()

    def move():
        monkeypatch.setenv("RPNN_CACHE_DIR", str(tmp_path / f"cache-{next(numbers)}"))

    monkeypatch.chdir(tmp_path)
    move()
    return move


def keys(s3, prefix):
    found = s3.list_objects_v2(Bucket="lab", Prefix=f"{prefix}/").get("Contents", [])
    return [entry["Key"].removeprefix(f"{prefix}/") for entry in found if entry["Size"]]


def test_a_sweep_is_resumed_reported_and_reviewed_from_other_machines(
    s3, another_machine, tmp_path
):
    out, config = "s3://lab/runs/first one", tmp_path / "sweep.yaml"
    config.write_text(sweep_text(seeds=2))
    store_rows(config, out)

    another_machine()
    config.write_text(sweep_text(seeds=5))
    resumed = rpnn("sweep", config, "--out", out, "--cpus", "1")
    assert resumed.returncode == 0, resumed.stderr
    assert "4 already stored, 6 to run" in resumed.stderr
    assert f"rpnn ui '{out}'" in resumed.stdout
    assert {"report.html", "summary.csv", "store/format.json"} < set(keys(s3, "runs/first one"))

    another_machine()
    assert list(load_results(out)["seed"]) == 2 * list(range(5))
    assert rpnn("report", out, "--csv").returncode == 0
    assert "trials.csv" in keys(s3, "runs/first one")
    assert "10 of 10 trials" in rpnn("status", out).stdout

    another_machine()
    with subprocess.Popen([*RPNN, "ui", out, "--port", "0"], stdout=subprocess.PIPE) as ui:
        try:
            address, page = ui.stdout.readline().decode().split()[1].split("/#/")
            number = page.split("/")[1]
            assert b'"small"' in fetch(
                f"{address}/api/2.0/mlflow/experiments/get?experiment_id={number}"
            )
        finally:
            ui.terminate()
    assert not list(tmp_path.glob("s3*"))


def test_a_local_copy_follows_the_bucket(s3, another_machine, tmp_path):
    out = "s3://lab/again"
    store_rows(write_sweep(tmp_path), out)
    for key in keys(s3, "again"):
        s3.delete_object(Bucket="lab", Key=f"again/{key}")
    with pytest.raises(InputError, match="s3://lab/again is not a results folder"):
        load_results(out)
    assert dry_run(write_sweep(tmp_path), out).ran == 3
    assert not keys(s3, "again")
    store_rows(write_sweep(tmp_path), out, status="failed", seeds=[1])
    assert list(load_results(out)["status"]) == ["failed"]


def test_a_damaged_object_is_set_aside(s3, another_machine, tmp_path):
    store_rows(write_sweep(tmp_path), "s3://lab/damaged")
    (key,) = (key for key in keys(s3, "damaged") if "trials" in key)
    s3.put_object(Bucket="lab", Key=f"damaged/{key}", Body=b"PAR1")
    with open_writer("s3://lab/damaged") as writer, pytest.warns(UserWarning, match="damaged"):
        index = TrialIndex(writer.store)
        index.update()
        writer.set_aside(index.damaged)
    assert f"{key}.damaged" in keys(s3, "damaged")
    assert load_results("s3://lab/damaged").empty


def test_one_driver_writes_at_a_time(another_machine, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "RENEWAL_SECONDS", 0.4)
    store_rows(write_sweep(tmp_path), out := "s3://lab/locked")
    with open_writer(out):
        assert sweep_status(out).driver
        with pytest.raises(InputError, match="another sweep is writing to s3://lab/locked"):
            store_rows(write_sweep(tmp_path), out)
    assert sweep_status(out).driver is None


def test_a_key_cannot_lead_out_of_the_local_copy(s3, another_machine, tmp_path):
    store_rows(write_sweep(tmp_path), "s3://lab/odd")
    s3.put_object(Bucket="lab", Key="odd/store/../../../../../escaped", Body=b"text")
    assert len(load_results("s3://lab/odd")) == 3
    assert not list(tmp_path.rglob("escaped"))


@pytest.mark.parametrize(
    ("out", "error", "words"),
    [
        ("s3://missing/run", SweepError, "s3://missing/run"),
        ("s3://lab/foreign", InputError, "already holds 'thesis.pdf'"),
        ("s3://key:secret@lab/run", InputError, "AWS_ACCESS_KEY_ID"),
        ("s3://", InputError, "s3://BUCKET/PREFIX"),
        ("gs://lab/run", InputError, "s3://BUCKET/PREFIX only"),
    ],
)
def test_a_wrong_place_is_refused(s3, another_machine, tmp_path, out, error, words):
    s3.put_object(Bucket="lab", Key="foreign/thesis.pdf", Body=b"text")
    with pytest.raises(error, match=words) as raised:
        store_rows(write_sweep(tmp_path), out)
    assert "secret" not in str(raised.value)
    assert not list(tmp_path.glob("*:"))
