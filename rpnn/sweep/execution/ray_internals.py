"""The uses of Ray's private parts, which any release of Ray may break. Each has a test."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


def without_uv_environment() -> AbstractContextManager[None]:
    """Under `uv run`, Ray would upload the working directory and build an environment."""
    return _switched_off("RAY_ENABLE_UV_RUN_RUNTIME_ENV")


def on_loopback() -> AbstractContextManager[None]:
    """Keeps Ray from looking for the machine's outside address."""
    return _switched_off("ENABLE_RAY_CLUSTER")


def forget_token() -> None:
    """Ray keeps the first token it reads, which would lock this process out of other clusters."""
    if core := sys.modules.get("ray._raylet"):
        core.AuthenticationTokenLoader.instance().reset_cache()


def files_in(directory: str) -> dict[str, Any]:
    """The keyword that makes `ray.init` keep its logs and sockets in this directory."""
    return {"_temp_dir": directory}


@contextmanager
def _switched_off(name: str) -> Iterator[None]:
    """Ray reads these settings from the environment at import, which may have been long ago."""
    from ray._private import ray_constants

    before = getattr(ray_constants, name)
    setattr(ray_constants, name, False)
    try:
        yield
    finally:
        setattr(ray_constants, name, before)
