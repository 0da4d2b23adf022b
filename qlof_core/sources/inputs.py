"""An input file: on disk, on standard input or in S3."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

from qlof_core.base.errors import InputError
from qlof_core.sources.databases.urls import is_database
from qlof_core.store.formats import file_digest
from qlof_core.store.location import check_location, is_url

if TYPE_CHECKING:
    from qlof_core.store.s3 import S3Files

STANDARD_INPUT = "-"


@dataclass(frozen=True)
class Source:
    """What an input is called, and marks that change with its content."""

    name: str
    digest: str
    # What `version_of` gives while the file stays the same.
    version: str


@dataclass(frozen=True)
class LocalCopy(Source):
    path: Path


@contextmanager
def local_copy(location: str) -> Iterator[LocalCopy]:
    """The input as a regular file. Streams and S3 objects are copied to a temporary one."""
    check_location(location)
    path = Path(location).expanduser()
    try:
        if location != STANDARD_INPUT and not is_url(location) and path.is_file():
            digest = file_digest(path)
            yield LocalCopy(location, digest, digest, path)
            return
        with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
            copy = Path(folder, "input")
            tag = _fetch(location, copy)
            digest = file_digest(copy)
            name = "standard input" if location == STANDARD_INPUT else location
            yield LocalCopy(name, digest, tag or digest, copy)
    except OSError as error:
        raise unreadable(location, error) from error


def unreadable(location: str, error: OSError) -> InputError:
    """The error of a file that the system would not give."""
    reason = (error.strerror or str(error)).lower()
    return InputError(f"Cannot read {location}: {reason}. Check the path and its permissions.")


def version_of(location: str) -> str | None:
    """A mark that changes with the file's content, got without parsing or downloading it."""
    if is_database(location):
        return None
    if is_url(location):
        bucket, key = bucket_and_key(location)
        return (bucket.head(key) or {}).get("ETag")
    try:
        return file_digest(Path(location).expanduser())
    except OSError:
        return None


def bucket_and_key(url: str) -> tuple["S3Files", str]:
    """An S3 URL's bucket, and the key or prefix within it."""
    from qlof_core.store.s3 import S3Files

    bucket, _, key = url.removeprefix("s3://").partition("/")
    return S3Files(f"s3://{bucket}"), key


def _fetch(location: str, copy: Path) -> str | None:
    """Copy a stream or an S3 object to a file. Gives the object's ETag."""
    if is_url(location):
        bucket, key = bucket_and_key(location)
        if not key or (tag := bucket.download(key, copy)) is None:
            raise InputError(f"There is no file {location}. Check the URL.")
        return tag
    path = Path(location).expanduser()
    if location == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe a table in, or give a file's path.")
        with copy.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
    elif path.is_fifo():
        with path.open("rb") as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
    elif path.exists():
        raise InputError(f"{location} is not a regular file. Give a table's path, or - for standard input.")
    else:
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        close = get_close_matches(path.name, beside, n=1)
        fix = f"Did you mean {path.with_name(close[0])}?" if close else "Check the path."
        raise InputError(f"There is no file {location}. {fix}")
    return None
