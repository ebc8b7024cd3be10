"""The figures of a report: their titles, their order and their files."""

import base64
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from rpnn.study import plots
from rpnn.study.plots.selection import add_caption
from rpnn.study.report.findings import grid_caption
from rpnn.study.report.wording import listed
from rpnn.study.stats.analysis import Analysis

_MAIN = {
    "work_precision": "Error against time",
    "against_stiffness": "Error and cost against {}",
    "failure_map": "Failures and misses",
    "seed_distributions": "The error of every seed",
    "against_shape_scale": "Error against the shape scale",
    "own_measures": "Your measures against time",
}
_FINER = {
    "performance_profiles": "Performance profiles at equal tolerance",
    "variance_bars": "Where the variance comes from",
    "correlation_intervals": "Error against the random basis",
}
_DPI = 110
_TRUE_TYPE = 42  # journals refuse matplotlib's default, Type 3 fonts


@dataclass(frozen=True)
class Picture:
    title: str
    png: str
    """In base64."""
    width: int
    finer: bool


def save_figures(analysis: Analysis, folder: Path, pdf: bool) -> list[Picture]:
    """Write each figure to a file, and return them in the order of the page."""
    figures = plots.figures_of(analysis)
    titles = _MAIN | _FINER
    folder.mkdir(exist_ok=True)
    for name in titles.keys() - figures.keys():  # left by an earlier version of the sweep
        for suffix in ("png", "pdf"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    pictures = []
    for name in dict.fromkeys(n for n in [*_openers(analysis), *titles] if n in figures):
        figure, path = figures[name], folder / f"{name}.png"
        add_caption(figure, grid_caption(analysis))
        figure.savefig(path, dpi=_DPI)
        if pdf:
            with mpl.rc_context({"pdf.fonttype": _TRUE_TYPE}):
                figure.savefig(path.with_suffix(".pdf"))
        png = base64.b64encode(path.read_bytes()).decode()
        title = titles[name].format(_horizontal_axes(figure))
        pictures.append(Picture(title, png, int(figure.bbox.width), name in _FINER))
    return pictures


def _openers(analysis: Analysis) -> list[str]:
    """The figures that say the most about this sweep, best first."""
    summary = analysis.summary
    openers = ["against_stiffness"] if summary["problem"].nunique() == 1 else []
    return [*openers, "work_precision" if summary["rtol"].nunique() > 1 else "seed_distributions"]


def _horizontal_axes(figure: Figure) -> str:
    return listed(list(dict.fromkeys(ax.get_xlabel() for ax in figure.axes)))
