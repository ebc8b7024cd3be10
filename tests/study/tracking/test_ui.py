"""`rpnn ui`, on a folder that was copied elsewhere, and what a browser finds there."""

import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

from rpnn import load_results
from rpnn.cli.ui import _catch_up, _writable
from rpnn.study import summarize
from rpnn.study.tracking import server
from rpnn.study.tracking.mirror import open_mirror
from rpnn.sweep.store.reader import Store
from tests.browser import page  # noqa: F401
from tests.study.tracking.support import (
    ODD_NAME,
    RPNN,
    QuickRuns,
    client_of,
    fetch,
    log,
    rpnn,
    runs_of,
)
from tests.sweep.execution.support import is_alive, wait_until


@contextmanager
def serving(folder, stop):
    """Yields the printed links and the processes, and checks that `stop` ends them all."""
    ui = psutil.Popen([*RPNN, "ui", folder, "--port=0"], stdout=subprocess.PIPE, text=True)
    processes = [ui]
    try:
        links = {}
        while ": http" in (line := ui.stdout.readline()):
            title, link = line.split()
            links[title.rstrip(":")] = link
        processes += ui.children(recursive=True)
        yield links, processes
        ui.send_signal(stop)
        assert ui.wait(60) == 0
        wait_until(lambda: not any(map(is_alive, processes)), 60)
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()


@pytest.fixture(scope="module")
def copied(study, tmp_path_factory):
    """The study, served from another place while its first place is empty."""
    copy = shutil.copytree(study, tmp_path_factory.mktemp("laptop") / ODD_NAME)
    away = study.rename(study.with_name("away"))
    try:
        with serving(copy, signal.SIGTERM) as (links, processes):
            yield copy, links, processes
    finally:
        away.rename(study)


def test_a_copied_folder_is_served_with_its_artifacts_on_loopback_only(copied):
    folder, links, processes = copied
    link = urlsplit(links["Summary"])
    run_id = link.fragment.split("/")[4]
    report = fetch(f"http://{link.netloc}/get-artifact?run_uuid={run_id}&path=report.html")
    assert report == (folder / "report.html").read_bytes()
    sockets = [s for process in processes for s in process.net_connections()]
    assert {s.laddr for s in sockets if s.status == "LISTEN"} == {("127.0.0.1", link.port)}
    telemetry = json.loads(fetch(f"http://{link.netloc}/ajax-api/3.0/mlflow/ui-telemetry"))
    assert telemetry["disable_ui_telemetry"]


def test_a_browser_finds_the_worst_seed_the_report_and_the_charts(copied, page):  # noqa: F811
    """The steps of docs/mlflow.md."""
    folder, links, _ = copied
    trials = load_results(folder)
    widest = summarize(trials).sort_values("spread_decades", ascending=False).iloc[0]
    own = trials[trials["config_id"] == widest["config_id"]]
    worst = own.loc[own["span_error"].idxmax()]

    page.goto(links["Runs"])
    page.get_by_text("6 matching runs").wait_for()
    page.get_by_role("link", name="prothero_robinson lambda=-10 | rpnn | tol 1e-6").wait_for()
    assert page.get_by_role("link", name="radau").count() == 0
    page.get_by_role("button", name="Close", exact=True).click()  # MLflow's assistant

    page.get_by_role("button", name="Seeded runs").click()
    page.get_by_text("Widest seed spread").click()
    page.get_by_text("Sort: spread_decades").wait_for()
    expected = f"{widest['case']} | {widest['method']} | tol 1e-6"
    top = page.locator('.ag-row[row-index="0"]')
    name = top.get_by_role("link", name=expected)
    name.wait_for()
    assert (
        float(top.locator('[col-id="metrics.`error_worst`"]').inner_text()) == worst["span_error"]
    )
    assert top.locator('[col-id="tags.`worst_seed`"]').inner_text() == str(worst["seed"])

    name.click()
    page.get_by_text(worst["trial_id"]).wait_for()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("trials.csv").first.click()
    page.get_by_role("cell", name=own["trial_id"].iloc[0]).wait_for()

    page.goto(links["Summary"])
    page.frame_locator("iframe").get_by_role("heading", name="Findings").wait_for()

    page.goto(links["Charts"])
    page.get_by_text("8 matching runs").wait_for()
    page.get_by_text("Against the stiffness ratio").scroll_into_view_if_needed()
    summary = summarize(trials).assign(log_ratio=lambda s: np.log10(s["stiffness_ratio"]))
    for metric, values in {
        "log10/error_median": np.log10(summary["error_median"]),
        "log10/time_median": np.log10(summary["time_median"]),
        "spread_decades": summary["spread_decades"].dropna(),
    }.items():
        chart = page.locator(".js-plotly-plot", has_text="log10/stiffness_ratio")
        points = chart.filter(has_text=metric).evaluate("c => [c.data[0].x, c.data[0].y]")
        wanted = sorted(zip(summary["log_ratio"][values.index], values, strict=True))
        np.testing.assert_allclose(sorted(zip(*points, strict=True)), wanted)
    assert page.blocked == []


def test_a_folder_never_logged_is_logged_first_and_ctrl_c_stops_the_server(small, capfd):
    with serving(small, signal.SIGINT) as (links, _):
        assert list(links) == ["Runs", "Charts", "Summary"]
        assert "Starting the MLflow server" in capfd.readouterr().err
        assert len(runs_of(client_of(small))) == 3


def test_during_a_sweep_the_link_still_leads_to_the_runs(small, capsys):
    store = Store(small)
    with open_mirror(store, None, QuickRuns(store), lambda done, total: None):
        pages = _catch_up(small)
    assert pages["Runs"].startswith("/#/experiments/1/runs?")
    assert "running sweep" in capsys.readouterr().err


def test_a_taken_port_is_avoided_unless_asked_for(small, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        assert server.choose_port(None) != port
        refused = rpnn("ui", small, "--port", port)
    assert server.choose_port(None) == port
    assert refused.returncode == 2
    assert f"port {port} is not available" in refused.stderr


def test_a_read_only_folder_is_shown_from_a_copy(small, monkeypatch):
    access = os.access  # root may write anywhere, so permissions alone would not do
    monkeypatch.setattr(os, "access", lambda path, *a, **k: path != small and access(path, *a, **k))
    with _writable(small) as copy:
        assert len(runs_of(log(copy))) == 3
    assert not copy.exists()
    assert [path.name for path in small.iterdir()] == ["store"]
