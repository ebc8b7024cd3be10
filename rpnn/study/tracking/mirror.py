"""Bringing a sweep's experiment up to date with its result store."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from platformdirs import user_data_dir

from rpnn._version import __version__
from rpnn.disk import drafting
from rpnn.errors import SweepError
from rpnn.study.tracking.client import connect
from rpnn.study.tracking.content import Presenter
from rpnn.study.tracking.experiment import SUMMARY, Experiment
from rpnn.study.tracking.local import (
    ARTIFACTS,
    DATABASE,
    artifact_location,
    database_path,
    database_uri,
    move_artifacts,
)
from rpnn.study.tracking.ui_pages import charts_page, report_page, runs_page
from rpnn.study.tracking.uri import redact
from rpnn.sweep.store.frame import to_frame
from rpnn.sweep.store.index import TrialIndex
from rpnn.sweep.store.locks import Lock, Locked
from rpnn.sweep.store.reader import Store

_BATCH_TRIALS = 20_000  # rows in memory at a time, unless one configuration has more
_DATABASE_SERVERS = ("postgresql", "mysql", "mssql")
_LONGEST_LOCATION = 157  # MLflow adds 43 characters for a run, and its column holds 200

Progress = Callable[[int, int], None]
"""Takes the number of runs logged so far, and the number to log."""


class Mirror:
    def __init__(
        self, store: Store, experiment: Experiment, presenter: Presenter, progress: Progress
    ) -> None:
        self._index = TrialIndex(store)
        self._experiment = experiment
        self._presenter = presenter
        self._progress = progress
        self._seen: dict[str, None] = {}

    def log_complete(self) -> None:
        """Log the configurations that gained their last trial since the previous call."""
        self._log(filter(self._index.is_complete, self._update()))

    def log_everything(self, report_is_fresh: bool) -> dict[str, str]:
        """Match the store exactly, and return the pages of the UI to start from, by title."""
        self._update()
        self._log(self._seen)
        experiment = self._experiment
        revisions = {config_id: self._revision(config_id) for config_id in self._seen}
        pages = {"Runs": runs_page(experiment.id), "Charts": charts_page(experiment.id)}
        if revisions:
            revision = _digest(self._index.plan.text, *sorted(revisions.values()))
            if not experiment.has(SUMMARY, revision):
                experiment.put(SUMMARY, revision, self._presenter.summary(report_is_fresh))
            revisions[SUMMARY] = revision
        experiment.prune(revisions)
        experiment.offer(self._presenter.views())  # again, since they describe the trials
        if revisions:
            pages["Summary"] = report_page(experiment.id, experiment.run_id(SUMMARY))
        return pages

    def _update(self) -> list[str]:
        changed = self._index.update()
        self._seen |= dict.fromkeys(changed)
        return changed

    def _revision(self, config_id: str) -> str:
        context = self._presenter.context(config_id)
        return _digest(self._index.revision(config_id), context, __version__)

    def _log(self, config_ids: Iterable[str]) -> None:
        stale = [c for c in config_ids if not self._experiment.has(c, self._revision(c))]
        done = 0
        for batch in self._index.batches(stale, _BATCH_TRIALS):
            trials = to_frame(self._index.rows(batch))
            for config_id, content in self._presenter.configurations(trials):
                self._experiment.put(config_id, self._revision(config_id), content)
                done += 1
                self._progress(done, len(stale))


@contextmanager
def open_mirror(
    store: Store, uri: str | None, presenter: Presenter, progress: Progress
) -> Iterator[Mirror]:
    """Connect to `uri`, or to the folder's own database, as this folder's only logger there."""
    own = database_uri(store.folder / DATABASE)
    uri = uri or own
    target = "mlflow" if uri == own else f"mlflow-{_digest(redact(uri))}"
    with ExitStack() as stack:
        try:
            stack.enter_context(Lock.local(store.folder, f"{target}.lock").held())
        except Locked:
            raise SweepError("another rpnn command, such as a running sweep, is doing so") from None
        client, location = stack.enter_context(connect(uri)), _location(store, uri)
        if uri.startswith(_DATABASE_SERVERS):  # the folder may have moved
            move_artifacts(uri, {store.id: location}.get)
        experiment = Experiment(client, store.plan().name, store.id, location, database_path(uri))
        experiment.offer(presenter.views())
        yield Mirror(store, experiment, presenter, progress)


def _location(store: Store, uri: str) -> str | None:
    """Where artifacts go. A server decides; for a bare database MLflow would use the cwd."""
    if database := database_path(uri):
        return artifact_location(database.parent, store.id)
    if not uri.startswith(_DATABASE_SERVERS):
        return None
    location = artifact_location(store.folder, store.id)
    return location if len(location) <= _LONGEST_LOCATION else _short_link(store)


def _short_link(store: Store) -> str:
    target = store.folder.resolve() / ARTIFACTS / store.id
    link = Path(user_data_dir("rpnn"), "artifacts", _digest(store.id))
    if len(link.as_uri()) <= _LONGEST_LOCATION:
        with suppress(OSError):
            target.mkdir(parents=True, exist_ok=True)
            with drafting(link) as draft:
                draft.symlink_to(target)
            return link.as_uri()
    raise SweepError(
        "the results folder's path is too long for the database, and no link to it could be made "
        f"in {link.parent}. Move the folder, or log through `mlflow server`"
    )


def _digest(*texts: str) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]
