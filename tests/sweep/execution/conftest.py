import shutil
import sys
from pathlib import Path

import pytest

from tests.sweep.execution.support import SEEDS, Workspace


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user")
    signals = tmp_path_factory.mktemp("signals")
    shutil.copy(Path(__file__).with_name("troubles.py"), folder)
    settings = f"from pathlib import Path\nSIGNALS = Path({str(signals)!r})\n"
    (folder / "troubles_settings.py").write_text(settings)
    yield Workspace(folder, signals)
    sys.modules.pop("troubles", None)


@pytest.fixture(scope="session")
def undisturbed(workspace):
    """Each seed's error on the equation that all the troubled problems share, without Ray."""
    from rpnn.sweep.spec.sweep_file import load_sweep
    from rpnn.sweep.trial.reference import reference_for
    from rpnn.sweep.trial.runner import run_trial

    (configuration,) = load_sweep(workspace.sweep("troubles:calm")).configurations()
    reference = reference_for(configuration.case)
    errors = {seed: run_trial(configuration, seed, reference)["error"] for seed in range(SEEDS)}
    assert len(set(errors.values())) > SEEDS / 2  # or a row under the wrong seed would pass
    return errors
