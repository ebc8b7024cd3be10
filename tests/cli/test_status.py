import re
from datetime import UTC, datetime, timedelta

from typer.testing import CliRunner

from rpnn.cli.app import app
from rpnn.sweep.store.writer import open_writer
from tests.sweep.store.test_store import store_rows, write_sweep


def status(folder):
    result = CliRunner().invoke(app, ["status", str(folder)], env={"COLUMNS": "160"})
    assert result.exit_code == 0, result.exception
    return result.stdout


def test_progress_failures_pace_and_shares(tmp_path):
    config, out, now = write_sweep(tmp_path, seeds=100), tmp_path / "out", datetime.now(UTC)
    store_rows(config, out, "timeout", seeds=[0], host="big", node="a")  # retried below
    for seed in range(40):
        outcome, host = ("timeout", "[red]small") if seed % 4 == 3 else ("ok", "big")
        finished = now - timedelta(seconds=2 * seed)
        store_rows(config, out, outcome, [seed], host=host, node=host, finished_at=finished)
    text = status(out)
    assert "not running" in text
    assert "40 of 100 trials (40%)" in text
    assert "10: 10 timeout (timeout)" in text
    assert "0.5 trials/s, about 0:02:00 left" in text
    assert re.search(r"big .* 30 +75% +0 ", text)
    assert re.search(r"\[red\]small .* 10 +25% +10 ", text)
    with open_writer(out):
        assert "running from" in status(out)


def test_a_sweep_without_rows_and_a_finished_one(tmp_path):
    store_rows(write_sweep(tmp_path), tmp_path / "out", seeds=[])
    assert "0 of 3 trials" in status(tmp_path / "out")
    store_rows(write_sweep(tmp_path), tmp_path / "out")
    assert "finished" in status(tmp_path / "out")
