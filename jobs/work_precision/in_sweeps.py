"""CVODE's time as a sweep records it, beside that of libroadrunner's compiled CVODE."""

from collections.abc import Sequence
from functools import partial
from statistics import median

import numpy as np

from jobs.work_precision.markdown import figure, milliseconds, table
from jobs.work_precision.solvers import COMPILED, missing_package
from jobs.work_precision.timing import time_once
from rpnn.problems import load_problem
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial


def cvode_in_sweeps(problems: Sequence[str], rounds: int) -> list[str]:
    if package := missing_package("cvode"):
        return [f"Missing peer: pip install {package}."]
    rows = []
    for name in problems:
        case = Case(problem := load_problem(name))
        reference = reference_for(case)
        # With no output times between the ends, the peer is at its fastest.
        peer = COMPILED["cvode"](problem, np.array(problem.t_span))[""]
        for rtol in (1e-4, 1e-7, 1e-10):
            atol = rtol * (problem.rtol_to_atol or 1.0)
            configuration = Configuration(case, "cvode", {}, rtol, atol)
            ours, theirs = [], []
            for _ in range(rounds):
                ours.append(run_trial(configuration, None, reference)["time_s"])
                theirs.append([time_once(partial(peer, rtol, atol))[0] for _ in range(2)][-1])
            times = median(ours), median(theirs)
            rows.append([name, f"{rtol:g}", *map(milliseconds, times), figure(times[0] / times[1])])
    return [
        "Median milliseconds, taking turns, with atol = rtol times the problem's suggested ratio.",
        table(["Problem", "rtol", "In a sweep", "libroadrunner", "Ratio"], rows),
    ]
