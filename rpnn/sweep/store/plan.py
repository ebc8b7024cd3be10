"""A plan is the stored record of which trials a sweep file asked for when it was run."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from rpnn._version import __version__
from rpnn.sweep.store.sealed import encode

if TYPE_CHECKING:
    from rpnn.sweep.spec.sweep_file import Sweep

Seeds = Sequence[int | None]

_SCHEMA = pa.schema({"config_id": pa.string(), "seeds": pa.string(), "definition": pa.string()})
_GROUP_BYTES = 2**22  # of definitions in memory at a time


@dataclass(frozen=True)
class Plan:
    name: str
    text: str
    """The sweep file."""
    version: str
    """The version of rpnn that ran it."""
    seeds: dict[str, Seeds]
    """The seeds of each configuration, by `config_id`, in the order of the sweep file."""

    @property
    def trials(self) -> int:
        return sum(map(len, self.seeds.values()))


def plan_of(sweep: "Sweep") -> Plan:
    seeds = {c.config_id: c.seeds for c in sweep.configurations()}
    return Plan(sweep.name, sweep.text, __version__, seeds)


def encode_plan(sweep: "Sweep") -> bytes:
    about = {"name": sweep.name, "text": sweep.text, "version": __version__}
    return encode(_SCHEMA.with_metadata(about), _groups(sweep))


def decode_plan(file: pq.ParquetFile) -> Plan:
    about = file.schema_arrow.metadata
    table = file.read(["config_id", "seeds"])
    decode = cache(_decode_seeds)  # configurations share their seeds
    seeds = map(decode, table["seeds"].to_pylist())
    return Plan(
        **{key: about[key.encode()].decode() for key in ("name", "text", "version")},
        seeds=dict(zip(table["config_id"].to_pylist(), seeds, strict=True)),
    )


def find_definition(file: pq.ParquetFile, config_id: str) -> str | None:
    for group in range(file.num_row_groups):
        place = file.read_row_group(group, ["config_id"])["config_id"].index(config_id).as_py()
        if place >= 0:
            return file.read_row_group(group, ["definition"])["definition"][place].as_py()
    return None


def _groups(sweep: "Sweep") -> Iterator[pa.Table]:
    group, size = [], 0
    for configuration in sweep.configurations():
        seeds, definition = _encode_seeds(configuration.seeds), configuration.to_json()
        group.append(
            {"config_id": configuration.config_id, "seeds": seeds, "definition": definition}
        )
        size += len(definition)
        if size > _GROUP_BYTES:
            yield pa.Table.from_pylist(group, _SCHEMA)
            group, size = [], 0
    if group:
        yield pa.Table.from_pylist(group, _SCHEMA)


def _encode_seeds(seeds: Seeds) -> str:
    return json.dumps(len(seeds) if seeds == range(len(seeds)) else list(seeds))


def _decode_seeds(text: str) -> Seeds:
    seeds = json.loads(text)
    return range(seeds) if isinstance(seeds, int) else tuple(seeds)
