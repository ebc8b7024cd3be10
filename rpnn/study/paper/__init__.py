"""The results of configs/paper.yaml beside those that Galaris et al. (2021) published."""

from rpnn.study.paper.claim import claim_figure, claim_table
from rpnn.study.paper.solutions import solution_figure
from rpnn.study.paper.tables import (
    error_ratios,
    error_table,
    evaluation_time_table,
    shape_scale_table,
    time_table,
)

__all__ = [
    "claim_figure",
    "claim_table",
    "error_ratios",
    "error_table",
    "evaluation_time_table",
    "shape_scale_table",
    "solution_figure",
    "time_table",
]
