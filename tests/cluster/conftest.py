import os
import shutil
import tempfile
from pathlib import Path

import pytest

from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial
from tests.cluster.lab import Lab
from tests.cluster.project import files_of

PROGRAMS = ("ip", "nsenter", "pgrep", "munged", "slurmctld", "slurmd", "sbatch", "pg_lsclusters")
PACKAGES = "iproute2 procps munge slurmctld slurmd slurm-client postgresql"


@pytest.fixture(scope="module")
def lab():
    if os.geteuid() != 0:
        pytest.exit("The cluster tests make network namespaces, and need root for that.", 1)
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        pytest.exit(f"{missing[0]} is missing. On Debian: apt-get install {PACKAGES}", 1)
    with tempfile.TemporaryDirectory(prefix="rpnn-lab-") as folder:
        made = Lab(Path(folder))
        yield made
        made.close()


@pytest.fixture(scope="session")
def clean_errors(tmp_path_factory):
    """The error of each seed of the project's problem, without Ray."""
    folder = tmp_path_factory.mktemp("clean")
    for name, text in files_of("calm", seeds=400).items():
        (folder / name).write_text(text)
    (configuration,) = load_sweep(folder / "sweep.yaml").configurations()
    reference = reference_for(configuration.case)
    errors = [run_trial(configuration, seed, reference)["span_error"] for seed in range(400)]
    assert len(set(errors)) > 200  # or a row under the wrong seed would pass
    return errors
