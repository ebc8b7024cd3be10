"""The published accuracy, on the cases of configs/paper.yaml."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from rpnn import load_problem
from rpnn.study.paper.cases import AS_PRINTED, BDF, CASES, NETWORK, RK45, paper_trials, published
from rpnn.sweep.configuration import Case
from rpnn.sweep.grid import Grid
from rpnn.sweep.rows import SCHEMA, unfinished_row
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.frame import to_frame
from rpnn.sweep.trial.reference import reference_for

CONFIG = Path(__file__).parents[3] / "configs" / "paper.yaml"
ERRORS = published("errors").set_index(["case", "tol", "method", "component"]).sort_index()


def y1_error(case, tol, seed, **options):
    """At the reference's own steps as well as on a grid, so that no jump is missed."""
    name, parameters, _ = CASES[case]
    problem = load_problem(name, parameters)
    reference = reference_for(Case(problem, Grid(3000)))
    t = np.linspace(*problem.t_span, 3000)
    if reference.pieces is not None:
        t = np.union1d(t, reference.pieces.x)
    solution = problem.solve(scheme="paper", atol=tol, seed=seed, **options)
    assert solution.success
    return np.abs(solution(t) - reference(t))[0].max()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize("case", CASES)
def test_error_is_within_ten_times_the_published_one(case, tol):
    seeds = 1 if case in ("van_der_pol mu=1000", "hires") else 3  # the sweep has ten
    error = np.median([y1_error(case, tol, seed) for seed in range(seeds)])
    assert error <= 10 * ERRORS.loc[(case, tol, NETWORK, "y1"), "linf"]


def test_the_printed_shapes_report_success_with_a_wrong_answer_and_one_warning():
    with pytest.warns(UserWarning, match="may be wrong from t = ") as notices:
        assert y1_error("van_der_pol mu=100", 1e-6, seed=0, shape_scale=1) > 1
    assert len(notices) == 1


def test_the_sweep_has_ten_runs_of_every_published_case_but_the_slowest():
    rows = [
        unfinished_row(configuration, seed, "timeout", "")
        for configuration in load_sweep(CONFIG).configurations()
        for seed in configuration.seeds
    ]
    runs = paper_trials(to_frame(pa.Table.from_pylist(rows, SCHEMA)))
    assert len(runs) == len(rows)
    counts = (
        runs[runs["tol"].isin([1e-3, 1e-6])].groupby(["case", "tol", "method"])["repeats"].sum()
    )
    fewer = {
        ("prothero_robinson", RK45): 1,
        ("van_der_pol mu=1000", RK45): 1,
        ("van_der_pol mu=1000", AS_PRINTED): 3,
    }
    assert counts.to_dict() == {
        (case, tol, method): fewer.get((case, method), 10)
        for case in CASES
        for tol in (1e-3, 1e-6)
        for method in (NETWORK, AS_PRINTED, RK45, BDF)
    }


def test_published_figures_are_consistent():
    # On n points, ‖e‖∞ ≤ ‖e‖₂ ≤ √n ‖e‖∞ and MAE ≤ ‖e‖∞: a shifted column or row would break these.
    errors = published("errors")
    points = errors["case"].astype(str).map(lambda case: CASES[case][2])
    assert len(errors) == (1 + 4 * 2 + 3 + 8) * 2 * 3
    assert errors["l2"].between(errors["linf"], np.sqrt(points) * errors["linf"]).all()
    assert (errors["mae"] <= errors["linf"]).all()
    costs = published("costs")
    assert costs["time_s"].between(costs["time_min_s"], costs["time_max_s"]).all()
