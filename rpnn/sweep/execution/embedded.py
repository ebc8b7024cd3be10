"""Embedded Ray: a one-node cluster on loopback, kept by a process of its own.

The keeper waits for its standard input to close. That happens however the driver ends, even by
`kill -9`, and the keeper then stops Ray and removes its files.
"""

import os
import secrets
import shutil
import signal
import site
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

from rpnn.errors import SweepError
from rpnn.sweep.execution import ray_internals

_LOOPBACK_SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too: bind loopback, skip route discovery
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_WORKER_SETTINGS = {
    # Sweep workers have an environment of their own, so spare ones would only sit idle.
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
    "RAY_worker_niceness": "0",  # trials are timed, and must not give way to every other program
}
# Left over from a surrounding cluster or job, these would tie the new cluster to it.
_NOT_INHERITED = {"RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR"}
_START_ATTEMPTS = 3  # Ray gives a node a fixed 30 s to start, which a busy machine can exceed
_STOP_SECONDS = 10
_LONGEST_TEMPORARY_PATH = 20  # Ray adds up to 80 characters, and a socket's path holds 103


@dataclass(frozen=True)
class EmbeddedRay:
    address: str
    token: str


@contextmanager
def embedded_ray(cpus: int | None) -> Iterator[EmbeddedRay]:
    token = secrets.token_hex(32)
    environment = {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED}
    environment |= _LOOPBACK_SETTINGS | _WORKER_SETTINGS
    environment |= {
        "RAY_AUTH_TOKEN": token,
        "PYTHONPATH": os.pathsep.join(sys.path),
        "PYTHONUSERBASE": site.getuserbase(),
    }
    for _ in range(_START_ATTEMPTS):
        with tempfile.TemporaryFile("w+") as log, _keeper(cpus, environment, log) as address:
            if address:
                yield EmbeddedRay(address, token)
                return
            log.seek(0)
            reason = (log.read().strip().splitlines() or ["it gave no reason"])[-1]
    raise SweepError(
        f"Ray did not start in {_START_ATTEMPTS} attempts. It allows itself 30 s, so try again "
        f"when the machine is less busy. Its last words: {reason[:500]}"
    )


def _allowed_cores() -> int | None:
    """Ray obeys a container's quota, but not `taskset` or `srun -c`. None leaves it to Ray."""
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else None
    return None if allowed == os.cpu_count() else allowed


@contextmanager
def _keeper(cpus: int | None, environment: dict[str, str], log: IO[str]) -> Iterator[str]:
    """Run the keeper, and give its cluster's address: empty if Ray did not start."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(cpus or 0)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        text=True,
        env=environment,
        start_new_session=True,  # Ctrl-C is for the driver, which stops things in order
    ) as keeper:
        assert keeper.stdout is not None
        try:
            yield keeper.stdout.readline().strip()
        finally:
            keeper.terminate()  # unlike closing its input, this also interrupts a start-up
            keeper.wait()


def _private_home(directory: Path) -> dict[str, str]:
    """Settings that make a directory Ray's home.

    Ray asks cloud metadata services where it runs, unless the home holds a cluster description.
    """
    (directory / "ray_bootstrap_config.yaml").write_text("{}")
    return {"HOME": str(directory)}


def _keep(cpus: int | None) -> None:
    # Only the address may reach the driver, and Ray's processes must not hold the pipe open.
    announcement = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    parent = tempfile.gettempdir()
    parent = parent if len(os.fsencode(parent)) <= _LONGEST_TEMPORARY_PATH else "/tmp"
    directory = tempfile.mkdtemp(prefix="rpnn-", dir=parent)
    try:
        os.environ.update(_private_home(Path(directory)))
        import ray

        ray.init(
            "local",
            num_cpus=cpus or _allowed_cores(),
            include_dashboard=False,
            log_to_driver=False,
            **ray_internals.files_in(directory),
        )
        print(ray.get_runtime_context().gcs_address, file=announcement, flush=True)
        sys.stdin.read()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        _kill_session()
        shutil.rmtree(directory, ignore_errors=True)


def _kill_session() -> None:
    """Nothing in Ray is worth saving, and its own shutdown leaves busy workers behind."""
    deadline = time.monotonic() + _STOP_SECONDS
    while (members := list(_session_members())) and time.monotonic() < deadline:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.02)


def _session_members() -> Iterator[psutil.Process]:
    """The running processes that this one started, directly or not: it leads their session."""
    leader = os.getpid()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            is_member = process.pid != leader and os.getsid(process.pid) == leader
            if is_member and process.status() != psutil.STATUS_ZOMBIE:
                yield process


if __name__ == "__main__":
    try:
        _keep(int(sys.argv[1]) or None)
    except Exception as error:
        print(f"\n{' '.join(str(error).split()) or repr(error)}", file=sys.stderr, flush=True)
    finally:
        os._exit(0)  # Ray's exit handlers would wait for the processes just killed
