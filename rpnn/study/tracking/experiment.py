"""One sweep's MLflow experiment, as a set of runs that can each be replaced.

MLflow cannot withdraw a metric value, so a run is never edited: when its trials change, a new one
takes its place. A run is marked with its revision last of all, so an unfinished one is stale.
"""

import getpass
import os
import re
import time
import uuid
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunInfo, RunTag, ViewType
from mlflow.exceptions import MlflowException

from rpnn.disk import drafting
from rpnn.study.tracking.client import pages
from rpnn.study.tracking.content import RunContent
from rpnn.study.tracking.local import STORE_TAG, insert_run
from rpnn.study.tracking.ui_pages import VIEW_TAG, SavedView, encode_view, is_ours

SUMMARY = "summary"
"""The key of the summary run. The others have their `config_id`."""
KEY_TAG = "rpnn.key"
REVISION_TAG = "rpnn.revision"
NAME_TAG = "rpnn.sweep"
_OWN_TAGS = "rpnn.tags"  # tells the tags we wrote from those a reviewer added
_INTENDED_TAG, _USER_TAG = "rpnn.intended_revision", "mlflow.user"
_NAME_OF_RUN = "mlflow.runName"
_LONGEST_NAME = 240  # MLflow's columns for names and keys hold 250 characters


@dataclass(frozen=True, slots=True)
class _Logged:
    run_id: str
    revision: str | None
    added_tags: Mapping[str, str]
    unfinished: str | None = None
    """The revision that it was to have, if logging it was cut short."""


class Experiment:
    def __init__(
        self,
        client: MlflowClient,
        name: str,
        store_id: str,
        location: str | None,
        database: Path | None,
    ) -> None:
        """Find the store's experiment, or create it with its artifacts at `location`.

        `database` is the SQLite file behind the client, if there is one.
        """
        self._client, self._location, self._database = client, location, database
        self.id = _find_or_create(client, name, store_id, location)
        self._runs: dict[str, list[_Logged]] = defaultdict(list)
        for run in pages(client.search_runs, [self.id]):
            if key := run.data.tags.get(KEY_TAG):  # any other run is the user's own
                self._runs[key].append(self._describe(run))

    def has(self, key: str, revision: str) -> bool:
        return any(run.revision == revision for run in self._runs.get(key, ()))

    def run_id(self, key: str) -> str:
        return self._runs[key][0].run_id

    def put(self, key: str, revision: str, content: RunContent) -> None:
        """Log a run in place of those with this key, keeping the notes and tags added to them."""
        added = {k: v for run in reversed(self._runs[key]) for k, v in run.added_tags.items()}
        own = {**content.tags, _USER_TAG: _user(), _INTENDED_TAG: revision}
        tags = {**added, **own, KEY_TAG: key, _OWN_TAGS: " ".join(own)}
        if self._database:
            run_id = self._insert(self._database, revision, content, tags)
        else:
            run_id = self._upload(key, revision, content, tags)
        others = [other for other in self._runs[key] if other.run_id != run_id]
        self._runs[key] = [_Logged(run_id, revision, added), *others]
        self.keep_only(key, revision)

    def _upload(self, key: str, revision: str, content: RunContent, tags: dict[str, str]) -> str:
        client = self._client
        with TemporaryDirectory() as artifacts:
            content.write_artifacts(Path(artifacts))
            # An attempt that failed half-way has left its run behind, and that is finished now.
            left = next((run for run in self._runs[key] if run.unfinished == revision), None)
            if left:
                run = client.get_run(left.run_id).info
            else:
                run = client.create_run(self.id, _now(), tags, content.name[:_LONGEST_NAME]).info
            metrics = [
                Metric(name, float(value), run.start_time, int(step))  # exact repeats are ignored
                for name, values in _series(content).items()
                for step, value in values.items()
            ]
            params = [Param(name, value) for name, value in _params(content).items()]
            client.log_batch(run.run_id, metrics, params, synchronous=True)
            client.log_artifacts(run.run_id, artifacts)
        client.set_terminated(run.run_id)
        client.log_batch(run.run_id, tags=[RunTag(REVISION_TAG, revision)], synchronous=True)
        return run.run_id

    def _insert(
        self, database: Path, revision: str, content: RunContent, tags: dict[str, str]
    ) -> str:
        run_id, name, started = uuid.uuid4().hex, content.name[:_LONGEST_NAME], _now()
        artifacts = f"{self._location}/{run_id}/artifacts"
        with drafting(_folder_at(artifacts).parent) as draft:
            (draft / "artifacts").mkdir(parents=True)
            content.write_artifacts(draft / "artifacts")
        user, status = tags[_USER_TAG], "FINISHED"
        info = RunInfo(run_id, self.id, user, status, started, _now(), "active", artifacts, name)
        tags = tags | {_NAME_OF_RUN: name, REVISION_TAG: revision}
        insert_run(database, info, tags, _params(content), _series(content))
        return run_id

    def keep_only(self, key: str, revision: str | None) -> None:
        """Delete the runs with this key, except for one at this revision."""
        kept = [run for run in self._runs[key] if revision and run.revision == revision][:1]
        for run in self._runs[key]:
            if run not in kept:
                self._client.delete_run(run.run_id)
        self._runs[key] = kept

    def prune(self, revisions: Mapping[str, str]) -> None:
        """Leave one run for each key given, at its revision, and none for any other key."""
        for key in list(self._runs):
            self.keep_only(key, revisions.get(key))

    def offer(self, views: Mapping[str, SavedView]) -> None:
        """Make our saved views match these. A view that a reviewer saved is left alone."""
        experiment = self._client.get_experiment(self.id)
        present = {k: v for k, v in experiment.tags.items() if k.startswith(VIEW_TAG)}
        created = experiment.creation_time or 0  # a fixed time, so that equal views compare equal
        wanted = {VIEW_TAG + k: encode_view(v, created) for k, v in views.items()}
        for tag in present.keys() | wanted.keys():
            if tag in present and (not is_ours(present[tag]) or present[tag] == wanted.get(tag)):
                continue
            if tag in wanted:
                self._client.set_experiment_tag(self.id, tag, wanted[tag])
            else:
                self._client.delete_experiment_tag(self.id, tag)

    def _describe(self, run: Run) -> _Logged:
        tags = run.data.tags
        own = {_NAME_OF_RUN, KEY_TAG, REVISION_TAG, _OWN_TAGS, *tags.get(_OWN_TAGS, "").split()}
        lost = self._location and not _folder_at(run.info.artifact_uri).is_dir()
        revision = None if lost else tags.get(REVISION_TAG)
        added = {k: tags[k] for k in tags.keys() - own}
        unfinished = None if REVISION_TAG in tags else tags.get(_INTENDED_TAG)
        return _Logged(run.info.run_id, revision, added, unfinished)


def _find_or_create(client: MlflowClient, name: str, store_id: str, location: str | None) -> str:
    found = client.search_experiments(
        ViewType.ALL, filter_string=f"tags.`{STORE_TAG}` = '{store_id}'"
    )
    if not found:
        tags = {STORE_TAG: store_id, NAME_TAG: name}
        tags["mlflow.experimentKind"] = "custom_model_development"
        free = _free_name(client, name, store_id)
        try:
            return client.create_experiment(free, location, tags)
        except MlflowException:
            if (next_free := _free_name(client, name, store_id)) == free:
                raise
            return client.create_experiment(next_free, location, tags)  # another user was quicker
    experiment = found[0]
    if experiment.lifecycle_stage != "active":  # a deleted experiment keeps its name reserved
        client.restore_experiment(experiment.experiment_id)
    if experiment.tags.get(NAME_TAG) != name:  # the sweep file has a new name
        client.rename_experiment(experiment.experiment_id, _free_name(client, name, store_id))
        client.set_experiment_tag(experiment.experiment_id, NAME_TAG, name)
    return experiment.experiment_id


def _free_name(client: MlflowClient, name: str, store_id: str) -> str:
    name = name[:_LONGEST_NAME]
    holder = client.get_experiment_by_name(name)
    free = holder is None or holder.tags.get(STORE_TAG) == store_id
    return name if free else f"{name}-{store_id[:8]}"


def _series(content: RunContent) -> dict[str, Mapping[int, float]]:
    series: dict[str, Mapping[int, float]] = dict(content.series)
    for name, value in content.metrics.items():
        series[_free_key(name, series, also="/")] = {0: value}
    return series


def _params(content: RunContent) -> dict[str, str]:
    params: dict[str, str] = {}
    for name, value in content.params.items():
        params[_free_key(name, params)] = value
    return params


def _folder_at(uri: str) -> Path:
    return Path(url2pathname(urlsplit(uri).path))


def _free_key(name: str, taken: Container[str], also: str = "") -> str:
    key = re.sub(rf"[^\w{also}-]", "_", name)[:_LONGEST_NAME]
    while key in taken:
        key += "_"
    return key


def _user() -> str:
    try:
        return os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def _now() -> int:
    return int(time.time() * 1000)
