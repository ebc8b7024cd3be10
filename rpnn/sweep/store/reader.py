"""The result store: the record of a sweep. docs/results.md describes the format."""

import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rpnn.errors import InputError
from rpnn.sweep.columns import SCHEMA
from rpnn.sweep.store.frame import to_frame
from rpnn.sweep.store.plan import Plan, decode_plan, find_definition
from rpnn.sweep.store.sealed import sealed_files, unseal

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MARKER = Path("store", "format.json")
_KEYS = ["trial_id", "config_id", "seed"]


class Store:
    """Read access to a results folder. Safe to use while a driver writes to it."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self.plans = self.folder / "store" / "plans"
        self.trials = self.folder / "store" / "trials"
        self.id = _read_marker(self.folder)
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
        raise InputError(f"{self.folder} holds no configuration {config_id!r}")

    def segments(self) -> list[str]:
        """The names of the files of rows, oldest first."""
        return [path.name for path in sealed_files(self.trials)]

    def rows(self, columns: Sequence[str] | None = None, *, history: bool = False) -> pa.Table:
        """The planned trials, one row each. See `select_trials`."""
        wanted = columns and [*_KEYS, *columns]
        tables = (self.read(segment, wanted) for segment in self.segments())
        return select_trials((table for table in tables if table is not None), self.plan(), history)

    def read(self, segment: str, columns: Sequence[str] | None = None) -> pa.Table | None:
        """The rows of one file; None, with a warning, if it is damaged."""
        if file := unseal(self.trials / segment):
            return _with_later_columns(file.read(columns, use_threads=False), columns)
        warnings.warn(
            f"{self.trials / segment} is damaged and was left out; "
            "`rpnn sweep` runs its trials again",
            stacklevel=2,
        )
        return None

    def _plan_file(self) -> pq.ParquetFile:
        paths = sealed_files(self.plans)
        file = unseal(paths[-1]) if paths else None
        if file is None:
            raise InputError(
                f"{self.plans}: the list of planned trials is missing or damaged. Run the same "
                "`rpnn sweep` command to restore it; stored trials are kept."
            )
        return file


def load_results(folder: str | PathLike[str], *, history: bool = False) -> "pd.DataFrame":
    """Read a results folder into a DataFrame with one row per trial.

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
    table = pa.concat_tables(list(tables) or [SCHEMA.empty_table()], promote_options="permissive")
    pa.default_memory_pool().release_unused()  # the decoder's scratch space
    current = is_planned(table, plan)
    keys = table.select(_KEYS).append_column("place", pa.array(np.arange(len(table))))
    keys = keys.take(keys.group_by("trial_id").aggregate([("place", "max")])["place_max"])
    position = pc.index_in(keys["config_id"], pa.array(list(plan.seeds), pa.string()))
    keys = keys.append_column("position", position)
    order = [(name, "ascending") for name in ("position", "config_id", "seed")]
    places = keys.sort_by(order)["place"].to_numpy()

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
    lookup = cache(lambda config_id: _searchable(plan.seeds.get(config_id, ())))
    trials = zip(table["config_id"].to_pylist(), table["seed"].to_pylist(), strict=True)
    return np.fromiter((seed in lookup(config_id) for config_id, seed in trials), bool, len(table))


def _with_later_columns(table: pa.Table, wanted: Sequence[str] | None) -> pa.Table:
    """Columns that were added to rpnn after a file was written are empty in its rows."""
    present = set(table.column_names)
    for column in SCHEMA:
        if column.name not in present and (wanted is None or column.name in wanted):
            table = table.append_column(column, pa.nulls(len(table), column.type))
    return table


def _searchable(seeds: Sequence[int | None]) -> range | set[int | None]:
    return seeds if isinstance(seeds, range) else set(seeds)


def _read_marker(folder: Path) -> str:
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
            f"{folder} is not a results folder: {reason}. Name the --out folder of `rpnn sweep`."
        ) from None
    except (ValueError, KeyError, TypeError):
        example = json.dumps({"format": FORMAT, "id": "any text"})
        raise InputError(f"{path} is damaged: it should hold {example}") from None
    raise InputError(
        f"{folder} is in store format {version!r}, and this version of rpnn reads format "
        f"{FORMAT}. Upgrade rpnn to open it."
    )
