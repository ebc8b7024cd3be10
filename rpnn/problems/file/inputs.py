"""Inputs that a problem file gives as a table, or as a CSV file."""

import csv
import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rpnn.errors import InputError
from rpnn.problems.expressions.graph import Graph
from rpnn.problems.expressions.lookup import Lookup
from rpnn.problems.file.schema import InputEntry
from rpnn.reading.document import Document
from rpnn.reading.text import did_you_mean, read_number, read_text, shorten
from rpnn.reading.yaml_reader import Place

MAX_ROWS = 100_000
_DELIMITERS = "\t;,"
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # and not a spreadsheet's error, such as #REF!
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


def input_node(
    graph: Graph, entry: InputEntry, place: Place, document: Document, number: Callable[..., float]
) -> int:
    """Outside its times, an input keeps its first or its last value."""
    if not entry.table or entry.csv or entry.column:
        raise document.error(place, "needs either 'table: [[time, value], ...]' or 'csv: FILE'")
    rows = [[number(x, (*place, "table", k)) for x in row] for k, row in enumerate(entry.table)]
    if (fault := _fault(rows)) is not None:
        raise document.error((*place, "table", fault[0]), fault[1])
    times, values = np.array(rows).T.copy()
    t = graph.leaf("time")
    if entry.interpolation == "step":
        return graph.apply(Lookup.of(times, values), t)
    gaps = np.diff(times)
    slopes = np.divide(np.diff(values), gaps, out=np.zeros(len(gaps)), where=gaps > 0)
    columns = np.r_[values[0], values], np.r_[0, slopes, 0], np.r_[times[0], times]
    value, slope, start = (graph.apply(Lookup.of(np.r_[-np.inf, times], c), t) for c in columns)
    return graph.apply("add", value, graph.apply("mul", slope, graph.apply("sub", t, start)))


def _fault(rows: list[list[float]]) -> tuple[int, str] | None:
    if len(rows) > MAX_ROWS:
        return MAX_ROWS, f"a table has at most {MAX_ROWS:,} rows"
    for k in range(1, len(rows)):
        if rows[k][0] < rows[k - 1][0]:
            return k, f"the times must rise, but {rows[k][0]:g} follows {rows[k - 1][0]:g}"
    return None


def with_csv_files_read(document: Document) -> Document:
    """Each CSV file becomes a table, so that the problem carries its data wherever it goes."""
    inputs = document.data.get("inputs")
    if not isinstance(inputs, dict):
        return document
    inputs = dict(inputs)
    for name in inputs:
        entry = document.validate(InputEntry, ("inputs", name))
        if entry.csv and not entry.table:
            path = Path(document.source).parent / Path(entry.csv).expanduser()
            try:
                table = _read_table(path, entry.column, name)
            except InputError as error:
                raise document.error(("inputs", name, "csv"), str(error)) from None
            inputs[name] = {"table": table, "interpolation": entry.interpolation}
    return replace(document, data=document.data | {"inputs": inputs})


def _read_table(path: Path, column: str | None, name: str) -> list[list[float]]:
    """The first column holds the times. The first row may name the columns."""
    lines = _cells(path)
    is_named = bool(lines) and all(_number(cell) is None for cell in lines[0][1][:2])
    header = lines.pop(0)[1] if is_named else []
    if not lines:
        raise InputError(f"{path}: has no rows of numbers")
    width = len(header or lines[0][1])
    chosen = 1 if width == 2 and column is None else _column(path, header, column or name)
    rows = []
    for line, cells in lines:
        if len(cells) != width:
            raise InputError(
                f"{path}:{line}: has {len(cells)} cells, but the first row has {width}"
            )
        row = [_number(cells[k]) for k in (0, chosen)]
        if None in row:
            cell = shorten(cells[0 if row[0] is None else chosen])
            raise InputError(f"{path}:{line}: {cell!r} is not a finite number")
        rows.append(row)
    if (fault := _fault(rows)) is not None:
        raise InputError(f"{path}:{lines[fault[0]][0]}: {fault[1]}")
    return rows


def _cells(path: Path) -> list[tuple[int, list[str]]]:
    """Each line's number and cells. Where semicolons part them, a comma is a decimal point."""
    numbered = enumerate(read_text(path).split("\n"), start=1)
    lines = [(n, text) for n, text in numbered if text.strip(" \t;,") and not _COMMENT.match(text)]
    if lines and lines[0][1].startswith("sep="):  # Excel's hint
        del lines[0]
    delimiter = next((d for d in _DELIMITERS if lines and d in lines[-1][1].strip()), " ")
    found = []
    for n, text in lines:
        try:
            (cells,) = csv.reader([text.strip()], delimiter=delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"{path}:{n}: {error}") from None
        while cells and not cells[-1].strip():
            cells.pop()
        found.append((n, [cell.strip() for cell in cells]))
    return _with_points(path, found) if delimiter == ";" else found


def _with_points(path: Path, lines: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    changed = [(n, list(map(_with_point, cells))) for n, cells in lines]
    for n, cells in lines if changed != lines else ():
        for cell in filter(_THOUSANDS.fullmatch, cells):
            raise InputError(
                f"{path}:{n}: the point in {cell!r} may mark thousands, since other cells have "
                "decimal commas; remove it, or write a comma"
            )
    return changed


def _with_point(cell: str) -> str:
    pointed = cell.replace(",", ".")
    return cell if read_number(pointed) is None else pointed


def _column(path: Path, header: list[str], wanted: str) -> int:
    if header[1:].count(wanted) != 1:
        advice = did_you_mean(wanted, header[1:]) if header else "; it has no row of names"
        raise InputError(f"{path}: needs one column named {wanted!r}, or set 'column'{advice}")
    return header.index(wanted, 1)


def _number(cell: str) -> Any:
    number = read_number(cell)
    return float(number) if number is not None and math.isfinite(number) else None
