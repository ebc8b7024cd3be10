"""Reading a sweep's trials back from MLflow."""

from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from rpnn.errors import InputError, SweepError
from rpnn.study.tracking.client import connect, pages
from rpnn.study.tracking.content import TRIALS_TABLE
from rpnn.study.tracking.local import STORE_TAG, database_path
from rpnn.study.tracking.uri import ENVIRONMENT_VARIABLE, chosen_uri, redact, scrub

if TYPE_CHECKING:
    import pandas as pd
    from mlflow import MlflowClient


def load_experiment(name: str, tracking_uri: str | None = None) -> "pd.DataFrame":
    """The trials of a sweep in MLflow, as `rpnn.load_results` gives them from its folder.

    `tracking_uri` defaults to MLFLOW_TRACKING_URI. The trials are those of the summary run, which
    is logged when a sweep ends and by `rpnn log`.
    """
    uri = chosen_uri(tracking_uri)
    if uri is None:
        raise InputError(
            f"to read the MLflow experiment {name!r}, give a tracking URI or set "
            f"{ENVIRONMENT_VARIABLE}"
        )
    if (database := database_path(uri)) and not database.is_file():
        raise InputError(f"there is no MLflow database at {database}")
    try:
        with connect(uri) as client:
            return _download_trials(client, name)
    except InputError:
        raise
    except Exception as error:  # its text and its traceback may hold the password
        reason = scrub(str(error), uri)
    raise SweepError(f"could not read {name!r} from {redact(uri)}: {reason}")


def _download_trials(client: "MlflowClient", name: str) -> "pd.DataFrame":
    import pandas as pd

    from rpnn.study.tracking.experiment import KEY_TAG, REVISION_TAG, SUMMARY

    sweeps = {e.name: e for e in pages(client.search_experiments) if STORE_TAG in e.tags}
    if name not in sweeps:
        known = ", ".join(map(repr, sorted(sweeps)[:20])) or "none"
        raise InputError(f"MLflow has no sweep named {name!r}; its sweeps: {known}")
    summaries = client.search_runs(
        [sweeps[name].experiment_id],
        f"tags.`{KEY_TAG}` = '{SUMMARY}' AND tags.`{REVISION_TAG}` != ''",
    )
    if not summaries:
        raise InputError(
            f"{name!r} has no summary run yet: wait for the sweep, or run `rpnn log` on its folder"
        )
    with TemporaryDirectory() as scratch:
        path = client.download_artifacts(summaries[0].info.run_id, TRIALS_TABLE, scratch)
        return pd.read_parquet(path)
