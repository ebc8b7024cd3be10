import json
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_info, threadpool_limits

from rpnn.problems import load_problem
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.rows import SCHEMA, unfinished_row
from rpnn.sweep.trial.measures import NotFinite, measure_errors, measure_span
from rpnn.sweep.trial.reference import Reference
from rpnn.sweep.trial.runner import run_trial
from rpnn.sweep.trial.solvers import SOLVERS, Solver, prepare

ALL = f"[{', '.join(SOLVERS)}]"
SPRING = """
name: spring
t_span: [0, 5]
states: {x: 3, v: 0, still: 0}
equations: {x: v, v: -4*x, still: 0}
exact: {x: 3*cos(2*t), v: -6*sin(2*t), still: 0}
"""


def spring(t):
    return np.array([3 * np.cos(2 * t), -6 * np.sin(2 * t), 0 * t])


def sweep(problem, solvers, tolerance=1e-6, more=""):
    return f"problems: {problem}\nsolvers: {solvers}\ntolerances: {tolerance}\n{more}"


@pytest.fixture
def spring_case(tmp_path):
    (tmp_path / "spring.yaml").write_text(SPRING)
    return Case(load_problem(tmp_path / "spring.yaml"))


@pytest.fixture
def run_with(spring_case, reference_of, monkeypatch):
    """Run a trial whose solver is the given function."""

    def run(solve, repeats=1):
        monkeypatch.setitem(SOLVERS, "custom", Solver(lambda problem, **_: solve()))
        configuration = Configuration(spring_case, "custom", {}, 1e-6, 1e-6, repeats=repeats)
        return run_trial(configuration, None, reference_of(spring_case))

    return run


def success(curve, seconds=1.0):
    return {"success": True, "sol": curve, "seconds": seconds, "t": [0.0, 5.0]}


def test_every_solver_fills_a_row_of_the_schema_in_silence(rows_of, capfd):
    rows = rows_of(sweep("spring.yaml", ALL, 1e-8), spring=SPRING)
    assert pa.Table.from_pylist(rows, SCHEMA).to_pylist() == rows
    for row in rows:
        assert (row["status"], row["cause"], row["message"]) == ("ok", "", "")
        assert 0 < row["error"] < 1e-5
        assert row["time_s"] > 0 and row["nfev"] >= row["steps"] > 0
        assert (row["shape_max"] is not None) == row["solver"].startswith("rpnn")
        assert (row["dense_time_s"] is None) == (row["solver"] in ("cvode", "ida"))
        assert row["span_error"] == pytest.approx(row["error"], rel=0.5)
        assert row["time_includes_python"] == (row["solver"] not in ("rpnn", "cvode", "ida"))
        assert json.loads(row["versions"])["numpy"] == np.__version__
    assert capfd.readouterr() == ("", "")


def test_a_row_holds_the_errors_of_an_independent_solve(rows_of, spring_case):
    tolerance = "{rtol: 1e-4, atol: 1e-6}"
    rows = rows_of(sweep("spring.yaml", "[rpnn, rk45, bdf]", tolerance, "seeds: [7]\ngrid: 100000"))
    problem, t = spring_case.problem, np.linspace(0, 5, 100_000)
    start = (problem.fun, (0, 5), [3, 0, 0])
    options = {"rtol": 1e-4, "atol": 1e-6, "t_eval": t}
    solutions = [
        problem.solve(seed=7, **options),
        solve_ivp(*start, "RK45", max_step=0.5, **options),
        solve_ivp(*start, "BDF", jac=problem.jac, max_step=0.5, **options),
    ]
    for row, solution in zip(rows, solutions, strict=True):
        misses = np.abs(solution.y - spring(t))
        assert row["linf"] == pytest.approx(misses.max(axis=1), rel=1e-5)
        assert row["l2"] == pytest.approx(np.linalg.norm(misses, axis=1), rel=1e-5)
        assert row["mae"] == pytest.approx(misses.mean(axis=1), rel=1e-5)
        assert row["error"] == pytest.approx(
            max(misses[0].max() / 3, misses[1].max() / 6), rel=1e-5
        )
        in_tolerances = (misses / (1e-6 + 1e-4 * np.abs(spring(t)))).max()
        assert row["error_in_tolerances"] == pytest.approx(in_tolerances, rel=1e-5)
        assert row["nfev"] == solution.nfev


def test_error_is_absolute_for_a_zero_component_and_unresolved_when_tiny(spring_case, reference_of):
    reference = reference_of(spring_case)
    shifted = measure_errors(lambda t: spring(t) + np.c_[[0.3, 0, 0.25]], reference, 1e-3, 1e-3)
    assert (shifted["error"], shifted["unresolved"]) == (0.25, False)
    doubtful = replace(reference, uncertainty=1e-3)
    assert measure_errors(lambda t: spring(t) + 1e-4, doubtful, 1e-3, 1e-3)["unresolved"]


@pytest.mark.parametrize("scheme", ["rpnn", "rpnn-paper"])
def test_a_seed_decides_the_basis_and_the_bits(rows_of, scheme):
    text = sweep("{problem: van_der_pol, parameters: {mu: 1}}", scheme, 1e-3, "seeds: 2")
    first, again = ([(r["linf"], r["shape_mean"]) for r in rows_of(text)] for _ in range(2))
    assert first == again
    assert first[0][0] != first[1][0] and first[0][1] != first[1][1]


def test_all_solvers_respect_an_invertible_mass_matrix_and_a_backward_span(rows_of):
    problem = """
name: coupled
t_span: [0, -1]
states: {a: 1, b: 1}
mass: [[2, 1], [0, 3]]
equations: {a: 2*a - 2*b, b: -6*b}
exact: {a: exp(t), b: exp(-2*t)}
"""
    rows = rows_of(sweep("coupled.yaml", ALL, 1e-8), coupled=problem)
    assert [row["solver"] for row in rows if not row["error"] < 1e-6] == []


def test_a_dae_is_solved_by_those_that_can_and_failed_by_the_rest(reference_of):
    case = Case(load_problem("chemakzo"))
    for name in ("rpnn", "ida", "radau", "rk45", "cvode"):
        configuration = Configuration(case, name, {}, 1e-8, 1e-11, seeds=(0,))
        row = run_trial(configuration, 0, reference_of(case))
        if SOLVERS[name].solves_daes:
            assert row["error"] < 1e-6
        else:
            assert (row["status"], row["error"]) == ("failed", None)
            assert "singular" in row["message"]


def test_sparse_and_banded_jacobians_are_the_right_ones(rows_of):
    size = 100
    equations = {f"u{i}": f"1e4*(u{i - 1} - 3*u{i} + 2*u{i + 2})" for i in range(1, size - 2)}
    equations |= {f"u{i}": f"-u{i}" for i in (0, size - 2, size - 1)}
    states = {f"u{i}": 1 for i in range(size)}
    chain = json.dumps({"name": "c", "t_span": [0, 1], "states": states, "equations": equations})
    for row in rows_of(sweep("chain.yaml", "[radau, bdf, lsoda, cvode, ida]"), chain=chain):
        assert row["error"] < 1e-4
        assert row["steps"] < 300  # with a wrong Jacobian, Newton would need steps of 1e-4
        assert 4e4 < row["stiffness_ratio"] < 7e4


def test_no_solver_steps_over_a_short_pulse(rows_of):
    problem = """
name: pulse
t_span: [0, 100]
states: {y: 0}
equations: {y: 1000*(step(t - 30.01) - step(t - 30.011)) - y/100}
"""
    for row in rows_of(
        sweep("pulse.yaml", "[rpnn, radau, lsoda, rk45, cvode, ida]"), pulse=problem
    ):
        assert row["error"] < 1e-4
        assert row["reference_uncertainty"] < 1e-10


def test_blow_up_fails_quietly_and_has_no_reference(rows_of, capfd):
    problem = "name: blow\nt_span: [0, 2]\nstates: {y: 1}\nequations: {y: y^2}"
    solvers = "[rpnn, radau, bdf, lsoda, rk45, cvode, ida]"
    for row in rows_of(sweep("blow.yaml", solvers, 1e-3), blow=problem):
        assert (row["status"], row["error"], row["reference_uncertainty"]) == ("failed", None, None)
        assert row["cause"] and row["message"]
    assert capfd.readouterr() == ("", "")


def test_a_success_without_a_reference_gets_no_error(rows_of):
    (row,) = rows_of(sweep("spring.yaml", "rpnn"), spring=SPRING.replace("3*cos", "4*cos"))
    assert (row["status"], row["error"], row["unresolved"]) == ("ok", None, True)
    assert row["message"].startswith("no reference solution")


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_success_that_is_not_finite_is_a_failure(run_with, bad):
    row = run_with(lambda: success(lambda t: np.where(t >= 2, bad, spring(t))))
    assert (row["status"], row["cause"], row["error"]) == ("failed", "not_finite", None)
    assert "t = 2" in row["message"]


def test_a_success_without_a_reference_must_be_finite_between_the_times_of_the_grid(spring_case):
    edges = np.array([0, 2.001, 2.002, 5])
    with pytest.raises(NotFinite, match=r"t = 2\.001"):
        measure_span(
            lambda t: np.where((edges[1] < t) & (t < edges[2]), np.nan, spring(t)),
            edges,
            Reference(spring_case, "no reference solution"),
            1e-6,
            1e-6,
        )


def test_an_exception_becomes_a_row(run_with):
    row = run_with(lambda: 1 / 0)
    assert (row["status"], row["cause"]) == ("failed", "exception")
    assert row["message"] == "ZeroDivisionError: division by zero"


@pytest.mark.parametrize(
    ("times", "expected"),
    [([0.009, 0.003, 0.001, 0.002], (0.001, 0.002, 0.003)), ([9.0, 1.0, 2.0], (1.0, 2.0, 9.0))],
)
def test_only_a_short_first_solve_goes_untimed(run_with, times, expected):
    remaining = iter(times)
    row = run_with(lambda: success(spring, next(remaining)), repeats=3)
    assert (row["time_min_s"], row["time_s"], row["time_max_s"]) == expected
    assert row["repeats"] == 3


def test_a_solve_has_one_blas_thread_and_the_caller_keeps_its_own(run_with):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = []
    with threadpool_limits(2):
        before = threads()
        run_with(lambda: seen.append(threads()) or success(spring))
        assert (seen, threads()) == ([{1}], before)


def test_a_solvers_notice_reaches_the_message(spring_case):
    attempt = prepare(Configuration(spring_case, "lsoda", {}, 1e-15, 1e-6))(None)
    assert attempt.success
    assert "rtol" in attempt.message


def test_an_unfinished_row_can_always_be_stored(spring_case):
    configuration = Configuration(spring_case, "rpnn", {}, 1e-6, 1e-6)
    row = unfinished_row(configuration, 3, "timeout", "\udc80" + "x" * 10**6)
    assert pa.Table.from_pylist([row], SCHEMA).nbytes < 5000
    assert (row["trial_id"], row["cause"]) == (configuration.trial_id(3), "timeout")


def test_verify_is_an_option_and_its_estimate_is_the_sweeps_own_measure(rows_of, sweep_of):
    text = "problems: [van_der_pol]\nsolvers: [{solver: rpnn, verify: %s}]\ntolerances: [1e-6]"
    plain, verified = rows_of(text % "[false, true]")
    assert [plain["config_id"]] == [
        row["config_id"] for row in rows_of(text.replace(", verify: %s", ""))
    ]
    assert (verified["status"], '"verify": true' in verified["options"]) == ("ok", True)
    assert verified["nfev"] > 2 * plain["nfev"]
    estimate = load_problem("van_der_pol").solve(rtol=1e-6, atol=1e-6, verify=True).error_estimate
    assert estimate == pytest.approx(verified["span_error_in_tolerances"], rel=0.3)
    with pytest.raises(ValueError, match="true or false"):
        sweep_of(text % 3)


def test_the_reference_does_not_stride_over_a_short_smooth_input(sweep_of, reference_of):
    pulse = "t_span: [0, 1000]\nstates: {q: 0}\nequations: {q: exp(-((t - 617.3)/0.001)^2)}"
    (case,) = sweep_of(
        "problems: [pulse.yaml]\nsolvers: [rpnn]\ntolerances: [1e-6]", pulse=pulse
    ).cases
    assert reference_of(case)(np.array([1000.0])) == pytest.approx(0.001 * np.sqrt(np.pi))
