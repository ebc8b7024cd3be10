"""MLflow's UI for one results folder, on loopback."""

import http.client
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import psutil

from rpnn.errors import InputError, SweepError
from rpnn.study.tracking.client import NO_TELEMETRY
from rpnn.study.tracking.local import ARTIFACTS, DATABASE, database_uri
from rpnn.study.tracking.logger import child_environment

HOST = "127.0.0.1"
DEFAULT_PORT = 5000
_START_SECONDS = 300


@dataclass(frozen=True)
class Server:
    port: int
    process: psutil.Popen
    output: IO[bytes]

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self.port}"

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._answers():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise self.failure("did not start")
            time.sleep(0.1)

    def failure(self, what: str) -> SweepError:
        self.output.seek(0)
        last_lines = self.output.read().decode(errors="replace").strip().splitlines()[-5:]
        return SweepError("\n".join([f"the MLflow server {what}:", *last_lines]))

    def _answers(self) -> bool:
        # Not urllib, which would send this to the proxy of a user who has one.
        with suppress(OSError), closing(http.client.HTTPConnection(HOST, self.port, 5)) as link:
            link.request("GET", "/health")
            return link.getresponse().status == http.client.OK
        return False


def choose_port(wanted: int | None) -> int:
    """The port asked for; else MLflow's usual one or, if that is taken, any free one."""
    for port in (DEFAULT_PORT, 0) if wanted is None else (wanted,):
        with suppress(OSError), socket.create_server((HOST, port)) as probe:
            return probe.getsockname()[1]
    raise InputError(f"port {wanted} is not available; choose another, or leave --port out")


@contextmanager
def serve(folder: Path, port: int) -> Iterator[Server]:
    """Start the server on the folder's database, which must exist, and stop it on the way out."""
    folder = folder.resolve()
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers=1"]
    command += [f"--host={HOST}", f"--port={port}", "--no-serve-artifacts"]
    command += [f"--backend-store-uri={database_uri(folder / DATABASE)}"]
    command += [f"--default-artifact-root={(folder / ARTIFACTS).as_uri()}"]
    # Settings meant for another MLflow server must not reach this one.
    environment = {k: v for k, v in child_environment().items() if not k.startswith("MLFLOW_")}
    environment |= NO_TELEMETRY | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with TemporaryFile("a+b") as output:
        process = psutil.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        try:
            yield Server(port, process, output)
        finally:
            _stop(process)


def _stop(server: psutil.Popen) -> None:
    """Kill the server and its worker. SQLite loses nothing, and no open browser can delay it."""
    with suppress(psutil.NoSuchProcess):
        server.suspend()  # so that it starts no worker after we have looked
        for worker in server.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                worker.kill()
        server.kill()
    server.wait()
