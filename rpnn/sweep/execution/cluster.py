"""Connect to Ray for the length of a sweep, and leave the calling process as it was."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from rpnn.errors import InputError, SweepError
from rpnn.sweep.execution import ray_internals
from rpnn.sweep.execution.embedded import embedded_ray

_CONNECT_SECONDS = 10
_CLIENT_PORT = 10001


@dataclass(frozen=True)
class Cluster:
    shares_files: bool
    """Whether the workers see the driver's files, so that nothing needs shipping."""
    environment: dict[str, str] = field(default_factory=dict)
    """Variables to set in the workers."""


def choose_address(address: str | None, cpus: int | None) -> str | None:
    """Check the options, and return the cluster to join: None means embedded Ray."""
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    if cpus is not None and cpus < 1:
        raise InputError(f"--cpus must be at least 1, not {cpus}")
    if address == "local":
        return None
    if cpus is not None:
        raise InputError(f"--cpus sizes embedded Ray, and cannot apply to the cluster at {address}")
    if address != "auto":
        _host_and_port(address)
    return address


@contextmanager
def connect(address: str | None, cpus: int | None) -> Iterator[Cluster]:
    """Use the caller's Ray session if there is one; else join `address`, or start embedded Ray."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield Cluster(shares_files=False)
    elif address is None:
        with _forgetting_token(), embedded_ray(cpus) as ray, _session(ray.address, ray.token):
            yield Cluster(shares_files=True, environment={"HOME": str(Path.home())})
    else:
        _check_reachable(address)
        _check_on_a_node(address)
        with _session(address):
            yield Cluster(shares_files=False)


@contextmanager
def _session(address: str, token: str | None = None) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(_restoring_process_state())
        on_terminate = signal.getsignal(signal.SIGTERM)
        import ray

        stack.enter_context(ray_internals.without_uv_environment())
        if token:
            stack.enter_context(ray_internals.on_loopback())
            os.environ["RAY_AUTH_TOKEN"] = token
            os.environ.pop("RAY_JOB_CONFIG_JSON_ENV_VAR", None)
            ray_internals.forget_token()
        stack.callback(ray.shutdown)
        try:
            ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
        except Exception as error:  # a node that starts too slowly raises a bare Exception
            raise SweepError(f"cannot join the Ray cluster at {address}: {error}") from error
        if threading.current_thread() is threading.main_thread():
            # Ray's native code has put a stack dump in front of the handler.
            handler = on_terminate if callable(on_terminate) else signal.getsignal(signal.SIGTERM)
            signal.signal(signal.SIGTERM, handler)
        yield


@contextmanager
def _restoring_process_state() -> Iterator[None]:
    """Undo Ray's changes to the environment and to the handling of SIGTERM and exceptions."""
    environment, on_exception = dict(os.environ), sys.excepthook
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
        sys.excepthook = on_exception
        if on_terminate is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)


@contextmanager
def _forgetting_token() -> Iterator[None]:
    try:
        yield
    finally:
        ray_internals.forget_token()


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.scheme in ("", "ray") and parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(
        f"the Ray address {address!r} should be HOST:PORT of the head node (usually port 6379), "
        "ray://HOST:PORT, 'auto' or 'local'. A dashboard's http:// address takes jobs: see "
        "jobs/submit.py."
    )


def _check_reachable(address: str) -> None:
    """Ray itself keeps trying a wrong address for many minutes."""
    if address == "auto":
        return
    try:
        socket.create_connection(_host_and_port(address), _CONNECT_SECONDS).close()
    except OSError as error:
        raise SweepError(
            f"no Ray cluster answers at {address}: {error.strerror or error}. Check --address and "
            "RAY_ADDRESS, or pass --address local to run on this machine."
        ) from error


def _check_on_a_node(address: str) -> None:
    """Ray would look for this machine among the nodes for a minute, and then not say why."""
    if address == "auto" or address.startswith("ray://"):
        return
    sockets = Path(os.environ.get("RAY_TMPDIR", "/tmp"), "ray", "session_latest", "sockets")
    names = (process.info["name"] for process in psutil.process_iter(["name"]))
    if "raylet" not in names and not _listens(sockets / "raylet"):
        raise SweepError(
            f"this machine is not a node of the Ray cluster at {address}, and that address works "
            f"only on one. Use --address ray://{_host_and_port(address)[0]}:{_CLIENT_PORT}, submit "
            "the sweep with jobs/submit.py, or run this command on the head node."
        )


def _listens(path: Path) -> bool:
    """A node in another container shares its socket, though its processes are out of sight."""
    with socket.socket(socket.AF_UNIX) as probe, suppress(OSError):
        probe.connect(str(path))
        return True
    return False
