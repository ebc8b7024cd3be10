"""Keep Ray and MLflow on loopback in every test, and in every process that a test starts."""

import atexit
import itertools
import json
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Compiled code stays in the real cache, so that a second run of the tests is quick.
os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))

# Ray probes cloud metadata addresses unless this file exists in the home directory.
_home = Path(tempfile.mkdtemp(prefix="rpnn-home-"))
atexit.register(shutil.rmtree, _home, ignore_errors=True)
(_home / "ray_bootstrap_config.yaml").write_text("{}")

os.environ.update(
    HOME=str(_home),
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="http://127.0.0.1:9/",
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
    MLFLOW_DISABLE_TELEMETRY="true",
    DO_NOT_TRACK="true",
    MLFLOW_MODEL_CATALOG_URI="",
    AWS_EC2_METADATA_DISABLED="true",
    MPLBACKEND="Agg",
)
for _name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(_name, None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SLOW = ("execution", "tracking", "promises", "test_packaging", "test_bucket", "test_notebooks")


def pytest_collection_modifyitems(items):
    """Start with the slow files, so that no process is left with one of them at the end."""
    items.sort(key=lambda item: not {item.path.parent.name, item.path.stem} & set(SLOW))


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Load a problem from bytes, text or keys. `t_span` and `states` have defaults."""
    from rpnn import load_problem

    numbers = itertools.count()
    root = tmp_path_factory.mktemp("problems")

    def load(content=None, **keys):
        if content is None:
            states = dict.fromkeys(keys["equations"], 1)
            content = json.dumps({"t_span": [0, 1], "states": states} | keys)
        path = root / str(next(numbers)) / "model.yaml"
        path.parent.mkdir()
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_problem(path)

    return load


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell's background job starts with SIGINT ignored, and would pass that on to children."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
