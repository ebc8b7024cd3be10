"""The result store: the record of a sweep. docs/results.md describes the format."""

import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rpnn.errors import InputError
from rpnn.sweep.columns import SCHEMA
from rpnn.sweep.store.bucket import Bucket, Location, bucket_at
from rpnn.sweep.store.frame import to_frame
from rpnn.sweep.store.locks import Lock
from rpnn.sweep.store.plan import Plan, decode_plan, find_definition
from rpnn.sweep.store.sealed import sealed_files, unseal

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MARKER = Path("store", "format.json")
NO_SEED = -1
"""Stands for the missing seed of a classical solver, in arrays of integers."""
_KEYS = ["trial_id", "config_id", "seed"]
_COLUMNS_AT_ONCE = 8


class Store:
    """Read access to a results folder. Safe to use while a driver writes to it.

    For a folder in object storage, `folder` is a local copy, brought up to date when it is opened.
    """

    def __init__(self, location: Location) -> None:
        self.bucket = bucket_at(location)
        self.folder = local_copy(self.bucket) if self.bucket else Path(location)
        self.location = self.bucket.url if self.bucket else str(self.folder)
        """What messages call it."""
        self.plans = self.folder / "store" / "plans"
        self.trials = self.folder / "store" / "trials"
        self.id = _read_marker(self.folder, self.location)
        """A random id, which stays the same when the folder is moved or copied."""

    def plan(self) -> Plan:
        """What the sweep file asked for when it was last run."""
        return decode_plan(self._plan_file())

    def definitions(self) -> Iterator[tuple[str, str]]:
        """The id and JSON text of each planned configuration."""
        for group in self._plan_file().iter_batches(256, columns=["config_id", "definition"]):
            yield from zip(*group.to_pydict().values(), strict=True)

    def definition(self, config_id: str) -> str:
        """The JSON text of a configuration from this or any earlier run of the sweep."""
        for path in reversed(sealed_files(self.plans)):
            if (file := unseal(path)) and (text := find_definition(file, config_id)):
                return text
        raise InputError(f"{self.location} holds no configuration {config_id!r}")

    def segments(self) -> list[str]:
        """The names of the files of rows, oldest first."""
        return [path.name for path in sealed_files(self.trials)]

    def rows(self, columns: Sequence[str] | None = None, *, history: bool = False) -> pa.Table:
        """The planned trials, one row each. See `select_trials`."""
        wanted = columns and list(dict.fromkeys([*_KEYS, *columns]))
        tables = (self.read(segment, wanted) for segment in self.segments())
        return select_trials((table for table in tables if table is not None), self.plan(), history)

    def compact_frame(self, columns: Sequence[str]) -> "pd.DataFrame":
        """Some columns of the planned trials, in little memory: repeated text is categorical."""
        import pandas as pd

        plan = self.plan()
        keys = {s: self.read(s, ["config_id", "seed"]) for s in self.segments()}
        segments = [segment for segment, table in keys.items() if table is not None]
        whole = _joined(keys.pop(segment) for segment in segments)
        places = _last_rows_in_order(whole, plan)
        places, frame = places[is_planned(whole, plan)[places]], {}
        del whole
        for first in range(0, len(columns), _COLUMNS_AT_ONCE):
            names = columns[first : first + _COLUMNS_AT_ONCE]
            table = _joined(_compacted(self.read(segment, names)) for segment in segments)
            for name in names:
                types = {pa.int64(): pd.Int64Dtype()} if name == "seed" else {}
                types[pa.bool_()] = pd.BooleanDtype()
                frame[name] = table[name].take(places).to_pandas(types_mapper=types.get)
            pa.default_memory_pool().release_unused()
        return pd.DataFrame(frame, copy=False)

    def read(self, segment: str, columns: Sequence[str] | None = None) -> pa.Table | None:
        """The rows of one file; None, with a warning, if it is damaged."""
        if file := unseal(self.trials / segment):
            return _with_later_columns(file.read(columns, use_threads=False), columns)
        warnings.warn(
            f"{self.location}/store/trials/{segment} is damaged and was left out; "
            "`rpnn sweep` runs its trials again",
            stacklevel=2,
        )
        return None

    def _plan_file(self) -> pq.ParquetFile:
        paths = sealed_files(self.plans)
        file = unseal(paths[-1]) if paths else None
        if file is None:
            raise InputError(
                f"{self.location}/store/plans: the list of planned trials is missing or damaged. "
                "Run the same `rpnn sweep` command to restore it; stored trials are kept."
            )
        return file


def local_copy(bucket: Bucket) -> Path:
    bucket.pull([MARKER.parent.name], sealed=".parquet")
    return bucket.folder


def writers_lock(folder: Path, bucket: Bucket | None) -> Lock:
    if bucket:
        return Lock(bucket.files, f"{bucket.path}/{MARKER.parent}", "lock")
    return Lock.local(folder / MARKER.parent, "lock")


def load_results(folder: Location, *, history: bool = False) -> "pd.DataFrame":
    """Read a results folder, or `s3://BUCKET/PREFIX`, into a DataFrame with one row per trial.

    The trials are those of the sweep file as it was last run, in its order. Rows from before an
    equation, an option or the version of rpnn changed stay in the folder: `history=True` includes
    them, and adds the column `current` to tell them apart.
    """
    trials = to_frame(Store(folder).rows(history=history))
    pa.default_memory_pool().release_unused()
    return trials


def select_trials(tables: Iterable[pa.Table], plan: Plan, history: bool = False) -> pa.Table:
    """Take each planned trial's last row, so that a retry replaces the attempt before it.

    The tables come oldest first. The result is sorted by configuration and seed, so that it does
    not depend on scheduling.
    `history` keeps the unplanned trials too, and adds the column `current`.
    """
    table = _joined(tables)
    current, places = is_planned(table, plan), _last_rows_in_order(table, plan)
    columns = dict(zip(table.column_names, table.columns, strict=True))
    if history:
        columns["current"] = pa.array(current)
    else:
        places = places[current[places]]
    del table
    for name in columns:  # freeing each column once it is copied more than halves the peak
        columns[name] = columns[name].take(places)
        pa.default_memory_pool().release_unused()
    return pa.table(columns)


def is_planned(table: pa.Table, plan: Plan) -> np.ndarray:
    """For each row, whether the plan asks for its trial."""
    config_ids, codes, seeds = _trial_keys(table)
    planned, order = np.zeros(len(table), bool), np.argsort(codes, kind="stable")
    groups = np.split(order, np.searchsorted(codes[order], np.arange(1, len(config_ids))))
    for config_id, rows in zip(config_ids, groups, strict=False):
        wanted = plan.seeds.get(config_id, ())
        if isinstance(wanted, range) and wanted.step == 1:
            planned[rows] = (wanted.start <= seeds[rows]) & (seeds[rows] < wanted.stop)
        else:
            allowed = {NO_SEED if seed is None else seed for seed in wanted}
            planned[rows] = [seed in allowed for seed in seeds[rows].tolist()]
    return planned


def _joined(tables: Iterable[pa.Table]) -> pa.Table:
    table = pa.concat_tables(list(tables) or [SCHEMA.empty_table()], promote_options="permissive")
    pa.default_memory_pool().release_unused()  # the decoder's scratch space
    return table


def _last_rows_in_order(table: pa.Table, plan: Plan) -> np.ndarray:
    config_ids, codes, seeds = _trial_keys(table)
    positions = {config_id: position for position, config_id in enumerate(plan.seeds)}
    keys = [(positions.get(config_id, len(positions)), config_id) for config_id in config_ids]
    ranks = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))[codes]
    order = np.lexsort((seeds, ranks))  # stable, so a trial's rows stay in the order stored
    is_last = np.ones(len(order), bool)
    is_last[:-1] = (np.diff(ranks[order]) != 0) | (np.diff(seeds[order]) != 0)
    return order[is_last]


def _trial_keys(table: pa.Table) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The distinct configurations, and each row's place among them and its seed."""
    encoded = table["config_id"].dictionary_encode().combine_chunks()
    seeds = table["seed"].fill_null(NO_SEED).to_numpy()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy(), seeds


def _compacted(table: pa.Table) -> pa.Table:
    repeats = {f.name for f in table.schema if f.type == pa.string()} - {"trial_id", "message"}
    columns = zip(table.column_names, table.columns, strict=True)
    return pa.table({n: c.dictionary_encode() if n in repeats else c for n, c in columns})


def _with_later_columns(table: pa.Table, wanted: Sequence[str] | None) -> pa.Table:
    """Columns that were added to rpnn after a file was written are empty in its rows."""
    present = set(table.column_names)
    for column in SCHEMA:
        if column.name not in present and (wanted is None or column.name in wanted):
            table = table.append_column(column, pa.nulls(len(table), column.type))
    return table


def _read_marker(folder: Path, location: str) -> str:
    """Check the format of a store, and return its id."""
    path = folder / MARKER
    try:
        marker = json.loads(path.read_bytes())
        version = marker["format"]
        if version == FORMAT:
            return marker["id"]
    except (FileNotFoundError, NotADirectoryError):
        reason = f"it has no {MARKER}" if folder.exists() else "it does not exist"
        raise InputError(
            f"{location} is not a results folder: {reason}. Name the --out folder of `rpnn sweep`."
        ) from None
    except (ValueError, KeyError, TypeError):
        example = json.dumps({"format": FORMAT, "id": "any text"})
        raise InputError(f"{location}/{MARKER} is damaged: it should hold {example}") from None
    raise InputError(
        f"{location} is in store format {version!r}, and this version of rpnn reads format "
        f"{FORMAT}. Upgrade rpnn to open it."
    )
