"""Files that are either whole or known to be damaged.

A sealed file is a Parquet file named `<sequence number>-<CRC-32 of its bytes>.parquet`. It appears
under that name only once it is on the disk in full, and it never changes afterwards.
"""

import os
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


def seal(directory: Path, number: int, content: bytes) -> None:
    write_durably(directory / f"{number:08d}-{zlib.crc32(content):08x}.parquet", content)


def unseal(path: Path) -> pq.ParquetFile | None:
    """Open a sealed file, or return None if it is gone or its bytes are not those written."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return None
    if f"{zlib.crc32(content):08x}" != path.stem[9:]:
        return None
    return pq.ParquetFile(pa.BufferReader(content))


def write_durably(path: Path, content: bytes) -> None:
    """Write a file so that a crash or a full disk leaves all of it or none of it."""
    partial = path.with_name(".partial")  # one writer at a time, so one name is enough
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    directory = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(directory)  # the new name must survive a power cut too
    finally:
        os.close(directory)
