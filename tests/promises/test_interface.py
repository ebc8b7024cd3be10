"""The promise to users' programs: each documented name, argument, command and flag keeps working.

These tests pass with the release that introduced what they use. Add to them, and never edit them.
"""

import csv
import inspect
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import rpnn
from rpnn import study
from rpnn.study import paper, plots

ROOT = Path(__file__).parents[2]


def run(*arguments, status=0, cwd=None):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def command(line, *more, status=0):
    return run("-m", "rpnn", *line.split(), *more, status=status)


def decay(t, y, rate):
    return -rate * y


def half(t, y, rate):
    return y[0] - 0.5


half.terminal, half.direction = True, -1

SHARED_OPTIONS = {
    "args": (2.0,), "vectorized": True, "mass": [[2.0]], "rtol": 1e-8, "atol": [1e-10], "seed": 3,
    "t_eval": [0.1, 0.5, 2], "events": [half], "first_step": 1e-3, "max_step": 0.25,
    "max_steps": 1000, "breakpoints": [0.3], "dense_output": True, "neurons": 30, "points": 6,
    "shape_scale": 0.5,
}  # fmt: skip
JACOBIANS = [
    {"jac": lambda t, y, rate: [[-rate]]},
    {"jac": sparse.csc_array([[-2.0]])},
    {"jac_sparsity": [[1]]},
]


@pytest.mark.parametrize("jacobian", JACOBIANS)
def test_solve_and_its_solution(jacobian):
    sol = rpnn.solve(fun=decay, t_span=(0, 3), y0=[1], scheme="fast", **SHARED_OPTIONS, **jacobian)
    assert isinstance(sol, rpnn.Solution)
    assert (sol.success, sol.status, sol.cause) == (True, 1, "event")
    assert "event" in sol.message
    np.testing.assert_allclose(sol.y, np.exp(-sol.t)[None], rtol=1e-7)
    assert sol.t.tolist() == [0.1, 0.5]
    assert sol.t_events[0][0] == sol.edges[-1] == pytest.approx(math.log(2))
    assert sol.y_events[0][0] == pytest.approx([0.5])
    assert sol(0.2) == sol.sol(0.2) == pytest.approx(-sol.derivative(0.2))
    assert sol.points == 6 * sol.steps
    assert min(sol.nfev, sol.njev, sol.nlu) > 0 <= sol.rejections
    names = {"bias_mean", "bias_std", "shape_mean", "shape_std", "shape_min", "shape_max"}
    assert sol.basis_summary().keys() >= names | {"condition"}


@pytest.mark.parametrize("jacobian", JACOBIANS)
def test_the_method_for_solve_ivp(jacobian):
    result = solve_ivp(decay, (0, 3), [1], method=rpnn.RPNN, **SHARED_OPTIONS, **jacobian)
    assert result.t_events[0] == pytest.approx([math.log(2)])
    assert result.sol(0.2) == pytest.approx(math.exp(-0.2))


def test_the_paper_scheme():
    sol = rpnn.solve(
        decay, (0, 1), [1], args=(1,), scheme="paper", atol=1e-6, seed=1, neurons=30, points=15,
        iterations=5, shape_scale=0.2, bias_min=-0.1, bias_max=0.1, svd_cutoff=1e-14,
        nodes="chebyshev", first_step=0.5, max_step=0.5, max_steps=100,
    )  # fmt: skip
    assert sol(1) == pytest.approx(math.exp(-1), abs=1e-5)


def test_failures_and_mistakes():
    assert rpnn.solve(lambda t, y: y**2, (0, 2), [1]).cause == "step_underflow"
    assert rpnn.solve(lambda t, y: [np.nan], (0, 2), [1]).cause == "not_finite"
    assert rpnn.load_problem("hires").solve(max_steps=2).cause == "too_many_steps"
    assert rpnn.load_problem("hires").solve(shape_scale=1e6).cause == "unusable_basis"
    with pytest.raises(TypeError):
        rpnn.solve(decay, (0, 1), [1], args=(1,), no_such_option=1)
    with pytest.raises(ValueError):
        rpnn.load_problem("no_such_problem")


def test_a_loaded_problem(typed):
    problem = rpnn.load_problem(problem="circuit.json", parameters={"τ": 0.5}, folder=typed)
    assert (problem.name, problem.description, problem.states) == ("circuit", "", ("x", "z"))
    assert (problem.t_span, problem.y0.tolist(), problem.breakpoints) == ((0, 2), [1, 1], ())
    assert (problem.parameters, problem.rtol_to_atol) == ({"τ": 0.5}, None)
    assert problem.mass.tolist() == [[0.5, 0], [0, 0]]
    assert problem.fun(0, [2, 3]).tolist() == [-3, -1]
    assert problem.jac(0, [2, 3]).tolist() == [[0, -1], [-4, 1]]
    assert problem.sparse_jac(0, [2, 3]).format == "csc"
    assert problem.sparse_jac(0, [2, 3]).toarray().tolist() == [[0, -1], [-4, 1]]
    assert problem.jac_sparsity.toarray().tolist() == [[0, 1], [1, 1]]
    t, y = problem.reference
    assert problem.exact(np.array([t]))[:, 0] == pytest.approx(y)
    assert problem.solve(rtol=1e-8, atol=1e-10, seed=3, t_eval=[t]).y[:, 0] == pytest.approx(y)
    slower = problem.with_parameters({"τ": 2})
    assert (slower.fingerprint, slower.reference) == (problem.fingerprint, None)
    assert rpnn.Problem.from_dict(slower.to_dict()).solve()(2)[0] == pytest.approx(0.5)
    assert (problem.module, problem.native.size) == (None, 2)
    assert rpnn.load_problem("dosing.yaml").breakpoints == (0.25, 4, 8, 8.25, 16, 16.25)


def test_a_problem_written_in_python(typed):
    problem = rpnn.Problem(
        fun=decay, t_span=lambda rate: (0, rate), y0=[1], jac=lambda t, y, rate: [[-rate]],
        jac_sparsity=[[1]], mass=[[2]], exact=lambda t, rate: np.exp(-rate * t / 2),
        parameters={"rate": 2}, states=["amount"], name="decay",
    )  # fmt: skip
    sol = problem.solve()
    np.testing.assert_allclose(sol.y, problem.exact(sol.t), rtol=1e-6)
    np.testing.assert_array_equal(problem.fun(sol.t, sol.y), -2 * sol.y)
    assert problem.jac(0, [1]).tolist() == problem.sparse_jac(0, [1]).toarray().tolist() == [[-2]]
    assert (problem.jac_sparsity, problem.native) == ([[1]], None)
    cooling = rpnn.load_problem("cooling:problem", {"n": 2})
    assert (cooling.module, cooling.jac_sparsity) == ("cooling", None)
    np.testing.assert_allclose(cooling.jac(0, cooling.y0), -2 * np.eye(2), atol=1e-7)


def test_the_catalogue():
    names = "prothero_robinson van_der_pol rober hires van_der_pol_scaled orego pollu e5"
    for name in [*names.split(), "chemakzo", "transamp", "brusselator_1d"]:
        assert rpnn.load_problem(name).name == name


def test_studying_results(stored):
    trials = study.load_trials(folder=stored / "results")
    assert trials.equals(rpnn.load_results(stored / "results", history=False))
    summary = study.summarize(trials, miss_factor=100)
    columns = """case method stiffness stiffness_name trials ok failures timeouts misses warned
        unreliable unresolved unjudged failure_rate timeout_rate miss_rate unreliable_rate
        miss_rate_low miss_rate_high error_median error_q05 error_q95 time_median time_q05 time_q95
        error_worst time_worst tolerances_worst spread_decades steps_median nfev_median worst_seed
        worst_seeds worst_trial_id too_few_seeds seeds_for_median"""
    assert set(columns.split()) <= set(summary)
    wins = study.win_rates(trials, miss_factor=100)
    assert {"rival", "more_accurate", "faster", "undecided"} <= set(wins)
    correlations, shares = study.correlations(trials), study.variance_shares(trials)
    assert {"rho", "p_adjusted", "significant"} <= set(correlations)
    assert {"stiffness", "tolerance", "hyperparameters", "interactions", "seed"} <= set(shares)
    assert (study.seeds_for_rate(0.05), study.seeds_for_correlation(0.3, tests=100)) == (72, 209)

    figures = [
        plots.seed_distributions(trials, rtol=1e-4),
        plots.against_stiffness(summary, rtol=1e-4),
        plots.against_shape_scale(summary),
        plots.performance_profiles(trials),
        plots.variance_bars(shares),
    ]
    assert all(figure.axes for figure in figures)
    optional = [
        plots.failure_map(summary),
        plots.work_precision(summary, cost="nfev"),
        plots.correlation_intervals(correlations),
    ]
    assert all(figure is None or figure.axes for figure in optional)
    assert "seed_distributions" in plots.standard_figures(trials.query("problem == 'dosing'"))


@pytest.mark.parametrize(
    "name",
    [
        "claim_figure",
        "claim_table",
        "error_ratios",
        "error_table",
        "evaluation_time_table",
        "shape_scale_table",
        "time_table",
    ],
)
def test_the_papers_tables_take_trials(name):
    """Only the call is checked here. The paper's notebook runs them on a sweep of its cases."""
    inspect.signature(getattr(paper, name)).bind(trials=None)


def test_run_sweep(typed):
    sweep = {"problems": ["cooling:problem"], "solvers": ["rpnn"], "tolerances": [1e-4]}
    Path("small.json").write_text(json.dumps(sweep))
    options = {"address": "local", "cpus": 1, "tracking_uri": "sqlite:///elsewhere.db"}
    result = rpnn.run_sweep(
        config="small.json", out="out", retry=True, keep_going=True, progress=False, **options
    )
    assert (result.logged, result.link, result.report) == (True, None, Path("out/report.html"))
    outcome = result.outcome
    assert (outcome.folder, outcome.name, outcome.trials) == (Path("out"), "small", 1)
    assert (outcome.ran, outcome.reused, outcome.set_aside) == (1, 0, 0)
    assert len(study.load_trials(experiment="small", tracking_uri=options["tracking_uri"])) == 1

    flags = "--address local --cpus 1 --tracking-uri sqlite:///elsewhere.db --retry --keep-going"
    assert "Ran 0 trials" in command(f"sweep small.json --out out {flags}")


def test_the_commands_for_problems(typed):
    assert command("--version").strip() == rpnn.__version__
    assert "van_der_pol" in command("problems")
    Path("copy.yaml").write_text(command("problems rober"))
    command(
        "solve copy.yaml -p t_end=4 --parameter k3=3e7 --rtol 1e-7 --atol 1e-11 --seed 3 "
        "--scheme fast --neurons 30 --points 6 --shape-scale 0.5 --max-step 1 --max-steps 999 "
        "--csv rober.csv --samples 5 --plot rober.svg"
    )
    header, *rows = csv.reader(Path("rober.csv").read_text().splitlines())
    assert (header, [float(row[0]) for row in rows]) == (["t", "y1", "y2", "y3"], [0, 1, 2, 3, 4])
    assert float(rows[-1][1]) == pytest.approx(0.9055186786)
    assert "<svg" in Path("rober.svg").read_text()
    command("solve rober --max-steps 1", status=1)
    command("solve no_such_problem", status=2)


def test_the_commands_for_sweeps(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("init")
    assert "to run" in command("sweep sweep.yaml --dry-run")

    folder = stored / "results"
    command("report --csv --miss-factor 10", folder)
    for name in "summary", "trials", "win_rates", "correlations", "variance_shares":
        assert (folder / f"{name}.csv").exists()
    trial_id = rpnn.load_results(folder)["trial_id"][0]
    command("replay --plot trial.pdf --max-steps 500", folder, trial_id[:8])
    assert Path("trial.pdf").read_bytes().startswith(b"%PDF")
    assert "--tracking-uri" in command("log --help")  # both run in the tests of tracking
    assert "--port" in command("ui --help")


@pytest.mark.parametrize(
    ("start", "flags"),
    [
        ("-m jobs.work_precision", "--markdown --plot --rounds --rungs"),
        ("jobs/throughput.py", "--scale"),
        ("jobs/submit.py", "--address --out --upload --python --retry --keep-going --no-wait"),
    ],
)
def test_the_jobs_keep_their_names_and_flags(start, flags):
    described = run(*start.split(), "--help", cwd=ROOT)
    assert all(flag in described for flag in flags.split())


def test_the_jobs_without_flags_are_in_their_places():
    run("-c", "import jobs.report_size, jobs.testset", cwd=ROOT)
    assert {"slurm.sbatch", "kuberay.yaml"} <= {path.name for path in (ROOT / "jobs").iterdir()}
