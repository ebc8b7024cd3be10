import shutil
import sys
import tarfile
from pathlib import Path

import pytest

RELEASE = Path(__file__).with_name("release-0.1.0")


@pytest.fixture
def typed(tmp_path, monkeypatch):
    """The working folder of a user of 0.1.0, with the problem and sweep files that they typed."""
    folder = shutil.copytree(RELEASE / "typed", tmp_path / "typed")
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    yield folder
    sys.modules.pop("cooling", None)


@pytest.fixture
def stored(tmp_path):
    """What 0.1.0 stored from those files, moved to another place."""
    with tarfile.open(RELEASE / "stored.tar.xz") as archive:
        archive.extractall(tmp_path / "stored", filter="data")
    return tmp_path / "stored"
