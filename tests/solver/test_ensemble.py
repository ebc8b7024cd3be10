"""`solve_many`, and the short way that single solves take."""

import pickle
import re
import threading

import numpy as np
import pytest

import rpnn
from rpnn.problems import catalogue_names
from rpnn.problems.problem import overridden
from rpnn.solver import ensemble, progress
from rpnn.solver.fast.launching import FinishedRun
from rpnn.solver.system.constraints import Constraints


@pytest.fixture
def without_python(monkeypatch):
    monkeypatch.setattr(ensemble, "_solve_alone", lambda *_: pytest.fail("Python solved a run"))
    monkeypatch.setattr(Constraints, "satisfied", None)


@pytest.mark.parametrize("name", sorted(set(catalogue_names()) - {"e5", "transamp"}))
def test_the_short_way_gives_the_same_bits(name, without_python):
    problem = rpnn.load_problem(name)
    for t in (None, np.linspace(*problem.t_span, 50)):
        short, general = problem.solve(t_eval=t), problem.solve(t_eval=t, max_steps=10**5)
        assert isinstance(short._stepper, FinishedRun)
        short = pickle.loads(pickle.dumps(short))
        assert np.array_equal(short.y, general.y) and np.array_equal(short.t, general.t)
        assert np.array_equal(short.weights, general.weights)
        assert (short.nfev, short.message, short.cause) == (
            general.nfev,
            general.message,
            "reached",
        )


@pytest.mark.filterwarnings("ignore:the initial values")
@pytest.mark.parametrize(
    ("name", "parameter", "state"),
    [("rober", "k3", "y1"), ("chemakzo", "Ks", "y4"), ("prothero_robinson", "lambda", None)],
)
def test_runs_have_the_bits_of_single_solves(name, parameter, state, without_python):
    problem = rpnn.load_problem(name)
    shares, t = np.linspace(0.8, 1, 40), np.linspace(*problem.t_span, 30)
    values, seeds = shares * problem.parameters[parameter], np.arange(40) % 3
    initial = {state: shares * problem.y0[problem.states.index(state)]} if state else {}
    options = {"t_eval": t, "rtol": 1e-7, "atol": np.full(len(problem.y0), 1e-9)}
    many = problem.solve_many(
        {parameter: values}, initial=initial, seeds=seeds, threads=2, **options
    )
    assert many.success.all() and many.y.shape == (40, len(problem.y0), 30)
    for k in (0, 17, 39):
        own = overridden(problem, initial={s: v[k] for s, v in initial.items()})
        single = own.with_parameters({parameter: values[k]}).solve(seed=seeds[k], **options)
        assert np.array_equal(many.y[k], single.y)


def test_one_failure_does_not_stop_the_rest(load):
    problem = load(parameters={"k": 1}, states={"y": "sqrt(k + 1)"}, equations={"y": "k*y^2"})
    many = problem.solve_many({"k": [0, 3, -2, -0.75]}, t_eval=[0, 0.1, 1])
    assert many.success.tolist() == [True, False, False, True]
    expected = [[1, 1, 1], [2, 5, np.nan], [np.nan] * 3, [0.5, 0.5 / 1.0375, 0.5 / 1.375]]
    assert many.y[:, 0] == pytest.approx(np.array(expected), rel=1e-5, nan_ok=True)
    assert "Stopped at t = 0.1666" in many.messages[1] and "must be finite" in many.messages[2]


@pytest.mark.parametrize(
    "keys",
    [
        {"equations": {"y": "step(t - p/10)"}},
        {"equations": {"y": "1e3*exp(-((t - p/10)/1e-4)^2)"}},
        {"equations": {"y": "-y"}, "mass": {"y": "p"}},
        {"equations": {"y": "-y"}, "t_span": [0, "p"]},
        {"equations": {"y": "-y"}, "events": {"e": {"at": "p/10", "set": {"y": 3}}}},
        {"equations": {"y": "step(t - 2)"}, "t_span": [0, "p"]},
    ],
)
def test_a_parameter_may_change_anything(load, keys):
    problem = load(parameters={"p": 1}, **keys)
    singles = [problem.with_parameters({"p": p}).solve().y[:, -1:] for p in (1, 3, 20)]
    assert np.array_equal(problem.solve_many({"p": [1, 3, 20]}).y, singles)


def test_python_problems_and_the_paper_scheme_work_too():
    problem = rpnn.Problem(lambda t, y, k: -k * y, (0, 1), [1.0], parameters={"k": 1.0})
    many = problem.solve_many({"k": [1, 2]}, initial={"y1": 3}, scheme="paper", atol=1e-6)
    assert many.y.ravel() == pytest.approx(3 * np.exp([-1, -2]), rel=1e-5)


def test_inconsistent_runs_are_corrected_with_one_warning():
    problem = rpnn.load_problem("chemakzo")
    with pytest.warns(UserWarning, match="of 2 runs were inconsistent") as caught:
        many = problem.solve_many(initial={"y6": [0.1, 0.2]}, t_eval=[0])
    assert len(caught) == 1
    assert many.y[:, 5, 0] == pytest.approx(problem.y0[5])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"parameters": {"k4": [1]}}, "unknown parameter 'k4'"),
        ({"parameters": {"k1": [1, 2]}, "seeds": [1, 2, 3]}, "k1 has 2 and seeds has 3"),
        ({"initial": {"y1": [np.nan]}}, "must be a finite number"),
        ({"seeds": [-1]}, "seeds must be whole numbers"),
        ({"seeds": [0, 1], "t_eval": [50]}, "t_eval must lie within"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arguments_raise(arguments, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        rpnn.load_problem("rober").solve_many(**arguments)


def test_progress_is_reported_while_the_kernel_runs(monkeypatch):
    monkeypatch.setattr(progress, "FIRST_AFTER", 0.01)
    monkeypatch.setattr(progress, "THEN_EVERY", 0.01)
    halfway = threading.Event()

    def fun(t, y):
        assert t < 9 or halfway.wait(60)
        return -y

    with progress.reporting(lambda t, share, steps: share == t / 10 > 0.5 and halfway.set()):
        assert rpnn.solve(fun, (0, 10), [1.0]).success
    assert halfway.is_set()
