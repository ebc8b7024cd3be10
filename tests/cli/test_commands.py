import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rpnn import load_problem
from rpnn.cli.app import main
from rpnn.problems import catalogue_names


@pytest.fixture
def rpnn(monkeypatch, capsys, tmp_path):
    """Run a command line in an empty folder; give its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["rpnn", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def read_csv(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T


def test_problems_lists_the_catalogue(rpnn):
    status, output, _ = rpnn("problems")
    assert status == 0
    assert all(f"{name}: " in output for name in catalogue_names())


@pytest.mark.parametrize("name", ["transamp", "brusselator_1d"])
def test_a_printed_entry_is_a_problem_file(rpnn, load, name):
    copy, original = load(rpnn(f"problems {name}")[1]), load_problem(name)
    assert_array_equal(copy.fun(0.1, copy.y0), original.fun(0.1, original.y0))


def test_solve_gives_what_python_gives(rpnn, tmp_path):
    status, output, _ = rpnn("solve van_der_pol -p mu=1e1 --rtol 1e-8 --seed 3 --csv out/y.csv")
    expected = load_problem("van_der_pol", {"mu": 10}).solve(rtol=1e-8, atol=1e-8 * 1e-3, seed=3)
    assert status == 0
    assert f"{expected.y[0, -1]:.12g}" in output
    assert (tmp_path / "out/y.csv").read_text().startswith("t,y1,y2\n")
    assert_array_equal(read_csv("out/y.csv"), [expected.t, *expected.y])


@pytest.mark.parametrize("scheme", ["fast", "paper"])
def test_samples_come_from_the_network(rpnn, scheme):
    rpnn(f"solve prothero_robinson --scheme {scheme} --atol 1e-6 --csv y.csv --samples 2500")
    t, y = read_csv("y.csv")
    assert_array_equal(t, np.linspace(0, 2 * np.pi, 2500))
    assert_allclose(y, np.sin(t), atol=1e-5)


def test_a_failed_solve_says_so_and_keeps_the_valid_part(rpnn, tmp_path):
    (tmp_path / "blow.yaml").write_text("t_span: [0, 2]\nstates: {y: 1}\nequations: {y: y^2}")
    status, output, errors = rpnn("solve blow.yaml --csv y.csv --plot y.png")
    assert status == 1
    assert "stopped" in output
    assert "the solve failed" in errors
    assert read_csv("y.csv")[0, -1] == pytest.approx(1, abs=1e-3)
    assert (tmp_path / "y.png").read_bytes().startswith(b"\x89PNG")


def test_notices_are_printed(rpnn):
    assert "warning: rtol = 1e-20 cannot be met" in rpnn("solve hires --rtol 1e-20 --atol 1e-9")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("problems robber", "did you mean 'rober'"),
        ("solve robber", "did you mean 'rober'"),
        ("solve rober -p k4=1", "unknown parameter 'k4'"),
        ("solve rober -p k1=0,04", "NAME=NUMBER"),
        ("solve rober -p k1=1 -p k1=2", "given twice"),
        ("solve rober --rtol -1", "rtol must be"),
        ("solve rober --points 1", "points"),
        ("solve rober --samples 5", "add --csv"),
        ("solve rober --plot y.txt", "must end in"),
        ("solve rober --csv .", "is a folder"),
        ("solve own.yaml --csv own.yaml", "name another file"),
    ],
)
def test_mistakes_are_refused(rpnn, tmp_path, line, message):
    (tmp_path / "own.yaml").write_text("t_span: [0, 1]\nstates: {y: 1}\nequations: {y: -y}")
    status, _, errors = rpnn(line)
    assert status == 2
    assert message in errors


def test_solve_verifies_on_request(rpnn):
    status, output, _ = rpnn("solve hires --verify")
    assert (status, "verified: the error is about" in output) == (0, True)
    assert "verified" not in rpnn("solve hires")[1]
