"""Users' solvers, measures and layers, without Ray. tests/test_packaging.py has them on Ray."""

import json
import re
import sys
import uuid
from pathlib import Path

import numpy as np
import pytest

from rpnn.errors import InputError
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial

SOURCE = Path(__file__).with_name("user_solvers.py").read_text()
MILD = {"problem": "van_der_pol", "parameters": {"mu": 1}, "t_span": [0, 2]}


class Project:
    def __init__(self, folder):
        self.name = f"mine_{uuid.uuid4().hex[:8]}"
        self.module = folder / f"{self.name}.py"
        self.module.write_text(SOURCE)

    def configurations(self, *solvers, **keys):
        sweep = {"problems": [MILD], "solvers": solvers, "tolerances": [1e-8]} | keys
        path = self.module.with_name("sweep.yaml")
        path.write_text(json.dumps(sweep).replace("mine:", f"{self.name}:"))
        return list(load_sweep(path).configurations())

    def rows(self, *solvers, **keys):
        stored = (c.to_json() for c in self.configurations(*solvers, **keys))
        configurations = list(map(Configuration.from_json, stored))
        return [run_trial(c, s, reference_for(c.case)) for c in configurations for s in c.seeds]

    def edit(self, old, new):
        assert old in self.module.read_text()
        self.module.write_text(self.module.read_text().replace(old, new))


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return Project(tmp_path)


def test_a_seeded_function_runs_once_a_seed_and_is_measured(project):
    rows = project.rows("mine:noisy", seeds=3, measures={"offset": "mine:offset"})
    drawn = [1e-4 * np.random.default_rng(seed).uniform(1, 2) for seed in range(3)]
    assert [json.loads(row["measures"])["offset"] for row in rows] == pytest.approx(drawn, 1e-3)
    assert [max(row["linf"]) for row in rows] == pytest.approx(drawn, 1e-3)
    assert {(r["status"], r["steps"], r["time_includes_python"]) for r in rows} == {
        ("ok", None, True)
    }


def test_a_class_runs_once_and_shows_its_order(project):
    coarse, fine = project.rows({"solver": "mine:Heun", "steps": [100, 1e3]}, seeds=5, grid=101)
    assert (coarse["seed"], coarse["steps"], coarse["nfev"]) == (None, 100, 200)
    assert coarse["error"] / fine["error"] == pytest.approx(100, rel=0.2)


def test_a_class_gets_the_terms_of_the_built_in_solvers(project):
    rows = project.rows(
        "radau", "scipy.integrate:Radau", {"solver": "mine:Forwarding", "label": "e"}
    )
    assert len({(r["span_error"], r["nfev"], r["njev"], r["message"]) for r in rows}) == 1
    assert json.loads(rows[-1]["options"]) == {"label": "e"}
    assert project.rows("scipy.integrate:DOP853")[0]["message"] == ""


@pytest.mark.parametrize(
    ("fault", "cause", "words"),
    [
        ("raises", "exception", "ZeroDivisionError: my mistake"),
        ("nothing", "bad_result", "but returned None"),
        ("no sol", "bad_result", "dense_output=True"),
        ("transposed", "bad_result", "(states, times) = (2, "),
        ("complex", "bad_result", "gave complex128"),
        ("nan", "not_finite", "not finite at t = 0"),
        ("count", "bad_result", "`nfev` must be a count"),
        ("gives up", "solver_error", "too stiff"),
    ],
)
def test_a_faulty_solver_gets_a_failed_row_that_says_why(project, fault, cause, words):
    (row,) = project.rows({"solver": "mine:faulty", "fault": fault})
    assert (row["status"], row["cause"], row["span_error"]) == ("failed", cause, None)
    assert words in row["message"]


def test_a_success_is_judged_over_the_whole_span_wherever_it_stopped(project):
    problem = MILD | {"initial": {"y1": 1, "y2": 1}}
    (row,) = project.rows({"solver": "mine:faulty", "fault": "stops early"}, problems=[problem])
    assert row["span_error"] > 1


def test_a_faulty_measure_costs_only_its_own_value(project):
    (row,) = project.rows("rpnn", measures={"a": "mine:broken_measure", "b": "mine:offset"})
    assert row["status"] == "ok"
    assert json.loads(row["measures"]) == {"a": None, "b": pytest.approx(0, abs=1e-8)}
    assert "The measure a failed: TypeError: it must return one number" in row["message"]


def test_an_edit_changes_the_ids_of_the_code_that_reaches_it(project):
    layer = {"solver": "rpnn-paper", "activation": "mine:sech"}
    measured = {"solver": "bdf", "measures": {"offset": "mine:offset"}}

    def changed_by(old, new):
        solvers = "mine:noisy", "mine:Heun", "radau", layer, measured
        before = project.configurations(*solvers)
        project.edit(old, new)
        pairs = enumerate(zip(before, project.configurations(*solvers), strict=True))
        return [k for k, (a, b) in pairs if a.config_id != b.config_id]

    assert changed_by("def sech(z):", "def sech(z):  # a comment") == []
    assert changed_by("size=1e-4", "size=2e-4") == [0]
    assert changed_by("[1 - share, share]", "[1.0 - share, share]") == [1]
    assert changed_by("1 / np.cosh", "2 / np.cosh") == [3]
    assert changed_by("t_span, 7", "t_span, 9") == [4]
    assert changed_by("import time\n", "import time\nSCALE = 2\n") == [0, 1, 3, 4]
    changed_by("SCALE = 2", "SCALE = globals()")
    assert changed_by("my mistake", "reached by reflection") == [0, 1, 3, 4]


def test_an_edit_takes_effect_in_the_same_process_and_old_trials_say_so(project):
    (stored,) = project.configurations("mine:noisy")
    (before,) = project.rows("mine:noisy")
    project.edit("size=1e-4", "size=3e-4")
    assert project.rows("mine:noisy")[0]["error"] == pytest.approx(3 * before["error"], 1e-3)
    (code,) = Configuration.from_json(
        stored.to_json().replace('"fingerprint": "', '"fingerprint": "0')
    ).code.values()
    with pytest.raises(InputError, match="was edited after it was stored"):
        code.load()


def test_a_users_activation_and_distribution(project):
    paper = {"solver": "rpnn-paper", "activation": "mine:sech", "distribution": "mine:narrow"}
    rows = project.rows(paper, {"solver": "rpnn", "distribution": "mine:narrow"}, tolerances=1e-5)
    assert all(row["span_error"] < 1e-4 and row["shape_min"] > row["shape_max"] / 2 for row in rows)


def test_default_layers_are_stored_as_they_always_were(project):
    named = {"solver": "rpnn-paper", "activation": "gaussian", "distribution": "uniform"}
    (only,) = project.configurations("rpnn-paper", named)
    assert not {"activation", "distribution"} & only.options.keys()


@pytest.mark.parametrize(
    ("solver", "keys", "words"),
    [
        ("mine:noisey", {}, "no such function or class; did you mean 'noisy'?"),
        ("absent:solver", {}, "import failed: ModuleNotFoundError"),
        ("mine:sech", {}, "a function of (problem, *, rtol, atol)"),
        ("mine:faulty", {}, "needs a value for its option 'fault'"),
        ({"solver": "mine:noisy", "sise": 1}, {}, "did you mean 'size'?"),
        ({"solver": "mine:Forwarding", "lable": 1}, {}, "did you mean 'label'?"),
        ("mine:Heun", {"problems": ["transamp"]}, "mass matrix is singular"),
        ("rpnn", {"measures": {"error": "mine:offset"}}, "already a column"),
        ("rpnn", {"measures": {"a b": "mine:offset"}}, "letters, digits"),
        ("rpnn", {"measures": {"a": "mine:sech"}}, "(problem, solution, reference)"),
        ("rpnn", {"measures": {"a": "offset"}}, "expected module:object"),
        ({"solver": "rpnn-paper", "activation": "relu"}, {}, "activation must be 'gaussian', "),
        ({"solver": "rpnn", "activation": "tanh"}, {}, "unknown key"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(project, solver, keys, words):
    with pytest.raises(InputError, match=rf"sweep.yaml:1: .*{re.escape(words)}"):
        project.configurations(solver, **keys)


def test_ranges_are_rounded_only_for_options_that_are_declared_whole(project):
    axes = {"turns": {"log": [1, 10], "count": 3}, "size": {"linear": [0, 1], "count": 3}}
    options = [c.options for c in project.configurations({"solver": "mine:noisy", **axes})]
    assert {(o["turns"], type(o["turns"])) for o in options} == {(1, int), (3, int), (10, int)}
    assert {o["size"] for o in options} == {0, 0.5, 1}
