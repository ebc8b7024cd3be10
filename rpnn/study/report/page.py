"""The report of a results folder: one HTML file that needs nothing else."""

import base64
import io
from importlib import resources
from os import PathLike
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from rpnn._version import __version__
from rpnn.disk import drafting
from rpnn.study import plots
from rpnn.study.report.export import write_csv
from rpnn.study.report.findings import findings
from rpnn.study.report.tables import scorecard, tables
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.verdicts import MISS_FACTOR
from rpnn.sweep.store.reader import Store, load_results

FIGURE_TITLES = {
    "seed_distributions": "The error of every seed",
    "failure_map": "Failures by stiffness and tolerance",
    "work_precision": "Work and precision",
    "against_stiffness": "Error and cost against stiffness",
    "against_shape_scale": "Error against the shape scale",
    "performance_profiles": "Performance profiles",
    "variance_bars": "Where the variance comes from",
    "correlation_intervals": "Error against the drawn basis",
}
_DPI = 130
_LONGEST_SWEEP_TEXT = 100_000


def write_report(
    folder: str | PathLike[str], *, csv: bool = False, miss_factor: float = MISS_FACTOR
) -> Path:
    """Write report.html, summary.csv and plots/ in a results folder, and return the first.

    The sweep may be unfinished or still running. `csv` adds the trials and the other statistics
    as CSV files.
    """
    folder = Path(folder)
    plan, trials = Store(folder).plan(), load_results(folder)
    content = {}
    if not trials.empty:
        analysis = Analysis.of(trials, miss_factor)
        content = {
            "findings": findings(analysis),
            "scorecard": scorecard(analysis),
            "figures": _save_figures(plots.figures_of(analysis), folder / "plots"),
            "tables": tables(analysis),
        }
        for name in ("summary", *csv * ("trials", "win_rates", "correlations", "variance_shares")):
            write_csv(getattr(analysis, name), folder / f"{name}.csv")
    page = _template().render(
        plan=plan,
        sweep_text=plan.text[:_LONGEST_SWEEP_TEXT],
        stored=len(trials),
        version=__version__,
        **content,
    )
    # Replace the page in one step: a browser may be reading the last one.
    with drafting(path := folder / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")
    return path


def _save_figures(figures: dict[str, Figure], folder: Path) -> list[dict[str, str | int]]:
    """Save each figure as a PNG file, and describe it for the page."""
    folder.mkdir(exist_ok=True)
    described: list[dict[str, str | int]] = []
    for name, title in FIGURE_TITLES.items():
        path = folder / f"{name}.png"
        if name not in figures:
            path.unlink(missing_ok=True)  # left by an earlier version of the sweep
            continue
        buffer = io.BytesIO()
        figures[name].savefig(buffer, format="png", dpi=_DPI)
        path.write_bytes(buffer.getvalue())
        png = base64.b64encode(buffer.getvalue()).decode()
        described.append({"title": title, "png": png, "width": int(figures[name].bbox.width)})
    return described


def _template() -> jinja2.Template:
    source = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["commas"] = "{:,}".format
    return environment.from_string(source)
