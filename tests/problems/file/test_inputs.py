"""Tables, logic, and observing what a problem defines."""

import pickle
import re

import numpy as np
import pytest

import rpnn
from rpnn.errors import InputError

TABLE = [[1, 2], [2, 4], [2, 0], [700, 0], [700.001, 1000], [700.002, 0], [800, 0], [900, 1]]
FILE = "t_span: [0, 3]\nstates: {y: 0}\ninputs:\n  u: {csv: u.csv}\nequations: {y: u}"


@pytest.mark.parametrize(("interpolation", "total"), [("linear", 156), ("step", 105)])
def test_a_table_is_integrated_exactly(load, interpolation, total):
    inputs = {"u": {"table": TABLE, "interpolation": interpolation}}
    problem = load(t_span=[0, 1000], states={"y": 0}, inputs=inputs, equations={"y": "u"})
    assert problem.breakpoints == (1, 2, 700, 700.001, 700.002, 800, 900)
    sol = problem.solve()
    assert sol.y[0, -1] == pytest.approx(total, rel=1e-8)
    t = [0, 1.5, 2, 950]
    assert problem.observe(sol, "u", t).tolist() == [problem.fun(s, [0.0])[0] for s in t]


def test_a_condition_on_a_table_has_its_breakpoint(load):
    inputs = {"u": {"table": [[0, 0], [0.5, 2], [1, 0]]}}
    assert load(inputs=inputs, equations={"y": "u > 1"}).breakpoints == (0.25, 0.5, 0.75)


@pytest.mark.parametrize(
    "content",
    [
        b"0,1.5\n2,3.5\n",
        b"\xef\xbb\xbftime,u\r\n0,1.5\r\n2,3.5\r\n,\r\n",
        b"sep=;\nZeit;Temperatur \xb0C\n0;1,5\n2;3,5",
        b'# measured\n"t", "other", "u"\n0, 9, "1.5"\n2, 9, 3.5\n',
        "t\tu\n0\t1.5\n2\t3.5\n".encode("utf-16"),
        b"0   1.5\n 2  3.5",
    ],
)
def test_a_csv_file_is_read_as_people_save_it_and_travels(tmp_path, content):
    (tmp_path / "u.csv").write_bytes(content)
    (tmp_path / "p.yaml").write_text(FILE)
    stored = pickle.dumps(problem := rpnn.load_problem(tmp_path / "p.yaml"))
    (tmp_path / "u.csv").write_text("0,1\n2,2")
    assert pickle.loads(stored).solve().y[0, -1] == pytest.approx(8.5)
    assert rpnn.load_problem(tmp_path / "p.yaml").fingerprint != problem.fingerprint


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t,u\n0,1\n1,oops", "u.csv:3: 'oops' is not a finite number"),
        ("0,1\n2,1\n1,1", "u.csv:3: the times must rise"),
        ("t,a,b\n0,1,2", "needs one column named 'u'"),
        ("t,u\n0,1\n1,2,5", "u.csv:3: has 3 cells"),
        ("t;u\n0;1,5\n1;3.000", "u.csv:3: the point in '3.000' may mark thousands"),
        ("t,u\n#DIV/0!,1\n1,2\n2,3", "u.csv:2: '#DIV/0!' is not a finite number"),
        ("O,1\n1,2", "u.csv:1: 'O' is not a finite number"),
        ("t,u\n", "has no rows"),
    ],
)
def test_a_bad_csv_file_is_refused_with_its_line(tmp_path, content, words):
    (tmp_path / "u.csv").write_text(content)
    (tmp_path / "p.yaml").write_text(FILE)
    with pytest.raises(InputError, match=rf"p.yaml:4: inputs.u.csv: .*{re.escape(words)}"):
        rpnn.load_problem(tmp_path / "p.yaml")


def test_logic_binds_as_in_python(load):
    texts = [
        "a == b",
        "a != b",
        "a and b",
        "a or b",
        "not a",
        "not a < b or a == 2 and b",
        "not not a",
    ]
    names = [f"r{k}" for k in range(len(texts))]
    problem = load(equations={"a": 0, "b": 0} | dict(zip(names, texts, strict=True)))
    for a, b in np.ndindex(3, 3):
        found = problem.fun(0, np.r_[a, b, np.zeros(len(texts))])[2:]
        assert found.tolist() == [bool(eval(text, {"a": a, "b": b})) for text in texts]


def test_the_new_words_are_still_free_as_names(load):
    problem = load(
        parameters={"and": 2, "or": 3, "not": 5}, equations={"y": "and*or - not + factorial(4)"}
    )
    assert problem.fun(0, [1.0]) == 25


def test_observe_gives_states_definitions_and_parameters(load):
    problem = load(
        parameters={"k": 2}, definitions={"flux": "k*y", "c": "k^2"}, equations={"y": "-flux"}
    )
    sol, t = problem.solve(rtol=1e-10), np.linspace(0, 1, 5)
    expected = [np.exp(-2 * t), 2 * np.exp(-2 * t), np.full(5, 2), np.full(5, 4)]
    assert problem.observe(sol, ["y", "flux", "k", "c"], t) == pytest.approx(np.array(expected))
    assert problem.observe(sol, ["flux"]).shape == (1, len(sol.t))
    assert problem.definitions == ("flux",)
    with pytest.raises(InputError, match="did you mean 'flux'"):
        problem.observe(sol, ["flax"])


def test_a_wave_that_is_switched_off_needs_no_steps(load):
    problem = load(
        t_span=[0, 1e4], states={"y": 0}, equations={"y": "(1 < t < 1.01)*sin(100*pi*t)"}
    )
    sol = problem.solve(rtol=1e-9, atol=1e-12)
    assert sol.steps < 100
    assert sol.y[0, -1] == pytest.approx(2 / (100 * np.pi))
