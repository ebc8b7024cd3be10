from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jobs.work_precision import markdown
from jobs.work_precision.cells import Rung, make_cell, mean_speed_up
from jobs.work_precision.races import Results
from jobs.work_precision.translate import Translator
from rpnn.problems import load_problem
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial


def cell(*rungs, target=1e-6, uncertainty=1e-14):
    made = [Rung(solver, "", 1e-6, error, seconds) for solver, error, seconds in rungs]
    return make_cell("p", target, made, uncertainty)


def test_a_cell_takes_each_solvers_least_time_that_reaches_the_error():
    result = cell(
        ("rpnn", 2e-6, 1.0),  # quick, but not accurate enough
        ("rpnn", 1e-6, 3.0),
        ("rpnn", 1e-9, 2.0),  # a tighter tolerance can be the quicker one
        ("cvode", 1e-7, 16.0),
        ("diffsol", 1e-7, 10.0),
        ("numbalsoda", inf, 0.1),
    )
    times = {solver: rung.seconds for solver, rung in result.best.items()}
    assert times == {"rpnn": 2, "cvode": 16, "diffsol": 10}
    assert (result.speed_up(), result.speed_up("cvode")) == (5, 8)


def test_the_mean_is_geometric_and_leaves_out_only_cells_that_nobody_can_judge():
    win = cell(("rpnn", 0, 1.0), ("cvode", 0, 8.0))
    loss = cell(("rpnn", 0, 2.0), ("cvode", 0, 1.0))
    alone = cell(("rpnn", 0, 1.0), ("cvode", 1, 1.0))
    unresolved = cell(("rpnn", 0, 1.0), ("cvode", 0, 99.0), uncertainty=2e-7)
    missed = cell(("rpnn", 1, 1.0), ("cvode", 0, 1.0))
    assert mean_speed_up([win, loss, alone, unresolved]) == pytest.approx(2)
    assert mean_speed_up([win, missed]) == 0
    assert mean_speed_up([alone]) is None
    assert markdown.losses([win, loss]) == "RPNN loses: p at 1e-06 to CVODE (0.5)."
    assert "unresolved" in markdown.times_table([unresolved], ["rpnn", "cvode"], [None])


@pytest.mark.parametrize("name", ["compiled", "python", "cvode"])
def test_the_sweep_files_load_without_the_peers_packages(name):
    assert load_sweep(Path(markdown.__file__).with_name(f"{name}.yaml")).trial_count > 30


def test_cells_come_from_the_rows_of_a_sweep():
    peers = "jobs.work_precision.peers"
    solvers = [f"{peers}:rpnn", {"solver": f"{peers}:scipy", "method": "LSODA"}]
    sweep = {"problems": "rober", "solvers": solvers, "tolerances": [1e-3, 1e-11], "grid": 101}
    configurations = load_sweep(sweep).configurations()
    trials = pd.DataFrame(run_trial(c, None, reference_for(c.case)) for c in configurations)
    (cell,) = Results.of(trials, [1e-6]).cells
    assert {solver: rung.rtol for solver, rung in cell.best.items()}["lsoda"] == 1e-11
    assert cell.speed_up() == cell.best["lsoda"].seconds / cell.best["rpnn"].seconds
    assert not list(Results.of(trials, [1e-6]).absences())
    broken = trials.assign(status=["ok", "ok", "timeout", "timeout"])
    (notice,) = Results.of(broken, [1e-6]).absences()
    assert "SciPy LSODA gave no answer on rober" in notice
    assert list(trials["time_includes_python"]) == [False, False, True, True]


@pytest.mark.parametrize("name", ["prothero_robinson", "pollu", "brusselator_1d"])
def test_the_peers_are_given_the_same_equations(name):
    problem = load_problem(name)
    y = np.random.default_rng(0).uniform(size=len(problem.y0))
    fun = Translator(problem).python(in_place=False)
    assert fun(0.3, y) == pytest.approx(problem.fun(0.3, y), rel=1e-12)
