"""Linear ranges, Sobol samples, initial values, spans, patterns, and sweeps as dicts."""

import pickle
import re

import numpy as np
import pytest
from scipy.integrate import Radau

import rpnn
from rpnn.errors import InputError
from rpnn.sweep.spec.sweep_file import load_sweep


def sweep(problem="rober", solver="rpnn", **keys):
    entry = {"problem": problem, **keys}
    return load_sweep({"problems": [entry], "solvers": [solver], "tolerances": 1e-6})


def test_a_linear_range_gives_the_trials_of_the_list():
    ranged = sweep(parameters={"k1": {"linear": [-0.1, 0.2], "count": 4}})
    listed = sweep(parameters={"k1": [-0.1, 0, 0.1, 0.2]})
    assert [c.case_id for c in ranged.cases] == [c.case_id for c in listed.cases]
    narrow = sweep(parameters={"k1": {"linear": [1e6, 1e6 + 0.5], "count": 3}})
    assert narrow.cases[1].settings["k1"] == 1e6 + 0.25


def test_sobol_samples_put_one_point_in_every_box():
    boxes = {"k2": {"log": [1e2, 1e6]}, "y1": {"linear": [0, 4]}}
    cases = sweep(samples={"count": 16, **boxes}).cases
    cells = {(int(np.log10(c.settings["k2"])), int(c.problem.y0[0])) for c in cases}
    assert cells == {(i, j) for i in range(2, 6) for j in range(4)}
    reordered = sweep(samples={**dict(reversed(boxes.items())), "count": 20}).cases
    assert [c.case_id for c in reordered[:16]] == [c.case_id for c in cases]
    assert sweep(samples={"count": 16, "seed": 1, **boxes}).cases[0].case_id != cases[0].case_id


def test_samples_of_options_are_whole_where_they_must_be():
    boxes = {"neurons": {"log": [10, 100]}, "shape_scale": {"log": [0.01, 1]}}
    sampled = sweep(solver={"solver": "rpnn-paper", "samples": {"count": 8, **boxes}})
    options = [c.options for c in sampled.configurations()]
    assert len({o["shape_scale"] for o in options}) == 8
    assert all(type(o["neurons"]) is int and 10 <= o["neurons"] <= 100 for o in options)


def test_initial_values_and_spans_are_axes_with_their_own_references():
    cases = sweep(initial={"y1": [1, 0.9]}, t_span=[[0, 1], [0, 2]]).cases
    assert [(c.problem.y0[0], c.problem.t_span[1]) for c in cases] == [
        (1, 1),
        (1, 2),
        (0.9, 1),
        (0.9, 2),
    ]
    assert len({case.reference_id for case in cases}) == 4
    assert cases[-1].settings.items() >= {"initial_y1": 0.9, "t_stop": 2}.items()
    assert cases[-1].parameter_roles["initial_y1"] == ["initial"]


def test_overrides_last_and_outdate_known_solutions(load):
    problem = rpnn.load_problem("prothero_robinson", t_span=(0, 1))
    assert problem.exact is not None
    assert rpnn.load_problem("prothero_robinson", t_span=(1, 2)).exact is None
    moved = rpnn.load_problem("prothero_robinson", t_span=(0, 1), initial={problem.states[0]: 3})
    moved = pickle.loads(pickle.dumps(moved.with_parameters({"lambda": -2})))
    assert moved.exact is None
    assert moved.solve(rtol=1e-10).y[0, -1] == pytest.approx(np.sin(1) + 3 * np.exp(-2))
    assert rpnn.load_problem("hires", initial={"y1": 2}).reference is None


def test_a_longer_span_gets_its_own_breakpoints(tmp_path):
    path = tmp_path / "a.yaml"
    path.write_text("{t_span: [0, 1], states: {y: 0}, equations: {y: step(t - 5)}}")
    assert rpnn.load_problem(path, t_span=(0, 9)).breakpoints == (5,)


def test_a_pattern_names_many_files(tmp_path, monkeypatch):
    for name in "ba":
        (tmp_path / f"{name}.yaml").write_text(
            "{t_span: [0, 1], states: {y: 1}, equations: {y: -y}}"
        )
    monkeypatch.chdir(tmp_path)
    assert [case.problem.name for case in sweep("*.yaml").cases] == ["a", "b"]


def test_a_dict_may_hold_arrays_and_classes():
    given = sweep(solver=Radau, parameters={"k1": np.array([1.0, 2.0]), "k2": range(1, 3)})
    assert len(given.cases) == 4
    assert next(given.configurations()).solver.endswith(":Radau")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"initial": {"y4": 1}}, "problems[0].initial.y4: rober has no state 'y4'"),
        ({"t_span": [1, 1]}, "two different times"),
        ({"t_span": 5}, "two different times"),
        ({"samples": {"count": 4}}, "has no range to sample"),
        ({"samples": {"k1": {"log": [1, 2]}}}, "the key 'count' is missing"),
        ({"samples": {"count": 4, "k1": [1, 2]}}, "expected {log: [first, last]} or"),
        ({"samples": {"count": 4, "k1": {"log": [1, 2]}}, "parameters": {"k1": 1}}, "both sampled"),
        ({"problem": "nowhere/*.xml"}, "no file matches"),
        ({"solver": lambda problem, rtol, atol: None}, "put it in a module"),
    ],
)
def test_mistakes_name_their_place(keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        sweep(**keys)
