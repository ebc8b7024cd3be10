"""A results folder in S3-compatible object storage.

All code works on a local copy of it, in the cache. The store's files never change, so keeping
the two alike takes only a listing, and each file crosses the network once.
"""

import hashlib
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from pyarrow import fs

from rpnn.disk import cache_folder, drafting
from rpnn.errors import InputError, SweepError

Location = str | PathLike[str]
"""A folder, or `s3://BUCKET/PREFIX`."""

# One slash is enough, since `Path` drops the second.
_URL = re.compile(r"(?P<scheme>[a-zA-Z][\w+.-]+):/+(?P<path>.*)", re.DOTALL)
_ATTEMPTS, _CONNECT_SECONDS, _SILENCE_SECONDS = 5, 10, 60


class Bucket:
    def __init__(self, path: str) -> None:
        self.path, self.url = path, f"s3://{path}"
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        name = hashlib.sha256(f"{endpoint} {path}".encode()).hexdigest()[:16]
        self.folder = cache_folder() / "buckets" / name / path.rpartition("/")[2]
        """The local copy."""
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        with self.reaching():
            if not region:
                region = "us-east-1" if endpoint else fs.resolve_s3_region(path.partition("/")[0])
            self.files = fs.S3FileSystem(
                region=region,
                endpoint_override=endpoint,
                connect_timeout=_CONNECT_SECONDS,
                request_timeout=_SILENCE_SECONDS,
                retry_strategy=fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
                allow_delayed_open=True,  # a small file then takes one request
            )

    def names(self) -> list[str]:
        """What is at the top of the folder."""
        with self.reaching():
            return [entry.base_name for entry in self._listing(self.path, recursive=False)]

    def pull(self, names: Collection[str], *, sealed: str = "") -> None:
        """Make these files and folders of the local copy match the bucket's.

        A file whose name ends in `sealed` never changes, so it is fetched only once.
        """
        local = self._local(names)  # first, or a file that a driver here adds would look deleted
        remote = self._remote(names)
        for name in sorted(remote.keys()):
            path = self.folder / name
            is_sealed = sealed and name.endswith(sealed)
            if not (is_sealed and name in local and path.stat().st_size == remote[name]):
                with self.reaching(), self.files.open_input_file(self._key(name)) as stream:
                    content = stream.read()
                with drafting(path) as draft:
                    draft.write_bytes(content)
        for name in local - remote.keys():
            (self.folder / name).unlink(missing_ok=True)

    def push(self, names: Collection[str]) -> None:
        """Make these files and folders of the bucket match the local copy's."""
        local = self._local(names)
        with self.reaching():
            for name in local:
                self.upload(name, (self.folder / name).read_bytes())
            for name in self._remote(names).keys() - local:
                self.files.delete_file(self._key(name))

    def upload(self, name: str, content: bytes) -> None:
        with self.files.open_output_stream(self._key(name), compression=None) as stream:
            stream.write(content)

    def rename(self, name: str, new_name: str) -> None:
        self.files.move(self._key(name), self._key(new_name))

    @contextmanager
    def reaching(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            raise SweepError(
                f"cannot use {self.url}: {error}\nThe bucket must exist. Check its name, your keys "
                "and, for storage other than Amazon's, AWS_ENDPOINT_URL."
            ) from error

    def _key(self, name: str) -> str:
        return f"{self.path}/{name}"

    def _listing(self, path: str, recursive: bool) -> Any:
        selector = fs.FileSelector(path, allow_not_found=True, recursive=recursive)
        return self.files.get_file_info(selector)

    def _remote(self, names: Collection[str]) -> dict[str, int]:
        """The size of each file."""
        with self.reaching():
            top = [e for e in self._listing(self.path, recursive=False) if e.base_name in names]
            inner = (self._listing(e.path, recursive=True) for e in top if not e.is_file)
            entries = [*top, *(entry for listing in inner for entry in listing)]
        sizes = {e.path.removeprefix(self._key("")): e.size for e in entries if e.is_file}
        return {name: size for name, size in sizes.items() if _is_visible(name)}

    def _local(self, names: Collection[str]) -> set[str]:
        starts = [self.folder / name for name in names]
        paths = (path for start in starts for path in (start, *start.rglob("*")) if path.is_file())
        return set(filter(_is_visible, (p.relative_to(self.folder).as_posix() for p in paths)))


def bucket_at(location: Location) -> Bucket | None:
    """None if the location is an ordinary folder."""
    if not (url := _URL.fullmatch(os.fspath(location))):
        return None
    if url["scheme"].lower() != "s3":
        if Path(location).is_dir():  # an earlier version took such a name for a folder's
            return None
        raise InputError(f"{location}: results can be in a folder or at s3://BUCKET/PREFIX only")
    parts = [part for part in url["path"].split("/") if part]
    if not parts or {".", ".."} & set(parts) or not re.fullmatch(r"[\w.-]+", parts[0]):
        raise InputError(
            "an address in object storage should be s3://BUCKET/PREFIX. Give the keys in "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and any server in AWS_ENDPOINT_URL."
        )
    return Bucket("/".join(parts))


def _is_visible(name: str) -> bool:
    """Locks and drafts stay where they are, and no key may lead out of the local copy."""
    return all(part and not part.startswith(".") for part in name.split("/"))
