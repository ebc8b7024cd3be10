"""A password in a tracking URI reaches the server and nothing else."""

import base64
import os
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rpnn.errors import SweepError
from rpnn.study.tracking.load import load_experiment
from rpnn.study.tracking.uri import redact, scrub
from tests.study.tracking.support import rpnn

PASSWORD = "hunter@2/x"


@pytest.mark.parametrize(
    ("uri", "shown"),
    [
        ("https://ann:pw@host:8443/mlflow", "https://ann:***@host:8443/mlflow"),
        ("https://ann@example.org:pw@host", "https://ann@example.org:***@host"),
        ("https://token@host", "https://***@host"),
        ("ann:pw@host:5000", "ann:***@host:5000"),
        ("postgresql+psycopg2://ann:pw@db/runs", "postgresql+psycopg2://ann:***@db/runs"),
        (
            "postgresql://db/runs?password=p@w&user=ann",
            "postgresql://db/runs?password=***&user=ann",
        ),
        ("http://127.0.0.1:5000", "http://127.0.0.1:5000"),
        ("sqlite:////data/a:b@c/mlflow.db", "sqlite:////data/a:b@c/mlflow.db"),
    ],
)
def test_redaction(uri, shown):
    assert redact(uri) == shown


@given(st.text("@:/#?%&= 4aZé", min_size=1))
def test_any_password_is_hidden_whether_escaped_or_not(tail):
    password = f"pw{tail}"
    escaped = quote(password, safe="")
    for typed in (password, escaped):
        assert redact(f"http://ann:{typed}@host/x") == "http://ann:***@host/x"
    assert scrub(f"<{password}> <{escaped}>", f"http://ann:{escaped}@host") == "<***> <***>"


@pytest.fixture
def refusing_server():
    """Refuses every login, and is so careless as to repeat it."""
    logins = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            logins.append(base64.b64decode(self.headers["Authorization"].split()[1]).decode())
            self.send_response(401)
            self.end_headers()
            self.wfile.write(f"\x1b[2Jno such login: {logins[-1]}".encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://ann:{quote(PASSWORD, safe='')}@127.0.0.1:{server.server_port}", logins
        server.shutdown()


def test_the_server_gets_the_password_and_the_user_only_the_refusal(small, refusing_server):
    uri, logins = refusing_server
    done = rpnn("log", small, env=os.environ | {"MLFLOW_TRACKING_URI": uri})
    assert set(logins) == {f"ann:{PASSWORD}"}
    assert done.returncode == 1
    assert "no such login: ann:***" in done.stderr
    for unwanted in ("hunter", "Traceback", "\x1b"):
        assert unwanted not in done.stdout + done.stderr
    assert not (small / "mlflow.db").exists()


def test_a_notebook_sees_no_password_in_a_traceback_or_its_environment(refusing_server):
    uri, logins = refusing_server
    with pytest.raises(SweepError, match="no such login") as caught:
        load_experiment("small", uri)
    assert set(logins) == {f"ann:{PASSWORD}"}
    assert "hunter" not in "".join(traceback.format_exception(caught.value))
    assert "MLFLOW_TRACKING_PASSWORD" not in os.environ


@pytest.mark.parametrize("scheme", ["htp", "postgresql"])
def test_mlflows_own_complaints_about_a_uri_hide_it(scheme):
    with pytest.raises(SweepError) as caught:
        load_experiment("small", f"{scheme}://ann:hunter2@127.0.0.1:no-port/runs")
    assert "hunter" not in str(caught.value)
