"""Problem files as people type and save them, mistakes included."""

import json
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rpnn import Problem, load_problem
from rpnn.errors import InputError
from rpnn.problems.compiler import chain_rule
from rpnn.problems.file import schema
from rpnn.reading import text, yaml_reader

CLEAN = """\
name: decay
t_span: [0, "max(1, 2/lambda)"]
parameters: {lambda: 0.001, μ: 10000}
states: {NO: 1, y: 0}
definitions:
  rate: lambda*NO**2
  loss: rate + μ*y
equations:
  NO: -rate
  y: 2*rate - loss
"""


def meaning(problem):
    return problem.fingerprint, problem.parameters, problem.t_span, problem.fun(0, [2, 3]).tolist()


def test_the_clean_file(load):
    problem = load(CLEAN)
    assert (problem.name, problem.states, problem.t_span) == ("decay", ("NO", "y"), (0, 2000))
    assert_allclose(problem.fun(0, [2, 3]), [-0.004, 0.004 - 30_000], rtol=1e-15)


def swapped(a, b):
    lines = CLEAN.splitlines()
    lines[a], lines[b] = lines[b], lines[a]
    return "\n".join(lines)


VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "unmarked utf-16": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "code page in a comment": "# Schäfer\n".encode("cp1252") + CLEAN.encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "document marks": f"---\n{CLEAN}---\n",
    "caret": CLEAN.replace("**", "^"),
    "exponents": CLEAN.replace("10000", "1e4").replace("0.001", "1.0D-3"),
    "quoted number": CLEAN.replace("10000", "'1e4'"),
    "arithmetic": CLEAN.replace("10000", "10^4"),
    "typeset minus": CLEAN.replace("-", "−"),
    "micro sign": CLEAN.replace("μ:", "\u00b5:"),
    "equations reordered": swapped(8, 9),
    "definitions reordered": swapped(5, 6),
    "definition renamed": CLEAN.replace("rate", "r"),
    "json with tabs": json.dumps(yaml_reader.read_yaml(CLEAN, "")[0], indent="\t"),
    "json with an escaped italic letter": json.dumps(
        yaml_reader.read_yaml(CLEAN.replace("μ", "𝜇"), "")[0], separators=(",", ":")
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_mean_the_same(load, variant):
    assert meaning(load(VARIANTS[variant])) == meaning(load(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("equations", "equation", ":8: equation: unknown key; did you mean 'equations'?"),
        ("states: {NO: 1, y: 0}", "", ": the key 'states' is missing"),
        ("{NO: 1, y: 0}", "[NO, y]", ":4: states: should be entries of the form 'key: value'"),
        ("{NO: 1, y: 0}", "{}", ":4: states: there are 0"),
        ("  NO: -rate\n", "", ":8: equations: the state 'NO' has no entry"),
        ("  NO: -rate", "  NO:", ":9: equations.NO: has no value"),
        ("  NO: -rate", "  NO: [rate]", ":9: equations.NO: should be a number or an expression"),
        ("  NO: -rate", "  No': -rate", ":9: equations.No': is not listed in 'states'; did you"),
        ("  NO: -rate", "  y: -rate", ":10: duplicate key 'y', first on line 9"),
        ("  NO: -rate", "\tNO: -rate", "indent with spaces"),
        ("-rate", "- rate", "no space after a leading minus"),
        ("-rate", "-rat", ":9: equations.NO: column 2 of '-rat': unknown symbol 'rat'; did you"),
        ("0.001", "0,001", ":3: '001' has no value; write numbers with a decimal point"),
        ("0.001", ".nan", ":3: parameters.lambda: should be finite"),
        ("0.001", "1/0", ":3: parameters.lambda: '1/0' is inf"),
        ("0.001", "true", ":3: parameters.lambda: should be a number"),
        ("0.001", "2*μ", "belongs in 'definitions'"),
        ("0.001", "0", ":2: t_span[1]: is inf with lambda = 0"),
        ("0.001", "!!python/name:os.getcwd ''", ":3: tags such as"),
        ("lambda: 0", "lambda:0", ":3: 'lambda:0.001' has no value; write 'key: value'"),
        ("μ: 1", "y: 1", ":4: states.y: is already in 'parameters'"),
        ("μ: 1", "t: 1", ":3: parameters.t: t is the time"),
        ("μ: 1", "k-1: 1", ":3: parameters.k-1: 'k-1' is not a name"),
        ("y: 0", "y: NO", ":4: states.y: 'NO' may use numbers and parameters"),
        ('"', "", ":2: t_span: should be [start, end], not 3 items; quote an expression"),
        ('"max(1, 2/lambda)"', "0", ":2: t_span: starts and ends at 0"),
        ("lambda*NO", "loss*NO", "in terms of itself: rate -> loss -> rate"),
        ("name: decay", "mass: [[1, 0]]", ":1: mass: has 1 items; it needs 2"),
        ("name: decay", "mass: [[1, 0], [0]]", ":1: mass[1]: has 1 items"),
        ("name: decay", "mass: [[1, 0], [0, y]]", ":1: mass[1][1]: 'y' may use numbers and"),
        ("name: decay", "mass: {y: {N0: 1}}", ":1: mass.y.N0: is not listed in 'states'"),
        ("name: decay", "mass: {y: {NO: }}", ":1: mass.y.NO: has no value"),
        ("name: decay", "```yaml", "remove the ``` lines"),
        ("name: decay", "mass: [1, 0]", ":1: mass[0]: should be a valid list"),
        ("name: decay", "exact: {NO: t}", ":1: exact: the state 'y' has no entry"),
        ("name: decay", "exact: {NO: t, y: NO}", ":1: exact.y: 'NO' may use t and parameters"),
        ("name: decay", "reference: {t: 1, y: [1]}", ":1: reference.y: has 1 items"),
        ("name: decay", "suggested: {rtol_to_atol: -1}", "should be greater than 0"),
        ("name: decay", "suggested: {rtol_atol: 1}", "did you mean 'rtol_to_atol'?"),
        ("name: decay", "name: a\n---", ":2: a second document"),
        ("name: decay", "name: \x1b[2J", ":1: holds a control character"),
        ("name: decay", "name: " + "[" * 50 + "]" * 50, ":1: is nested deeper"),
        (CLEAN, "# nothing", ": is empty"),
        (CLEAN, "y' = -y", ":1: expected entries"),
    ],
    ids=lambda part: part[:20].encode("unicode_escape").decode(),
)
def test_mistakes_name_the_file_the_place_and_the_fix(load, old, new, message):
    with pytest.raises(InputError, match=r"model\.yaml:") as caught:
        load(CLEAN.replace(old, new))
    assert message in str(caught.value)


def test_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match=r":3: .* save the file as UTF-8"):
        load(CLEAN.encode("cp1253"))


@pytest.mark.parametrize(
    ("module", "limit"),
    [(text, "MAX_FILE_BYTES"), (yaml_reader, "MAX_VALUES"), (schema, "MAX_STATES")],
)
def test_size_limits(load, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match=r"limit|1 to 1 states"):
        load(CLEAN)


def test_aliases_count_at_their_full_size(load):
    levels = [f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 10)}]" for k in range(12)]
    with pytest.raises(InputError, match="more than the limit"):
        load("\n".join(["a0: &a0 1", *levels]))


def test_coupling_is_limited(load, monkeypatch):
    monkeypatch.setattr(chain_rule, "MAX_ENTRIES", 10_000)
    names = [f"y{k}" for k in range(300)]
    with pytest.raises(InputError, match=r"equations: .* 10,000 entries"):
        load(definitions={"total": "+".join(names)}, equations={y: f"total*{y}" for y in names})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2*rate", "3*rate"),
        ("NO**2", "NO**3"),
        ("y: 0", "y: 1e-300"),
        ("[0,", "[-1,"),
        ("NO: 1, y: 0", "y: 0, NO: 1"),
        ("name: decay", "mass: {y: 0}"),
        ("name: decay", "exact: {NO: 1, y: t}"),
        ("name: decay", "breakpoints: [1]"),
    ],
)
def test_the_fingerprint_follows_the_meaning(load, old, new):
    assert load(CLEAN.replace(old, new)).fingerprint != load(CLEAN).fingerprint


def test_the_fingerprint_ignores_values_of_parameters_and_free_text(load):
    other = CLEAN.replace("10000", "5").replace("name: decay", "source: a book")
    assert load(other).fingerprint == load(CLEAN).fingerprint


def test_parameters_reach_every_part(load):
    first = load(
        parameters={"a": 2},
        definitions={"b": "a + 1"},
        t_span=["-a", "b"],
        states={"x": "b", "y": 0},
        equations={"x": "b*y", "y": "x"},
        mass=[["a", 0], [1, "b"]],
        exact={"y": "a", "x": "b*t"},
        reference={"t": 1, "y": [3, 4]},
    )
    second = first.with_parameters({"a": 5})
    assert (second.t_span, second.y0.tolist()) == ((-5, 6), [6, 0])
    assert_array_equal(second.mass, [[5, 0], [1, 6]])
    assert_array_equal(second.exact([1, 2]), [[6, 12], [5, 5]])
    assert_array_equal([first.fun(0, [1, 1]), second.fun(0, [1, 1])], [[3, 1], [6, 1]])
    assert second.reference is None
    assert second.with_parameters({"a": 2}).reference.y.tolist() == [3, 4]


def test_mass_and_reference_by_name_or_by_position(load):
    equations = {"x": 1, "y": 2, "z": "z"}
    by_name = load(
        equations=equations,
        mass={"z": 0, "x": {"y": 3, "x": 2}},
        reference={"t": 1, "y": {"z": 6, "x": 4, "y": 5}},
    )
    matrix = [[2, 3, 0], [0, 1, 0], [0, 0, 0]]
    assert (by_name.mass.tolist(), by_name.reference.y.tolist()) == (matrix, [4, 5, 6])
    assert by_name.fingerprint == load(equations=equations, mass=matrix).fingerprint


def test_lists_are_not_matched_to_states_that_a_tool_has_sorted(load):
    file = load_problem("pollu").to_dict()["text"]
    with pytest.raises(InputError, match=r"reference\.y: .* seems to have sorted"):
        load(json.dumps(json.loads(file), sort_keys=True))


def test_a_diagonal_mass_is_sparse_for_large_systems(load):
    assert_array_equal(load(equations={"x": 1, "y": "y"}, mass={"y": 0}).mass, [[1, 0], [0, 0]])
    large = load(equations={f"y{k}": f"y{k}" for k in range(1001)}, mass={"y0": 0}).mass
    assert_array_equal(large.toarray(), np.diag([0] + [1] * 1000))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Mu": 1}, "unknown parameter 'Mu' of van_der_pol; did you mean 'mu'"),
        *[({"mu": bad}, "must be a finite number") for bad in (math.nan, "1", True, 1j, 10**400)],
    ],
)
def test_bad_parameter_values(changes, message):
    with pytest.raises(InputError, match=message):
        load_problem("van_der_pol", changes)


def test_problems_cannot_be_changed():
    problem = load_problem("van_der_pol")
    problem.parameters["mu"] = 1
    assert problem.parameters == {"mu": 1000}
    with pytest.raises(AttributeError):
        problem.t_span = (0, 1)
    with pytest.raises(ValueError, match="read-only"):
        problem.y0[0] = 1


def test_a_problem_travels_without_its_file(tmp_path):
    (tmp_path / "model.yaml").write_text(CLEAN.replace("NO", "z"), encoding="utf-8")
    problem = load_problem("model.yaml", {"μ": 5}, folder=tmp_path)
    expected = meaning(problem)
    pickled, stored = pickle.dumps(problem), json.dumps(problem.to_dict(), sort_keys=True)
    (tmp_path / "model.yaml").unlink()
    assert meaning(pickle.loads(pickled)) == expected
    assert meaning(Problem.from_dict(json.loads(stored))) == expected


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("vanderpol", "did you mean 'van_der_pol'"),
        ("model", "did you mean 'model.yaml'"),
        ("model.yml", "no such file; did you mean 'model.yaml'"),
        (".", "cannot be read"),
    ],
)
def test_problems_that_are_not_found(tmp_path, typed, message):
    (tmp_path / "model.yaml").touch()
    with pytest.raises(InputError, match=message):
        load_problem(typed, folder=tmp_path)
