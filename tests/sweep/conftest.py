import pytest

from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial


@pytest.fixture
def sweep_of(tmp_path):
    """Load a sweep from text, with other files (name=text, saved as name.yaml) beside it."""

    def load(text, **problems):
        for name, problem in problems.items():
            (tmp_path / f"{name}.yaml").write_text(problem)
        (tmp_path / "sweep.yaml").write_text(text)
        return load_sweep(tmp_path / "sweep.yaml")

    return load


@pytest.fixture(scope="session")
def reference_of(tmp_path_factory):
    """A cache of this run's own, so that the references are really computed."""
    folder = tmp_path_factory.mktemp("references")
    return lambda case: reference_for(case, folder)


@pytest.fixture
def rows_of(sweep_of, reference_of):
    def run(text, **problems):
        return [
            run_trial(configuration, seed, reference_of(configuration.case))
            for configuration in sweep_of(text, **problems).configurations()
            for seed in configuration.seeds
        ]

    return run
