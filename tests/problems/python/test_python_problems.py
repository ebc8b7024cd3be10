import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rpnn import Problem, load_problem
from rpnn.errors import InputError

MODULE = """\
import numpy as np
import rpnn
from cooling_laws import law

problem = rpnn.Problem(
    lambda t, y, k, n: law(k, y),
    t_span=lambda k, n: (0, 1/k),
    y0=lambda k, n: np.ones(n),
    exact=lambda t, k, n: [np.exp(-k*t)] * n,
    parameters={"k": 1, "n": 2},
)
"""


def forget_modules():
    for name in ("cooling", "cooling_laws"):
        sys.modules.pop(name, None)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "cooling.py").write_text(MODULE)
    (tmp_path / "cooling_laws.py").write_text("def law(k, y):\n    return -k*y\n")
    yield tmp_path
    forget_modules()


def test_a_problem_from_a_module_solves_and_travels(folder):
    problem = load_problem("cooling:problem", {"k": 2.5, "n": 3}, folder=folder)
    pickled = pickle.dumps(problem)
    forget_modules()
    copy = pickle.loads(pickled)
    assert (copy.module, copy.states, copy.t_span) == ("cooling", ("y1", "y2", "y3"), (0, 0.4))
    assert (copy.name, copy.fingerprint) == ("cooling", problem.fingerprint)
    solution = copy.solve(rtol=1e-9, atol=1e-12)
    assert_allclose(solution.y, copy.exact(solution.t), rtol=1e-8)
    assert_allclose(copy.jac(0, copy.y0), -2.5 * np.eye(3), atol=1e-6)


def test_the_fingerprint_follows_the_source_of_imported_neighbours(folder):
    def fingerprint_with(law):
        (folder / "cooling_laws.py").write_text(f"def law(k, y):\n    return {law}\n")
        forget_modules()
        return load_problem("cooling:problem", folder=folder).fingerprint

    assert fingerprint_with("-k*y") == fingerprint_with("-k * y  # Newton")
    assert fingerprint_with("-k*y") != fingerprint_with("-k*y**4")


def test_edited_code_is_never_taken_for_the_old(folder):
    stored = load_problem("cooling:problem", folder=folder).to_dict()
    (folder / "cooling_laws.py").write_text("def law(k, y):\n    return k*y\n")
    with pytest.raises(InputError, match="edited after it was imported"):
        load_problem("cooling:problem", folder=folder)
    forget_modules()
    with pytest.raises(InputError, match="edited after it was stored"):
        Problem.from_dict(stored)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("coolin:problem", "No module named 'coolin'"),
        ("cooling:problme", "did you mean 'problem'"),
        ("cooling:law", "should be made by rpnn.Problem"),
        ("broken:problem", "import failed at broken.py:2: ZeroDivisionError"),
        ("json:problem", "json.py is hidden by"),
    ],
)
def test_objects_that_are_not_found(folder, typed, message):
    (folder / "broken.py").write_text("\n1/0")
    (folder / "json.py").write_text(MODULE)
    with pytest.raises(InputError, match=message):
        load_problem(typed, folder=folder)


def test_the_fingerprint_of_a_closure_follows_its_values():
    def decay(rate):
        return Problem(lambda t, y: -rate * y, (0, 1), [1]).fingerprint

    assert decay(1.0) == decay(1.0) != decay(2.0)


def test_functions_that_reuse_arrays_are_safe_for_other_solvers():
    def negate_in_place(t, y):
        y *= -1
        return y

    problem = Problem(negate_in_place, (0, 1), [1, 2], jac=lambda t, y: -np.eye(2))
    y = np.array([1.0, 2.0])
    assert (problem.fun(0, y).tolist(), y.tolist()) == ([-1, -2], [1, 2])
    assert problem.sparse_jac(0, y).toarray().tolist() == [[-1, 0], [0, -1]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fun": None}, "fun must be callable"),
        ({"t_span": (0, 1, 2)}, "two different times"),
        ({"y0": [np.nan]}, "finite real numbers"),
        ({"y0": [1j]}, "finite real numbers"),
        ({"y0": [[1]]}, "must be a vector"),
        ({"mass": np.eye(2)}, "1 by 1"),
        ({"states": ["a", "b"]}, "1 different names"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Problem(**{"fun": lambda t, y: -y, "t_span": (0, 1), "y0": [1]} | changes)


def test_a_parameter_that_breaks_the_initial_values_is_named():
    problem = Problem(lambda t, y, n: -y, (0, 1), lambda n: np.ones(n), parameters={"n": 2})
    with pytest.raises(ValueError, match=r"y0 raised TypeError at \{'n': 2.5\}"):
        problem.with_parameters({"n": 2.5})


def test_a_python_file_given_as_a_path_gets_a_hint():
    with pytest.raises(ValueError, match="cooling:problem"):
        load_problem("cooling.py")
