"""Files that are either whole or known to be damaged.

A sealed file is a Parquet file named `<sequence number>-<CRC-32 of its bytes>.parquet`. It appears
under that name only once it is on the disk in full, and it never changes afterwards.
"""

import zlib
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

_PATTERN = f"{'[0-9]' * 8}-{'[0-9a-f]' * 8}.parquet"


def sealed_files(directory: Path) -> list[Path]:
    """The sealed files of a directory, oldest first."""
    return sorted(directory.glob(_PATTERN))


def next_number(directory: Path) -> int:
    """A sequence number beyond all those used, including by files that were set aside."""
    return max((int(path.name[:8]) for path in directory.glob(f"{_PATTERN}*")), default=0) + 1


def encode(schema: pa.Schema, tables: Iterable[pa.Table]) -> bytes:
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, schema, compression="zstd") as writer:
        for table in tables:
            writer.write_table(table)
    return sink.getvalue().to_pybytes()


def sealed_name(number: int, content: bytes) -> str:
    return f"{number:08d}-{zlib.crc32(content):08x}.parquet"


def unseal(path: Path) -> pq.ParquetFile | None:
    """Open a sealed file, or return None if it is gone or its bytes are not those written."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return None
    if f"{zlib.crc32(content):08x}" != path.stem[9:]:
        return None
    return pq.ParquetFile(pa.BufferReader(content))
