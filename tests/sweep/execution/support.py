"""What the tests of sweeps on Ray share."""

import json
import socket
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import psutil

from rpnn.errors import InputError
from rpnn.sweep.store.reader import Store, load_results

SEEDS = 60


@dataclass
class Workspace:
    """A user's folder with `troubles.py` in it, and the folder through which its trials signal."""

    folder: Path
    signals: Path

    def sweep(self, *problems, **settings):
        path = self.folder / f"sweep-{uuid.uuid4().hex[:8]}.yaml"
        defaults = {"solvers": ["rpnn"], "tolerances": [1e-6], "seeds": SEEDS, "grid": 100}
        path.write_text(json.dumps({"problems": problems, **defaults, **settings}))
        return path

    def gated_sweep(self, gate, passing):
        self.open_gate(gate, passing)
        return self.sweep({"problem": "troubles:gated", "parameters": {"gate": gate}})

    def open_gate(self, gate, passing):
        (self.signals / f"gate-{gate}").write_text(str(passing))

    def waiting(self, gate):
        """The ids of the processes whose trials have stood at a gate."""
        return {int(path.name.split("-")[2]) for path in self.signals.glob(f"waiting-{gate}-*")}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.1)
    return result


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stored_rows(folder):
    """Counted in the files, where a trial that was stored twice would show."""
    try:
        store = Store(folder)
    except InputError:
        return 0
    return sum(len(store.read(name, ["seed"])) for name in store.segments())


def assert_undisturbed(folder, undisturbed, but=()):
    trials = load_results(folder)
    assert list(trials["seed"]) == list(range(SEEDS))
    assert stored_rows(folder) == SEEDS
    others = trials[~trials["seed"].isin(but)]
    assert set(others["status"]) == {"ok"}
    assert list(others["error"]) == [undisturbed[seed] for seed in others["seed"]]
    return trials
