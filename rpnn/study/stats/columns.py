"""The part of a store that statistics read, in a form that takes little memory."""

import pandas as pd
import pyarrow as pa

from rpnn.study.stats.sensitivity import FEATURES
from rpnn.study.stats.verdicts import SPAN_COLUMNS, TOLERANCE
from rpnn.sweep.store.reader import Store

_COLUMNS = [
    *("trial_id", "config_id", "case_id", "problem", "parameters", "parameter_roles"),
    *("solver", "options", *TOLERANCE, "seed", "status", "cause", "message"),
    *SPAN_COLUMNS,
    *SPAN_COLUMNS.values(),
    *("time_s", "time_includes_python", "steps", "nfev", "stiffness_ratio", *FEATURES),
    *("grid_points", "grid_spacing", "host", "processor"),
]


def studied_trials(store: Store) -> pd.DataFrame:
    """Like `load_results`, but with fewer columns, and with repeated text as categories."""
    table = store.rows(_COLUMNS, compact=True)
    columns = dict(zip(table.column_names, table.columns, strict=True))
    del table
    types = {"seed": pd.Int64Dtype(), "time_includes_python": pd.BooleanDtype()}
    for name, column in columns.items():  # one at a time, so that little is held twice
        columns[name] = column.to_pandas(types_mapper={column.type: types.get(name)}.get)
        pa.default_memory_pool().release_unused()
    return pd.DataFrame(columns, copy=False)
