"""The part of a store that statistics read, in a form that takes little memory."""

import pandas as pd

from rpnn.study.stats.sensitivity import FEATURES
from rpnn.study.stats.verdicts import SPAN_COLUMNS, TOLERANCE
from rpnn.sweep.store.reader import Store

_COLUMNS = [
    *("trial_id", "config_id", "case_id", "problem", "parameters", "parameter_roles"),
    *("solver", "options", *TOLERANCE, "seed", "status", "cause", "message"),
    *SPAN_COLUMNS,
    *SPAN_COLUMNS.values(),
    *("time_s", "time_includes_python", "steps", "nfev", "stiffness_ratio", *FEATURES),
    *("grid_points", "grid_spacing", "host", "processor", "measures"),
]


def studied_trials(store: Store) -> pd.DataFrame:
    """Like `load_results`, but with fewer columns, and with repeated text as categories."""
    return store.compact_frame(_COLUMNS)
