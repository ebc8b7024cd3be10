"""The summary run's table of every trial, written without holding them all in memory."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from rpnn.sweep.store.frame import to_frame
from rpnn.sweep.store.index import TrialIndex
from rpnn.sweep.store.reader import Store

PART_TRIALS = 50_000


def write_trials_table(store: Store, path: Path) -> None:
    """pandas reads the file as the table that `load_results` gives."""
    index = TrialIndex(store)
    stored = set(index.update())
    whole = store.compact_frame(["options", "parameters"])
    batches = index.batches(filter(stored.__contains__, index.plan.seeds), PART_TRIALS)
    with TemporaryDirectory() as scratch:
        parts = []
        for number, batch in enumerate(batches):
            parts.append(Path(scratch, str(number)))
            to_frame(index.rows(batch), whole).to_parquet(parts[-1], index=False)
        # A column may be missing from a part, or hold only integers in one and gaps in another.
        schema = pa.unify_schemas(list(map(pq.read_schema, parts)), promote_options="permissive")
        with pq.ParquetWriter(path, schema) as writer:
            for part in map(pq.read_table, parts):
                tables = [schema.empty_table(), part]
                writer.write_table(pa.concat_tables(tables, promote_options="permissive"))
