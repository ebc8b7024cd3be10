"""MLflow as a view of the result store: it can always be rebuilt, and never holds up a sweep.

Importing this package does not import MLflow; `client`, `experiment` and `mirror` do.
"""

from rpnn.sweep.tracking.load import load_experiment

__all__ = ["load_experiment"]
