"""The columns of a stored trial. docs/sweeps.md explains each."""

import pyarrow as pa

# Options that came after the first release. At these defaults they are not stored, so that the
# options of older trials still match those of newer ones.
UNSTORED_DEFAULTS = {
    "rpnn": {"distribution": "uniform"},
    "rpnn-paper": {"activation": "gaussian", "distribution": "uniform"},
}


def _columns(kind: pa.DataType, names: str) -> list[pa.Field]:
    return [pa.field(name, kind) for name in names.split()]


SCHEMA = pa.schema(
    [
        *_columns(pa.string(), "trial_id config_id case_id problem parameters solver options"),
        *_columns(pa.float64(), "rtol atol"),
        *_columns(pa.string(), "atol_by_state parameter_roles"),
        *_columns(pa.int64(), "seed"),
        *_columns(pa.string(), "status cause message"),
        *_columns(pa.float64(), "span_error span_error_in_tolerances span_uncertainty"),
        *_columns(pa.bool_(), "span_unresolved"),
        *_columns(pa.float64(), "error error_in_tolerances reference_uncertainty"),
        *_columns(pa.bool_(), "unresolved"),
        *_columns(pa.list_(pa.string()), "states"),
        *_columns(pa.list_(pa.float64()), "l2 linf mae"),
        *_columns(pa.string(), "measures"),
        *_columns(pa.float64(), "time_s time_min_s time_max_s"),
        *_columns(pa.bool_(), "time_includes_python"),
        *_columns(pa.int64(), "repeats"),
        *_columns(pa.float64(), "dense_time_s dense_time_min_s dense_time_max_s"),
        *_columns(pa.int64(), "steps rejections points nfev njev nlu"),
        *_columns(pa.float64(), "stiffness_ratio bias_mean bias_std"),
        *_columns(pa.float64(), "shape_mean shape_std shape_min shape_max condition"),
        *_columns(pa.int64(), "grid_points dense_points"),
        *_columns(pa.string(), "grid_spacing version versions host node processor"),
        *_columns(pa.timestamp("us", tz="UTC"), "finished_at"),
    ]
)
