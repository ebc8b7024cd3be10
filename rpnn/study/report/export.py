"""Tables as CSV files that are safe to open in a spreadsheet."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

_FORMULA = r"^(?:\s*[=+\-@]|[\t\r])"
_to_json = json.JSONEncoder(ensure_ascii=False).encode


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with lists as JSON. Text that a spreadsheet would run gets a leading `'`."""
    names = _as_text(pa.array(map(str, table.columns), pa.string()))
    columns = [_cells(column) for _, column in table.items()]
    pyarrow.csv.write_csv(pa.table(columns, names=names.to_pylist()), path)


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind != "O":
        return pa.array(column)
    if column.dtype == object:
        return _as_text(pa.array(map(_flatten, column), pa.string()))
    return _as_text(pa.array(column).cast(pa.string()))


def _flatten(cell: object) -> str | None:
    if isinstance(cell, np.ndarray):
        cell = cell.tolist()
    if isinstance(cell, list | tuple | dict):
        return _to_json(cell)
    return None if pd.isna(cell) else str(cell)


def _as_text(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, _FORMULA, r"'\0", max_replacements=1)
