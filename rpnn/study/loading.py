"""Loading the trials of a sweep, from its results folder or from MLflow."""

from os import PathLike

import pandas as pd

from rpnn.errors import InputError
from rpnn.study.tracking.load import load_experiment
from rpnn.sweep.store.reader import load_results


def load_trials(
    folder: str | PathLike[str] | None = None,
    *,
    experiment: str | None = None,
    tracking_uri: str | None = None,
) -> pd.DataFrame:
    """One row per trial, from the MLflow experiment if one is named, or else from the folder."""
    if experiment is not None:
        return load_experiment(experiment, tracking_uri)
    if folder is None:
        raise InputError("give a results folder, or an MLflow experiment as experiment=NAME")
    return load_results(folder)
