"""The report and its CSV files, from a real results folder and in a real browser."""

import csv
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from rpnn import load_results
from rpnn.cli.app import app
from rpnn.errors import InputError
from rpnn.study import load_trials, summarize
from rpnn.study.report.details import details
from rpnn.study.report.export import write_csv
from rpnn.study.report.findings import findings
from rpnn.study.report.latex import to_latex
from rpnn.study.report.page import write_report
from rpnn.study.report.tables import MOST_ROWS, Table, TableCell, finer_tables, main_tables
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.verdicts import on_grid
from tests.browser import page  # noqa: F401
from tests.study.sweeps import FORMULA_NAME, HTML_NAME, store_sweep
from tests.study.synthetic import configuration, sweep, table


@pytest.fixture(scope="module")
def report(stored):
    result = CliRunner().invoke(
        app, ["report", str(stored), "--csv", "--latex"], catch_exceptions=False
    )
    assert result.stdout.strip() == str(stored / "report.html")
    return stored / "report.html"


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def all_findings(trials):
    analysis = Analysis(trials)
    found = findings(analysis) | details(analysis)
    return "\n".join(line for lines in found.values() for line in lines)


def test_the_page_opens_offline_on_a_picture_and_four_findings(report, page, tmp_path):  # noqa: F811
    alone = tmp_path / "alone.html"
    alone.write_bytes(report.read_bytes())
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(alone.as_uri())

    assert [url for url in requested if not url.startswith("data:")] == [alone.as_uri()]
    assert page.inner_text("h1") == "<i>small</i>"
    assert page.locator("#findings li strong").all_inner_texts() == [
        "Speed at equal error.",
        "Failures and misses.",
        "At equal tolerance.",
        "Effect of the seed.",
    ]
    picture, found = (page.locator(part).bounding_box() for part in ("img >> nth=0", "#findings"))
    assert picture["y"] + picture["height"] <= found["y"]
    assert found["y"] + found["height"] <= page.viewport_size["height"]
    assert "anywhere in the span" in page.inner_text("#terms")
    assert page.locator("td").first.inner_text() == "rpnn shape_scale=1"
    assert f"rpnn shape_scale=1 on {FORMULA_NAME} at tol 1e-3 failed" in page.inner_text("#details")
    assert f"{HTML_NAME} k=1000" in page.inner_text("#results")
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(list((report.parent / "plots").glob("*.png"))) == 8
    assert min(widths) > 500
    assert page.locator(".notice").count() == 0

    page.get_by_text("Classical solvers, failures and misses first").click()
    times = page.locator("details[open] tr", has_text="radau").locator("td:nth-child(6)")
    assert [time[-1] for time in times.all_inner_texts()] == ["*"] * 4
    jargon = "unresolved|unjudged|undecided|unreliable|silent|reference solver|stiffness"
    assert re.findall(jargon, page.text_content("body").lower()) == []


def test_van_der_pols_jumps_get_one_verdict_on_any_grid(jumps):
    trials = load_results(jumps)
    coarse, fine = (trials[trials["grid_points"] == points] for points in (1001, 5000))
    assert (summarize(on_grid(coarse))["misses"] != summarize(on_grid(fine))["misses"]).any()
    verdicts = ["method", "rtol", "misses", "error_median", "tolerances_worst"]
    pd.testing.assert_frame_equal(summarize(coarse)[verdicts], summarize(fine)[verdicts])


def test_csv_files_hold_every_trial_exactly_and_no_formula(report):
    trials = load_results(report.parent)
    rows = read_csv(report.parent / "trials.csv")
    assert [row["trial_id"] for row in rows] == trials["trial_id"].tolist()
    np.testing.assert_array_equal([float(row["error"] or "nan") for row in rows], trials["error"])
    assert {row["problem"] for row in rows} == {HTML_NAME, f"'{FORMULA_NAME}"}
    for name in ("summary", "speedups", "win_rates", "correlations", "variance_shares"):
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
    assert ("too few seeds" in text) == bool(count)


def test_a_wrong_folder_is_refused_and_left_alone(tmp_path):
    for read in (write_report, load_trials):
        with pytest.raises(InputError, match="not a results folder"):
            read(tmp_path)
    assert not list(tmp_path.iterdir())


def test_findings_name_the_least_robust_configuration_and_the_planted_feature():
    worst = configuration([1e-7] * 3 + [1.0] + [1e-3] * 16, problem="rober", shape_scale=10.0)
    text = all_findings(table(sweep(), worst))
    assert "rpnn shape_scale=10 on rober at tol 1e-6 failed or missed for 17 of 20 seeds" in text
    assert "(95% interval 62% to 97%). Its worst seed is 3," in text
    assert "The strongest correlation is with condition" in text


def test_findings_of_one_seed_and_of_all_seeds_failed():
    assert "may still fail 98% of the time" in all_findings(configuration([1e-7]))
    text = all_findings(configuration([np.nan] * 20))
    assert "rpnn had 20 failures in 20 trials." in text
    assert "no failure" not in text
    assert "For rpnn it is unknown" in text


def test_findings_tell_warned_misses_and_errors_that_a_loose_tolerance_hides():
    trials = configuration([1e-7, 190, 1, 1], error_in_tolerances=[1, 7, 1e6, 1e6])
    text = all_findings(trials.assign(message=["", "", "", "may be wrong"]))
    assert "2 misses (1 with a warning) in 4 trials" in text
    assert "In 1 trial that did not miss, a state is wrong by more than its own size" in text


def test_the_first_table_and_findings_say_which_method_has_the_trouble():
    trials = table(
        configuration(1e-7, solver="bdf"),
        configuration([1e-8, 1e-8]),
        configuration([1e-2, np.nan], shape_scale=10.0),
    )
    methods = main_tables(Analysis(trials))["methods"]
    assert [[cell.text for cell in row] for row in methods.rows] == [
        ["rpnn shape_scale=1", "1e-6", "2", "0", "0", "0", "0.01", "0.01"],
        ["rpnn shape_scale=10", "1e-6", "2", "1", "0", "1", "10000", "10000"],
        ["bdf", "1e-6", "1", "0", "0", "0", "0.1", "0.1"],
    ]
    assert "1 miss in 4 trials, all with rpnn shape_scale=10." in all_findings(trials)


def test_findings_do_not_flatter_rpnn_by_the_choice_of_tolerances_or_of_the_rival():
    text = all_findings(
        table(
            configuration([1e-7] * 2),
            configuration(1e-5, solver="cvode"),
            configuration(1e-8, solver="radau"),
            configuration(1e-9, solver="cvode", tol=1e-12),
        )
    )
    assert "The classical solvers had no failure or miss in 2 trials." in text
    assert "Where RPNN did not run, the classical solvers had 1 miss in 1 trial." in text
    assert "most accurate classical solver in 0, and larger in 1." in text


def test_a_long_table_is_cut_after_the_least_robust_rows():
    errors = np.r_[[1e-7] * 999, np.nan]
    trials = configuration(errors, config_id=np.arange(1000).astype(str))
    listed = finer_tables(Analysis(trials))["seeded"]
    assert (len(listed.rows), listed.total) == (MOST_ROWS, 1000)
    assert [row[listed.header.index("Failed")].text for row in listed.rows[:2]] == ["100%", "0%"]
    assert "the first 200 of 1,000 rows" in to_latex(listed)


def test_latex_keeps_what_users_typed_as_text():
    typed = "[*\\input{x} 5% $a_b^2$ & #~<|> -- λ é 反\n"
    text = to_latex(Table("T", "", ["Case"], [[TableCell(typed)]], 1))
    assert text.splitlines()[6] == (
        r"{[}{*}\textbackslash{}input\{x\} 5\% \$a\_b\textasciicircum{}2\$ \& \#\textasciitilde{}"
        r"$<$$|$$>$ -{}- $\lambda$ \'{e} \textbackslash{}u53cd\textbackslash{}n \\"
    )


def test_the_exported_tables_compile(report, tmp_path):
    paths = sorted((report.parent / "tables").iterdir())
    assert {"methods.tex", "speed.tex", "seeded.tex"} <= {path.name for path in paths}
    if not shutil.which("pdflatex"):
        pytest.skip("no pdflatex on PATH (Debian: apt-get install texlive-latex-base)")
    body = "".join(path.read_text() for path in paths)
    start = r"\documentclass{article}\usepackage{longtable}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{start}\n{body}\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_exports_do_not_go_out_of_date(sweep_file, tmp_path):
    folder = store_sweep(sweep_file, tmp_path, 1)
    write_report(folder, csv=True, latex=True, pdf=True)
    exports = [
        folder / name for name in ("trials.csv", "tables/methods.tex", "plots/failure_map.pdf")
    ]
    before = [path.read_bytes() for path in exports]
    assert before[-1].startswith(b"%PDF")
    assert b"/Type3" not in before[-1]
    exports[-1].write_bytes(b"")
    write_report(store_sweep(sweep_file, folder, 2))
    assert all(
        path.read_bytes() not in (old, b"") for path, old in zip(exports, before, strict=True)
    )


def test_statistics_load_neither_ray_nor_mlflow_nor_matplotlib():
    code = "import sys, rpnn.study; print({'ray', 'mlflow', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
