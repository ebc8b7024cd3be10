import os

import pytest

from rpnn import disk


@pytest.fixture
def fallback(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RPNN_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(disk, "gettempdir", lambda: str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    disk._temporary_cache.cache_clear()
    yield tmp_path / f"rpnn-cache-{os.getuid()}"
    disk._temporary_cache.cache_clear()


def test_a_temporary_folder_serves_when_the_cache_cannot_be_written(fallback):
    assert disk.cache_folder() == fallback
    assert fallback.stat().st_mode & 0o777 == 0o700


def test_a_folder_that_others_can_write_to_is_not_trusted(fallback):
    fallback.mkdir()
    fallback.chmod(0o777)
    assert disk.cache_folder() != fallback
    assert disk.cache_folder().stat().st_mode & 0o777 == 0o700
