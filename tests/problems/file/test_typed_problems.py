"""Equations as textbooks write them, and descriptions as Windows saves them."""

import pytest

from rpnn import load_problem
from rpnn.errors import InputError

START = "t_span: [0, 1]\nparameters: {k: 2}\nstates: {y: 1}\nequations:\n  "


@pytest.mark.parametrize(
    "key", ["dy/dt", "y'", "y’", "y′", "d y / d t", "d(y)/dt", "d/dt y", "dy(t)/dt", "y'(t)"]
)
def test_a_derivative_names_the_equation_of_its_state(load, key):
    assert load(f"{START}{key}: -k*y").fingerprint == load(f"{START}y: -k*y").fingerprint


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("y: y' = -k*y", "give only the right-hand side"),
        ("y: dy/dt = -k*y", "give only the right-hand side"),
        ("y: if(y = 0, 1, 2)", "compare with"),
        ("y: -k*y,", "remove the ',' at the end"),
        ("y: -k*y;", "remove the ';' at the end"),
        ("y'': -k*y", "not of first order"),
        ("d2y/dt2: -k*y", "not of first order"),
        ("dz/dt: -k*y", "not listed in 'states'"),
        ("y: -y\n  dy/dt: -y", "a second entry for y"),
    ],
)
def test_the_advice_is_about_the_mistake(load, typed, advice):
    with pytest.raises(InputError, match=advice):
        load(START + typed)


def test_a_derivative_is_no_name_for_an_exact_solution(load):
    with pytest.raises(InputError, match="not listed in 'states'"):
        load(START + "y: -y\nexact: {dy/dt: -exp(-t)}")


def test_a_description_may_be_in_windows_1252(load):
    text = f"description: rate in µM/s – at 25 °C\n{START}y: -k*y"
    assert load(text.encode("cp1252")).description == "rate in µM/s – at 25 °C"


def test_a_file_is_not_hidden_by_another_spelling_of_a_catalogue_name(tmp_path):
    assert load_problem("ROBER", folder=tmp_path).name == "rober"
    (tmp_path / "ROBER").write_text(f"{START}y: -k*y")
    assert load_problem("ROBER", folder=tmp_path).states == ("y",)
