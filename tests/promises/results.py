"""A record of what each solver gives, which ties its results to the version of rpnn.

A resumed sweep reuses the rows of its own version, so new results need a new version. Raise it in
rpnn/_version.py, and then run `python -m tests.promises.results` to make the record again.
"""

import json
import sys
from pathlib import Path

import numpy as np

import rpnn
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.trial.solvers import SOLVERS, prepare

RECORD = Path(__file__).with_name("results.json")


def _python_problem():
    return rpnn.Problem(lambda t, y: [y[1], 3 * (1 - y[0] ** 2) * y[1] - y[0]], (0, 5), [2, 0])


def _trials():
    """At loose tolerances, where the method decides the digits compared and rounding does not."""
    mild = rpnn.load_problem("prothero_robinson", {"lambda": -10})
    for solver in SOLVERS:
        yield solver, mild
        yield solver, _python_problem()
    for name in "van_der_pol", "rober", "hires", "orego", "pollu", "chemakzo", "brusselator_1d":
        yield "rpnn", rpnn.load_problem(name)
    yield "ida", rpnn.load_problem("chemakzo")


def current_results():
    results = {}
    for solver, problem in _trials():
        attempt = prepare(Configuration(Case(problem), solver, {}, 1e-3, 1e-4))(1)
        values = attempt.evaluate(np.linspace(*problem.t_span, 4)[1:])[0]
        results[f"{solver} on {problem.name}"] = [attempt.work["steps"], *values.tolist()]
    return results


if __name__ == "__main__":
    if RECORD.exists() and json.loads(RECORD.read_text())["version"] == rpnn.__version__:
        sys.exit(f"The results of {rpnn.__version__} are on record. Raise the version first.")
    record = {"version": rpnn.__version__, "results": current_results()}
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
