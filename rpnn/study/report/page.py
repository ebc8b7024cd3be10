"""The report of one or more results folders: an HTML file that needs nothing else."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from rpnn._version import __version__
from rpnn.disk import drafting
from rpnn.errors import InputError
from rpnn.study.labels import PYTHON_MARK, PYTHON_NOTE
from rpnn.study.report.details import details
from rpnn.study.report.export import write_csv
from rpnn.study.report.figures import save_figures
from rpnn.study.report.findings import findings, grid_caption, grid_notice, processor_notice
from rpnn.study.report.latex import to_latex
from rpnn.study.report.sources import Source, combined_trials, read_sources, with_every_column
from rpnn.study.report.tables import Table, finer_tables, main_tables
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.verdicts import MISS_FACTOR
from rpnn.sweep.store.bucket import Bucket, Location, bucket_at
from rpnn.sweep.store.reader import MARKER

_CSV_TABLES = ("summary", "trials", "speedups", "win_rates", "correlations", "variance_shares")
_FILES = ("report.html", "plots", "tables", *(f"{name}.csv" for name in _CSV_TABLES))
_WOULD_REPLACE = (
    "is a results folder, and this report would replace its own. Name another folder with --out."
)


def write_report(
    *folders: Location,
    out: Path | None = None,
    csv: bool = False,
    latex: bool = False,
    pdf: bool = False,
    miss_factor: float = MISS_FACTOR,
) -> Path:
    """Write report.html, summary.csv and plots/ into `out`, and return the path of the first.

    The report of one folder goes into that folder by default. A comparison of several goes into a
    new folder beside the first. The sweeps may be unfinished or still running. `csv`, `latex` and
    `pdf` add exports. Those written before are written again, so that none goes out of date.
    A report in object storage has a local copy, whose path is returned.
    """
    sources = read_sources(folders)
    if bucket := _bucket_for(sources, out):
        bucket.pull(_FILES)
    out = bucket.folder if bucket else _destination(sources, out)
    trials, content = combined_trials(sources), {}
    if not trials.empty:
        analysis = Analysis(trials, miss_factor)
        content = _content(analysis, len(sources))
        out.mkdir(parents=True, exist_ok=True)
        pdf = pdf or any(out.glob("plots/*.pdf"))
        content["pictures"] = save_figures(analysis, out / "plots", pdf)
        _write_csv_files(analysis, sources, out, csv)
        if latex or (out / "tables" / "methods.tex").exists():
            tables = content["tables"] | content["finer_tables"]
            _write_latex(tables, out / "tables", grid_caption(analysis))
    page = _template().render(sources=sources, version=__version__, **content)
    # Replace the page in one step, since a browser may be reading the last one.
    with drafting(path := out / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")
    if bucket:
        bucket.push(_FILES)
    return path


def _bucket_for(sources: Sequence[Source], out: Path | None) -> Bucket | None:
    """The folder in object storage that the report goes into, if it goes into one."""
    own = sources[0].store.bucket if len(sources) == 1 else None
    bucket = own if out is None else bucket_at(out)
    if bucket and not (own and own.url == bucket.url) and MARKER.parent.name in bucket.names():
        raise InputError(f"{bucket.url} {_WOULD_REPLACE}")
    return bucket


def _destination(sources: Sequence[Source], out: Path | None) -> Path:
    store = sources[0].store
    if len(sources) == 1 and (out is None or out.resolve() == store.folder.resolve()):
        return store.folder
    parent = Path() if store.bucket else store.folder.resolve().parent
    out = out or parent / "-vs-".join(source.store.folder.resolve().name for source in sources)
    if (out / MARKER).exists():
        raise InputError(f"{out} {_WOULD_REPLACE}")
    return out


def _content(analysis: Analysis, sweeps: int) -> dict[str, Any]:
    machines = _machines(analysis.trials) if sweeps > 1 else ""
    notices = [grid_notice(analysis), machines, processor_notice(analysis)]
    found = findings(analysis)
    marked = any(PYTHON_MARK in line for lines in found.values() for line in lines)
    return {
        "notices": list(filter(None, notices)),
        "findings": found,
        "details": details(analysis),
        "tables": main_tables(analysis),
        "finer_tables": finer_tables(analysis),
        "grid": analysis.grid,
        "miss_factor": f"{analysis.miss_factor:g}",
        "python_note": PYTHON_NOTE if marked else "",
    }


def _machines(trials: pd.DataFrame) -> str:
    if trials["host"].nunique() == 1:
        return ""
    return "These sweeps ran on more than one machine, so their times may not be comparable."


def _write_csv_files(analysis: Analysis, sources: list[Source], out: Path, every: bool) -> None:
    for name in _CSV_TABLES:
        if every or name == "summary" or (out / f"{name}.csv").exists():
            if name == "trials":
                table = combined_trials(list(map(with_every_column, sources)))
            else:
                table = getattr(analysis, name)
            write_csv(table, out / f"{name}.csv")


def _write_latex(tables: dict[str, Table], folder: Path, notice: str) -> None:
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        path = folder / f"{name}.tex"
        if table.rows:
            path.write_text(to_latex(table, notice), encoding="ascii")
        else:
            path.unlink(missing_ok=True)  # left by an earlier version of the sweep


def _template() -> jinja2.Template:
    source = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["commas"] = "{:,}".format
    return environment.from_string(source)
