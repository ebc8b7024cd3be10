"""Run a stored trial again, from the equations and options kept in its results folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import pandas as pd

from rpnn.errors import InputError, SweepError
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.store.reader import Store, load_results
from rpnn.sweep.trial.measures import NotFinite, apply_measures, measure_errors, measure_span
from rpnn.sweep.trial.reference import Reference, reference_for
from rpnn.sweep.trial.solvers import prepare, solver_of
from rpnn.sweep.trial.solvers.attempt import Attempt, BadResult
from rpnn.sweep.trial.threads import one_thread


@dataclass(frozen=True)
class StoredTrial:
    row: pd.Series
    configuration: Configuration

    @property
    def seed(self) -> int | None:
        return None if pd.isna(self.row["seed"]) else int(self.row["seed"])


@dataclass(frozen=True)
class Replay:
    """`errors` holds the columns of a row. It has no error without an answer or a reference."""

    trial: StoredTrial
    attempt: Attempt
    reference: Reference
    status: str
    message: str
    errors: Mapping[str, Any]

    @property
    def reproduced(self) -> bool:
        """Whether the status, the step count and every bit of the errors are the stored ones."""
        row = self.trial.row
        found = {"status": self.status, "steps": self.attempt.work.get("steps"), **self.errors}
        names = ["status", "steps", "error", *self.trial.configuration.measures]
        if pd.notna(row["span_error"]):  # older folders have only the error on the grid
            names.append("span_error")
        return all((None if pd.isna(row.get(n)) else row[n]) == found.get(n) for n in names)


def find_trial(folder: str | PathLike[str], trial_id: str) -> StoredTrial:
    """The trial with this id, or the only one whose id starts so, from any run of the sweep."""
    trials = load_results(folder, history=True)
    matches = trials[trials["trial_id"].str.startswith(trial_id.strip())]
    if matches.empty:
        raise InputError(
            f"{folder} holds no trial {trial_id!r}. The report and summary.csv list ids."
        )
    if len(matches) > 1:
        raise InputError(
            f"{len(matches):,} trials have ids that start with {trial_id!r}; type more"
        )
    row = matches.iloc[0]
    return StoredTrial(row, Configuration.from_json(Store(folder).definition(row["config_id"])))


def replay(trial: StoredTrial, *, max_steps: int | None = None) -> Replay:
    """Solve in this process, with no timeout. `max_steps` cuts a trial of RPNN short."""
    configuration = trial.configuration
    if max_steps is not None and not solver_of(configuration).scheme_options:
        raise InputError(f"a step limit applies to RPNN, not to {configuration.solver}")
    limit = {} if max_steps is None else {"max_steps": max_steps}
    for code in configuration.code.values():
        code.load()  # so that an edit is named as such
    reference = reference_for(configuration.case)
    with one_thread():
        try:
            attempt = prepare(configuration, **limit)(trial.seed)
        except Exception as error:
            raised = f"{type(error).__name__}: {error}"
            raise SweepError(f"there is no solution to plot; the solver raised {raised}") from error
        if not attempt.success:
            return Replay(trial, attempt, reference, "failed", attempt.message, {})
        tolerances = configuration.rtol, configuration.atols
        try:
            errors = measure_span(attempt.evaluate, attempt.edges, reference, *tolerances)
        except BadResult as error:
            raise SweepError(f"there is no solution to plot: {error}") from None
        except NotFinite as error:
            return Replay(trial, attempt, reference, "failed", str(error), {})
        errors |= measure_errors(attempt.evaluate, reference, *tolerances)
        values, complaints = apply_measures(configuration, attempt.evaluate, reference)
    message = " ".join([attempt.message, *complaints]).strip()
    return Replay(trial, attempt, reference, "ok", message, errors | values)
