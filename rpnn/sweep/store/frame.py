"""Stored rows as a DataFrame, with the packed columns spread out for filtering and plotting."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rpnn.reading.text import free_name
from rpnn.sweep.columns import UNSTORED_DEFAULTS

if TYPE_CHECKING:
    import pandas as pd

_COMPONENT_MEASURES = ("l2", "linf", "mae")
_MOST_STATES = 10  # larger systems keep their per-component errors in the list columns only


def to_frame(table: pa.Table, whole: "pd.DataFrame | None" = None) -> "pd.DataFrame":
    """Add a column for each user's measure, solver option, parameter and per-component error.

    A name that is taken gets the prefix `option_` or `param_`. If the table is a part of
    `whole`, it gets the columns that the options and parameters of that would give.
    """
    import pandas as pd  # the driver reads the store without paying for pandas

    frame = table.to_pandas(use_threads=False)
    frame["seed"] = table["seed"].to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    added: dict[Any, Any] = _component_errors(table) | dict(measure_columns(frame).items())
    for packed, prefix in (("options", "option_"), ("parameters", "param_")):
        texts = list((frame if whole is None else whole)[packed].unique())
        codes = pd.Index(texts).get_indexer(frame[packed])
        values = pd.DataFrame([json.loads(text) for text in texts])
        for name in values:
            column = pd.Series(values[name].array.take(codes))
            for solver, defaults in UNSTORED_DEFAULTS.items() if packed == "options" else ():
                if name in defaults:
                    column = column.mask(
                        column.isna() & (frame["solver"] == solver), defaults[name]
                    )
            added[free_name(name, prefix, {*frame, *added})] = column
    return pd.concat([frame, pd.DataFrame(added, index=frame.index)], axis="columns")


def measure_columns(trials: "pd.DataFrame") -> "pd.DataFrame":
    """The stored column `measures`, spread out."""
    import pandas as pd

    if "measures" not in trials:
        return pd.DataFrame(index=trials.index)
    codes, texts = trials["measures"].factorize()
    values = pd.DataFrame(json.loads(f"[{','.join(texts)}]"), dtype=float)
    return values.reindex(codes).set_axis(trials.index)


def _component_errors(table: pa.Table) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    sizes = pc.list_value_length(table["states"])
    for measure in _COMPONENT_MEASURES:
        measured = pc.equal(pc.list_value_length(table[measure]), sizes)
        wanted = pc.and_(measured, pc.less_equal(sizes, _MOST_STATES)).fill_null(False)
        states = table["states"].filter(wanted).combine_chunks()
        rows = np.flatnonzero(wanted)[pc.list_parent_indices(states)]
        names = states.flatten().dictionary_encode()
        errors = pc.list_flatten(table[measure].filter(wanted)).to_numpy()
        for code, name in enumerate(names.dictionary.to_pylist()):
            chosen = names.indices.to_numpy() == code
            column = columns[f"{measure}_{name}"] = np.full(len(table), np.nan)
            column[rows[chosen]] = errors[chosen]
    return columns
