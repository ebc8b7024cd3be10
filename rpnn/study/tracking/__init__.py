"""MLflow as a view of the result store: it can always be rebuilt, and never holds up a sweep.

Importing this package does not import MLflow; `client`, `experiment` and `mirror` do.
"""
