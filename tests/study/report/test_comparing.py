"""`rpnn report A B`, and the report of a folder that was judged on its grid."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from rpnn.cli.app import app
from rpnn.errors import InputError
from rpnn.study.report.findings import findings
from rpnn.study.report.page import write_report
from rpnn.study.report.sources import combined_trials, read_sources
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.verdicts import SPAN_COLUMNS
from rpnn.sweep.trial.runner import run_trial
from tests.browser import page  # noqa: F401
from tests.study.conftest import PROBLEM
from tests.study.sweeps import store_sweep

SWEEP = "problems: [relax.json]\nsolvers: [rpnn]\ntolerances: [1e-4, 1e-8]\nseeds: 2\ngrid: 101\n"
ADDED_LATER = dict.fromkeys([*SPAN_COLUMNS.values(), "time_includes_python", "parameter_roles"])


def stored_with(folder, problem=PROBLEM, **columns):
    folder.parent.mkdir(exist_ok=True)
    folder.with_name("relax.json").write_text(json.dumps(problem))
    (path := folder.with_name("sweep.yaml")).write_text(SWEEP)
    return store_sweep(path, folder, trial=lambda *t: run_trial(*t) | columns)


def test_an_older_sweep_is_compared_on_its_grid_in_a_folder_of_its_own(tmp_path, page):  # noqa: F811
    old = stored_with(tmp_path / "old", time_s=1.0, case_id="by 0.1.0", **ADDED_LATER)
    new = stored_with(tmp_path / "new", time_s=3.0, host="another")
    result = CliRunner().invoke(app, ["report", str(old), str(new)], catch_exceptions=False)
    report = tmp_path / "old-vs-new" / "report.html"
    assert result.stdout.strip() == str(report)
    assert not list(tmp_path.glob("???/report.html"))

    page.goto(report.as_uri())
    assert page.locator("#findings li").first.inner_text() == (
        "Change between sweeps, at equal error. Against rpnn [old], rpnn [new] is slower in 1 of "
        "1 case. Its result is 3× slower (relax)."
    )
    grid, machines = page.locator(".notice").all_inner_texts()
    assert "judged only on their grid of 101 evenly spaced times" in grid
    assert "more than one machine" in machines
    assert "anywhere in the span" not in page.inner_text("#terms")
    assert pd.read_csv(report.with_name("summary.csv"))["trials"].tolist() == [2] * 4


def test_different_equations_under_one_name_are_not_compared(tmp_path):
    other = PROBLEM | {"t_span": [0, 2]}
    folders = [stored_with(tmp_path / "a" / "out"), stored_with(tmp_path / "b" / "out", other)]
    analysis = Analysis(combined_trials(read_sources(folders)))
    assert set(analysis.summary["method"]) == {"rpnn [a/out]", "rpnn [b/out]"}
    assert analysis.changes.empty
    assert "no method and case in common" in " ".join(next(iter(findings(analysis).values())))


def test_a_folders_own_report_is_never_replaced_by_another(tmp_path):
    a, b = stored_with(tmp_path / "a"), stored_with(tmp_path / "b")
    for folders, out in (((a, b), a), ((a, b), b), ((a,), b)):
        with pytest.raises(InputError, match="would replace its own"):
            write_report(*folders, out=out)
    with pytest.raises(InputError, match="named twice"):
        write_report(a, b / ".." / "a")
    assert not list(tmp_path.rglob("report.html"))
