"""A user's folder, with a problem whose rate constant comes from a data file."""

import json

from rpnn.sweep.store.reader import load_results
from tests.sweep.execution.support import stored_rows

MODULE = """
import os, signal, socket, time
from pathlib import Path
import numpy as np
import rpnn

RATE = float((Path(__file__).parent / "rate.csv").read_text())
if Path("/tmp/site.csv").exists():  # outside the project, so it is never sent
    RATE *= float(Path("/tmp/site.csv").read_text())

def problem(at_the_end):
    def fun(t, y):
        if t == 10:
            at_the_end()
        return -RATE * (y - np.cos(t)) - np.sin(t)
    return rpnn.Problem(fun, (0, 10), [1.0], exact=lambda t: np.cos(t))

def crawl_if_held():
    time.sleep(1.5 * Path("/tmp/shared/hold").exists())

def illegal_instruction():
    if socket.gethostname() == "w2":
        os.kill(os.getpid(), signal.SIGILL)
    crawl_if_held()

calm = problem(lambda: None)
slow = problem(crawl_if_held)
crashing = problem(illegal_instruction)
"""


def files_of(problem, seeds):
    sweep = {"name": "lab", "problems": [f"lab_model:{problem}"], "solvers": ["rpnn"]}
    sweep |= {"tolerances": [1e-6], "seeds": seeds, "grid": 100}
    return {"lab_model.py": MODULE, "rate.csv": "50", "sweep.yaml": json.dumps(sweep)}


def has_rows_from_both_workers(folder):
    return stored_rows(folder) and set(load_results(folder)["host"]) == {"w1", "w2"}


def assert_clean(folder, clean_errors, seeds):
    trials = load_results(folder)
    assert list(trials["status"]) == ["ok"] * seeds
    assert list(trials["span_error"]) == clean_errors[:seeds]
    assert stored_rows(folder) == seeds
    return trials
