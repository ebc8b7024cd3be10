"""Whether a trial missed must not depend on the grid, and must not favour any solver."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

from rpnn import Problem, load_problem
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.grid import Grid
from rpnn.sweep.roles import parameter_roles
from rpnn.sweep.trial.measures import measure_errors, measure_span
from rpnn.sweep.trial.runner import run_trial
from rpnn.sweep.trial.solvers import SOLVERS

CLASSICAL = [name for name, solver in SOLVERS.items() if not solver.seeded]
SPAN_COLUMNS = [
    "status",
    "span_error",
    "span_error_in_tolerances",
    "span_uncertainty",
    "span_unresolved",
]


@pytest.fixture
def trial(reference_of):
    def run(problem, solver, tolerance, grid=1001, seed=0, **options):
        case = Case(problem, Grid(grid))
        configuration = Configuration(case, solver, options, tolerance, tolerance, (seed,))
        return run_trial(configuration, seed, reference_of(case))

    return run


def missed(row):
    return row["span_error_in_tolerances"] > 100


def test_the_verdict_is_the_same_on_every_grid(trial):
    problem = load_problem("van_der_pol", {"mu": 1000})
    runs = [("cvode", 1e-3, 0), ("cvode", 1e-6, 0), *(("rpnn", 1e-6, seed) for seed in range(3))]
    coarse, medium, fine = (
        [trial(problem, solver, tolerance, grid, seed) for solver, tolerance, seed in runs]
        for grid in (101, 1001, 200_001)
    )
    for rows in zip(coarse, medium, fine, strict=True):
        assert len({tuple(row[column] for column in SPAN_COLUMNS) for row in rows}) == 1
    assert [missed(row) for row in coarse] == [True, True, False, False, False]
    # On the grid alone, RPNN's jumps count as misses only if a time happens to fall into one.
    assert coarse[2]["error_in_tolerances"] < 100 < fine[2]["error_in_tolerances"]


def test_a_shifted_jump_is_an_error_in_time_and_is_scaled_by_the_spikes(trial, reference_of):
    problem = load_problem("van_der_pol", {"mu": 1000})
    reference = reference_of(Case(problem))
    assert reference.peaks == pytest.approx([2, 4000 / 3], rel=1e-3)
    assert reference(reference.edges)[1].min() < -1300 < -10 < -reference.scale[1]
    row = trial(problem, "cvode", 1e-6)
    assert row["error"] > 100 and 1e-5 < row["span_error"] < 1e-3


@pytest.mark.parametrize(("late", "expected"), [(1e-7, 1e-7), (1e-3, 1e-3), (0.03, 1)])
def test_a_slow_clock_is_an_error_of_its_size_until_it_is_no_longer_slight(
    reference_of, late, expected
):
    reference = reference_of(Case(load_problem("van_der_pol", {"mu": 1000})))
    edges = np.append(reference.edges[reference.edges < 3000 * (1 - late)] / (1 - late), 3000)
    errors = measure_span(lambda t: reference(t * (1 - late)), edges, reference, 1e-6, 1e-6)
    assert expected * 0.9 < errors["span_error"] < expected * 2


@pytest.mark.parametrize("name", ["prothero_robinson", "van_der_pol"])
def test_a_narrow_error_between_the_times_of_the_grid_is_caught(reference_of, name):
    reference = reference_of(Case(load_problem(name)))
    end = reference.edges[-1]
    at, width = 0.10037 * end, 1e-7 * end

    def planted(t):
        return reference(t) + 0.01 * np.exp(-(((t - at) / width) ** 2))

    edges = np.array([0, at - 3 * width, at + 2 * width, end])
    assert measure_errors(planted, reference, 1e-6, 1e-6)["error"] == 0
    assert missed(measure_span(planted, edges, reference, 1e-6, 1e-6))


@pytest.mark.parametrize(("rate", "acquitted"), [("1 - y^2", True), ("1 - tanh(t - 5)^2", False)])
def test_an_input_leaves_less_allowance_in_time(load, reference_of, rate, acquitted):
    problem = load(t_span=[0, 10], states={"y": "tanh(-5)"}, equations={"y": rate})
    reference = reference_of(Case(problem))
    late = measure_span(lambda t: np.tanh([0.9998 * t - 5]), reference.edges, reference, 4e-6, 4e-6)
    assert missed(late) != acquitted


def test_a_pulse_in_an_exact_solution_is_found_where_a_solver_steps_over_it(load, trial):
    pulse = "exp(-((t - 3.70371)/1e-4)^2)"
    equations = {"y": f"-2e8*(t - 3.70371)*{pulse}"}
    problem = load(
        t_span=[0, 10], states={"y": 1}, equations=equations, exact={"y": f"1 + {pulse}"}
    )
    row = trial(problem, "radau", 1e-6)
    assert row["error"] < 1e-12
    assert missed(row) and row["span_error"] == pytest.approx(0.5)


@pytest.mark.parametrize("exact", [{}, {"x": "max(t - 1, 0)", "z": "step(t - 1)"}])
@pytest.mark.parametrize("solver", ["rpnn", "ida"])
def test_a_jump_of_an_algebraic_state_is_no_error(load, trial, solver, exact):
    equations, states = {"x": "z", "z": "z - step(t - 1)"}, {"x": 0, "z": 0}
    problem = load(t_span=[0, 2], states=states, equations=equations, mass={"z": 0}, exact=exact)
    row = trial(problem, solver, 1e-8)
    assert row["span_error"] < 1e-7 and row["span_uncertainty"] < 1e-12


def test_the_papers_scheme_as_printed_misses(trial):
    row = trial(load_problem("hires"), "rpnn-paper", 1e-6, shape_scale=1.0)
    assert row["status"] == "ok" and missed(row)


def test_an_error_below_the_references_uncertainty_is_unresolved(reference_of):
    reference = replace(
        reference_of(Case(load_problem("prothero_robinson"))), span_uncertainty=1e-4
    )
    for offset, unresolved in (1e-5, True), (1e-3, False):
        errors = measure_span(lambda t, d=offset: np.sin([t]) + d, reference.edges, reference, 1, 1)
        assert errors["span_unresolved"] == unresolved


def test_radau_does_not_step_over_the_sine(trial):
    row = trial(load_problem("prothero_robinson"), "radau", 1e-3)
    assert row["span_error"] < 2e-4 and not missed(row)


@pytest.mark.parametrize("solver", ["rpnn", *CLASSICAL])
def test_no_step_is_longer_than_a_tenth_of_the_span(load, solver):
    problem = load(t_span=[0, 50], equations={"y": 0}, breakpoints=[20])
    for asked, longest in ({}, 5), ({"max_step": 30.0}, 5), ({"max_step": 2.0}, 2):
        edges = SOLVERS[solver].solve(problem, rtol=1e-3, atol=1e-3, **asked).edges
        assert np.diff(edges).max() == pytest.approx(longest)


@pytest.mark.parametrize("solver", ["radau", "bdf", "lsoda", "cvode", "ida"])
def test_finite_differences_use_the_sparsity_and_are_all_counted(solver):
    matrix = 1e3 * sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(300, 300)).tocsr()
    calls = []

    def fun(t, y):
        calls.append(t)
        return matrix @ y - y**3

    y0, options = np.sin(np.linspace(0, np.pi, 300)), {"rtol": 1e-5, "atol": 1e-8}
    attempt = SOLVERS[solver].solve(Problem(fun, (0, 1), y0, jac_sparsity=matrix), **options)
    made = len(calls) - (solver == "ida")  # its initial slope is found before the solve
    assert attempt.success and attempt.work["njev"] > 0
    assert attempt.work["nfev"] == made
    if solver == "bdf":
        solve_ivp(fun, (0, 1), y0, "BDF", jac_sparsity=matrix, max_step=0.1, **options)
        assert made == pytest.approx(len(calls) - made, rel=0.1)


def test_a_dae_on_which_undamped_newton_diverges_starts_for_all(trial):
    def fun(t, y):
        return [-y[0], np.arctan(y[1] - 2 * y[0])]

    problem = Problem(fun, (0, 1), [1, 9], mass=np.diag([1, 0]))
    for solver in "rpnn", "ida":
        row = trial(problem, solver, 1e-8)
        assert row["span_error"] < 1e-6 and row["time_includes_python"]


@pytest.mark.parametrize("solver", ["rpnn", "bdf", "cvode", "ida"])
def test_each_state_gets_its_own_atol(rows_of, solver):
    atols = "[{y2: 1e-14, others: 1e-3}, {y1: 1e-14, y2: 1e-3, y3: 1e-3}, 1e-14]"
    text = f"problems: rober\nsolvers: {solver}\ntolerances: {{rtol: 1e-7, atol: {atols}}}"
    on_y2, on_y1, on_all = rows_of(text)
    assert json.loads(on_y2["atol_by_state"]) == {"y2": 1e-14, "others": 1e-3}
    assert (on_y2["atol"], on_all["atol"], on_all["atol_by_state"]) == (1e-14, 1e-14, None)
    assert len({row["trial_id"] for row in (on_y2, on_y1, on_all)}) == 3
    assert on_y1["nfev"] < on_all["nfev"] and not missed(on_y1)


def test_the_roles_of_parameters(load):
    names = dict.fromkeys(["k", "v0", "end", "both", "m", "unused"], 1)
    problem = load(
        t_span=[0, "2*end"],
        parameters=names,
        definitions={"rate": "inner", "inner": "k*both"},
        states={"y": "v0 + both"},
        equations={"y": "-rate*y"},
        mass={"y": "m"},
    )
    assert parameter_roles(problem) == {
        "k": ["equations"],
        "v0": ["initial"],
        "end": ["span"],
        "both": ["equations", "initial"],
        "m": ["equations"],
        "unused": [],
    }
    assert parameter_roles(load_problem("van_der_pol")) == {"mu": ["equations", "span"]}
    in_python = Problem(
        lambda t, y, k, v0: -k * y, (0, 1), lambda k, v0: [v0], parameters={"k": 2.5, "v0": 0}
    )
    assert parameter_roles(in_python) == {"k": ["equations"], "v0": ["initial"]}
