"""The table and findings that the terminal shows when a sweep ends."""

import json

import numpy as np
import pytest

from rpnn.cli.overview import print_overview
from tests.study.synthetic import as_stored_before, configuration, table


@pytest.fixture
def printed(capsys):
    def printed(*configurations):
        print_overview(table(*configurations))
        return " ".join(capsys.readouterr().out.split())

    return printed


def test_an_error_below_the_uncertainty_is_not_shown_as_accurate(printed):
    text = printed(configuration(4.8e-15, uncertainty=1.8))
    assert "4.8e-15" not in text
    assert "0/1 ? <1.8e+00" in text
    assert "1 success could not be checked" in text


def test_each_parameter_and_option_has_its_own_line_with_its_misses(printed):
    text = printed(
        configuration([1e-7] * 20, problem="p", mu=1.0),
        configuration([1e-2] * 20, problem="p", mu=1000.0),
        configuration([1e-7] * 19 + [np.nan], problem="p", mu=1000.0, shape_scale=3.0),
    )
    assert "p mu=1 rpnn shape_scale=1 1e-6 0/20 0/20 1.0e-07 10 " in text
    assert "p mu=1000 rpnn shape_scale=1 1e-6 0/20 20/20 1.0e-02 10 " in text
    assert "rpnn shape_scale=3 1e-6 1/20 0/20 1.0e-07 10 " in text
    assert "1 failed (step), such as p with rpnn: the step became too small" in text
    assert "Python" not in text
    assert "grid" not in text


def test_a_long_table_keeps_its_misses(printed):
    errors = np.r_[[1e-7] * 99, 1.0]
    cases = np.arange(100).astype(str)
    parameters = [json.dumps({"mu": mu}) for mu in range(100)]
    text = printed(configuration(errors, config_id=cases, case_id=cases, parameters=parameters))
    assert "mu=99 rpnn 1e-6 0/1 1/1" in text
    assert "mu=98" not in text
    assert "shows 40 of the 100 configurations" in text


def test_an_older_folder_names_its_grid_and_marks_times_that_include_python(printed):
    old = (as_stored_before(configuration(1e-7, solver=solver)) for solver in ("rpnn", "cvode"))
    text = printed(*old)
    assert "rpnn 1e-6 0/1 0/1 1.0e-07 10 cvode 1e-6 0/1 0/1 1.0e-07 10* " in text
    assert "* This time includes Python" in text
    assert "judged only on their grid of 1,001 evenly spaced times" in text
