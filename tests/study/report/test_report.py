"""The report and its CSV files, from a real results folder and in a real browser."""

import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from rpnn import load_results
from rpnn.cli.app import app
from rpnn.errors import InputError
from rpnn.study import load_trials
from rpnn.study.report.export import write_csv
from rpnn.study.report.findings import findings
from rpnn.study.report.page import write_report
from rpnn.study.report.tables import MOST_ROWS, scorecard, tables
from rpnn.study.stats.analysis import Analysis
from tests.browser import page  # noqa: F401
from tests.study.sweeps import FORMULA_NAME, HTML_NAME, store_sweep
from tests.study.synthetic import configuration, sweep, table


@pytest.fixture(scope="module")
def report(stored):
    result = CliRunner().invoke(app, ["report", str(stored), "--csv"], catch_exceptions=False)
    assert result.stdout.strip() == str(stored / "report.html")
    return stored / "report.html"


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def all_findings(trials):
    return "\n".join(line for lines in findings(Analysis.of(trials)).values() for line in lines)


def test_the_page_opens_offline_with_the_findings_and_names_as_text(report, page, tmp_path):  # noqa: F811
    alone = tmp_path / "alone.html"
    alone.write_bytes(report.read_bytes())
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(alone.as_uri())

    assert [url for url in requested if not url.startswith("data:")] == [alone.as_uri()]
    assert page.inner_text("h1") == "<i>small</i>"
    assert page.locator("h2").first.inner_text() == "Findings"
    assert f"Least robust: rpnn shape_scale=1 on {FORMULA_NAME}" in page.inner_text("#findings")
    assert f"{HTML_NAME} k=1000" in page.inner_text("#tables")
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(list((report.parent / "plots").glob("*.png"))) == 8
    assert min(widths) > 500
    assert page.locator("#unfinished").count() == 0


def test_csv_files_hold_every_trial_exactly_and_no_formula(report):
    trials = load_results(report.parent)
    rows = read_csv(report.parent / "trials.csv")
    assert [row["trial_id"] for row in rows] == trials["trial_id"].tolist()
    np.testing.assert_array_equal([float(row["error"] or "nan") for row in rows], trials["error"])
    assert {row["problem"] for row in rows} == {HTML_NAME, f"'{FORMULA_NAME}"}
    for name in ("summary", "win_rates", "correlations", "variance_shares"):
        cells = [cell for row in read_csv(report.parent / f"{name}.csv") for cell in row.values()]
        assert any(cell.startswith(HTML_NAME) for cell in cells)
        assert not any(cell.startswith("=") for cell in cells)


def test_csv_guards_text_and_leaves_numbers(tmp_path):
    risky = ["=1+1", "+1", "-1+2", "@SUM(A1)", "\t=1", "\r=1", "  =1"]
    safe = ['a,"b"\n=c', "x=1", "μ"]
    write_csv(pd.DataFrame({"=name": risky + safe, "lambda": -1e5}), tmp_path / "table.csv")
    rows = read_csv(tmp_path / "table.csv")
    assert [row["'=name"] for row in rows] == [f"'{text}" for text in risky] + safe
    assert {float(row["lambda"]) for row in rows} == {-1e5}


@pytest.mark.parametrize("count", [0, 5])
def test_an_unfinished_sweep_is_reported_as_such(sweep_file, tmp_path, count):
    text = write_report(store_sweep(sweep_file, tmp_path, count)).read_text(encoding="utf-8")
    assert f"{count} of 107 trials" in text
    assert "This sweep is unfinished" in text
    assert ("Too few seeds" in text) == bool(count)


def test_a_wrong_folder_is_refused_and_left_alone(tmp_path):
    for read in (write_report, load_trials):
        with pytest.raises(InputError, match="not a results folder"):
            read(tmp_path)
    assert not list(tmp_path.iterdir())


def test_findings_name_the_least_robust_configuration_and_the_planted_feature():
    worst = configuration([1e-7] * 3 + [1.0] + [1e-3] * 16, problem="rober", shape_scale=10.0)
    text = all_findings(table(sweep(), worst))
    assert "rpnn shape_scale=10 on rober at tol 1e-6, unreliable for 17 of 20 seeds" in text
    assert "(95% interval 62% to 97%). Its worst seed is 3," in text
    assert "most strongly condition" in text


def test_findings_of_one_seed_and_of_all_seeds_failed():
    assert "may still fail 98% of the time" in all_findings(configuration([1e-7]))
    text = all_findings(configuration([np.nan] * 20))
    assert "rpnn: 20 failures in 20 trials." in text
    assert "no failure" not in text
    assert "rpnn: unknown" in text


def test_findings_tell_warned_misses_and_errors_that_a_loose_tolerance_hides():
    trials = configuration([1e-7, 190, 1, 1], error_in_tolerances=[1, 7, 1e6, 1e6])
    text = all_findings(trials.assign(message=["", "", "", "may be wrong"]))
    assert "2 silent misses (1 with a warning) in 4 trials" in text
    assert "In 1 trial within that bound, a state's error exceeds the state itself" in text


def test_the_scorecard_and_findings_say_which_method_has_the_trouble():
    trials = table(
        configuration([1e-8, 1e-8]),
        configuration([1e-2, np.nan], shape_scale=10.0),
        configuration(1e-7, solver="bdf"),
    )
    assert [[cell.text for cell in row] for row in scorecard(Analysis.of(trials)).rows] == [
        ["rpnn shape_scale=1", "2", "0", "0", "0", "×1", "×1", "1 of 1"],
        ["rpnn shape_scale=10", "2", "1", "0", "1", "–", "–", "0 of 1"],
        ["bdf", "1", "0", "0", "0", "–", "–", "–"],
    ]
    assert "1 silent miss in 4 trials, all with rpnn shape_scale=10." in all_findings(trials)


def test_a_long_table_is_cut_after_the_least_robust_rows():
    errors = np.r_[[1e-7] * 999, np.nan]
    trials = configuration(errors, config_id=np.arange(1000).astype(str))
    listed = tables(Analysis.of(trials))[0]
    assert (len(listed.rows), listed.total) == (MOST_ROWS, 1000)
    assert [row[listed.header.index("Failed")].text for row in listed.rows[:2]] == ["100%", "0%"]


def test_statistics_load_neither_ray_nor_mlflow_nor_matplotlib():
    code = "import sys, rpnn.study; print({'ray', 'mlflow', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
