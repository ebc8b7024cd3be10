"""Tables as CSV files that are safe to open in a spreadsheet."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

_FORMULA = r"^(?:\s*[=+\-@]|[\t\r])"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with lists as JSON. Text that a spreadsheet would run gets a leading `'`."""
    names = _as_text(pd.Series(table.columns, dtype="str"))
    columns = [pa.array(_cells(column)) for _, column in table.items()]
    pyarrow.csv.write_csv(pa.table(columns, names=names.tolist()), path)


def _cells(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "O":
        return column
    if column.dtype == object:
        column = column.map(_flatten, na_action="ignore")
    return _as_text(column.astype("string"))


def _flatten(cell: object) -> object:
    if isinstance(cell, np.ndarray):
        cell = cell.tolist()
    return json.dumps(cell, ensure_ascii=False) if isinstance(cell, list | tuple | dict) else cell


def _as_text(texts: pd.Series) -> pd.Series:
    risky = texts.str.contains(_FORMULA, na=False)
    return texts.mask(risky, "'" + texts) if risky.any() else texts
