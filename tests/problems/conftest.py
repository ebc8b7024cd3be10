import pytest


@pytest.fixture(scope="module", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the hundreds of throwaway problems made here out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("cache")
        patch.setattr("rpnn.problems.compiler.machine_code.cache_folder", lambda: folder)
        yield
