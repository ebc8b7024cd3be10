import json

import pytest

import rpnn
from tests.promises import results


def test_results_change_only_with_the_version():
    record = json.loads(results.RECORD.read_text())
    assert record["version"] == rpnn.__version__, results.__doc__
    current = results.current_results()
    for trial, recorded in record["results"].items():
        # The paper's scheme amplifies rounding, which differs between processors.
        precision = 1e-6 if "paper" in trial else 1e-9
        assert current[trial] == pytest.approx(recorded, rel=precision), results.__doc__
