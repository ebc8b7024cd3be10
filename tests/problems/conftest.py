import itertools
import json

import pytest

from rpnn import load_problem


@pytest.fixture(scope="module", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the hundreds of throwaway problems made here out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("cache")
        patch.setattr("rpnn.problems.machine_code.cache_folder", lambda: folder)
        yield


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Load a problem from bytes, text or keys. `t_span` and `states` have defaults."""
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
