"""The results folders that a report covers, and their trials as one table."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from rpnn.errors import InputError
from rpnn.study.labels import SWEEP
from rpnn.study.stats.columns import studied_trials
from rpnn.study.stats.verdicts import judging_grid, on_grid, plain
from rpnn.sweep.configuration import content_id
from rpnn.sweep.store.bucket import Location
from rpnn.sweep.store.frame import to_frame
from rpnn.sweep.store.plan import Plan
from rpnn.sweep.store.reader import Store


@dataclass(frozen=True)
class Source:
    store: Store
    name: str
    """What a comparison calls this sweep."""
    plan: Plan
    trials: pd.DataFrame


def read_sources(locations: Sequence[Location]) -> list[Source]:
    stores = list(map(Store, locations))
    paths = [Path(store.location) if store.bucket else store.folder.resolve() for store in stores]
    if len(set(paths)) < len(paths):
        raise InputError("a folder is named twice; a comparison needs different results folders")
    # Each is named by as much of the end of its path as it takes to tell them apart.
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return [
        Source(store, "/".join(path.parts[-depth:]), store.plan(), studied_trials(store))
        for store, path in zip(stores, paths, strict=True)
    ]


def with_every_column(source: Source) -> Source:
    return replace(source, trials=to_frame(source.store.rows()))


def combined_trials(sources: Sequence[Source]) -> pd.DataFrame:
    """If one of several sweeps was judged on its grid, all are, so that their errors compare."""
    if len(sources) == 1:
        return sources[0].trials
    trials = pd.concat(map(_for_comparison, sources), ignore_index=True)
    return on_grid(trials) if judging_grid(trials) else trials


def _for_comparison(source: Source) -> pd.DataFrame:
    if source.trials.empty:
        raise InputError(
            f"{source.store.location} holds no trials yet, so there is nothing to compare"
        )
    # A stored case_id includes the version of rpnn, and sweeps by two versions must still meet.
    cases = {}
    for config_id, text in source.store.definitions():
        stored = json.loads(text)
        cases[config_id] = content_id(stored["problem"], stored["grid"])
    trials = plain(source.trials)
    ids = trials["config_id"]
    columns = {SWEEP: source.name, "case_id": ids.map(cases), "config_id": f"{source.name}/" + ids}
    return trials.assign(**columns)
