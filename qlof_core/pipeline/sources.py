"""Input files: on disk, on standard input or in S3, one at a time or many."""

import fnmatch
import glob
import hashlib
import os
import posixpath
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from qlof_core.errors import InputError
from qlof_core.store.files import check_location, is_url

if TYPE_CHECKING:
    from qlof_core.store.s3 import S3Files

STANDARD_INPUT = "-"


@dataclass(frozen=True)
class Source:
    name: str
    path: Path
    digest: str
    # What `version_of` gives while the file stays the same.
    version: str


@contextmanager
def local_copy(location: str) -> Iterator[Source]:
    """The input as a regular file. Streams and S3 objects are copied to a temporary one."""
    check_location(location)
    path = Path(location).expanduser()
    try:
        if location != STANDARD_INPUT and not is_url(location) and path.is_file():
            digest = file_digest(path)
            yield Source(location, path, digest, digest)
            return
        with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
            copy = Path(folder, "input")
            tag = _fetch(location, copy)
            digest = file_digest(copy)
            yield Source(
                "standard input" if location == STANDARD_INPUT else location, copy, digest, tag or digest
            )
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise InputError(f"Cannot read {location}: {reason}. Check the path and its permissions.") from error


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def version_of(location: str) -> str | None:
    """A mark that changes with the file's content, got without parsing or downloading it."""
    if is_url(location):
        bucket, key = _bucket_and_key(location)
        return (bucket.head(key) or {}).get("ETag")
    try:
        return file_digest(Path(location).expanduser())
    except OSError:
        return None


def is_batch(locations: Sequence[str]) -> bool:
    """Whether the inputs are several files, a folder, a glob or an S3 prefix, and not one file."""
    if len(locations) != 1:
        return True
    location = locations[0]
    check_location(location)
    if is_url(location):
        bucket, key = _bucket_and_key(location)
        if not key or key.endswith("/"):
            return True
        return bucket.head(key) is None and (glob.has_magic(key) or bool(bucket.list(key)))
    path = Path(location).expanduser()
    try:
        return path.is_dir() or (glob.has_magic(location) and not path.exists())
    except OSError:
        # Reading it as one file names the fault.
        return False


def expand(locations: Sequence[str], out: str, store: str) -> dict[str, str]:
    """A batch's files, each under a relative name of its own. The results and the store are left out."""
    found: dict[str, str] = {}
    roots = []
    for location in locations:
        check_location(location)
        root, files = _expand_url(location) if is_url(location) else _expand_path(location)
        roots.append(_absolute(root))
        if roots[-1] == _absolute(out):
            raise InputError(
                f"Each file gets a result folder of its name, so {out} cannot hold both. Give another --out."
            )
        inside = [_absolute(folder) + "/" for folder in (out, store)]
        barred = tuple(folder for folder in inside if not f"{roots[-1]}/".startswith(folder))
        found |= {_absolute(file): file for file in files if not _absolute(file).startswith(barred)}
    if not found:
        raise InputError(
            f"There is no table in {', '.join(locations)}. "
            "Give a file, or a folder or pattern with CSV, TSV, Parquet, Arrow, JSON Lines or xlsx files."
        )
    common = len(PurePosixPath(posixpath.commonpath([f"/{root.lstrip('/')}" for root in roots])).parts)
    return {_relative_name(PurePosixPath("/", full).parts[common:]): found[full] for full in sorted(found)}


def _relative_name(parts: Sequence[str]) -> str:
    # An S3 key may hold "..", which must not lead a result folder out of --out.
    return "/".join("__" if part == ".." else part.rstrip(":") for part in parts)


def _absolute(location: str) -> str:
    if is_url(location):
        return location.rstrip("/")
    return Path(os.path.normpath(Path(location).expanduser().absolute())).as_posix()


def _expand_path(location: str) -> tuple[str, list[str]]:
    path = Path(location).expanduser()
    if path.is_dir():
        names = [file.relative_to(path).as_posix() for file in path.rglob("*") if not file.is_dir()]
        return location, [str(path / name) for name in _tables_among(names)]
    if path.exists() or not glob.has_magic(location):
        return str(path.parent), [location]
    root = next(parent for parent in path.parents if not glob.has_magic(str(parent)))
    matches = glob.glob(str(path), recursive=True)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    return str(root), [match for match in matches if not Path(match).is_dir()]


def _expand_url(url: str) -> tuple[str, list[str]]:
    bucket, key = _bucket_and_key(url)
    if key and not key.endswith("/") and bucket.head(key):
        return url.rpartition("/")[0], [url]
    parts = key.strip("/").split("/")
    fixed = next((place for place, part in enumerate(parts) if glob.has_magic(part)), len(parts))
    folder, pattern = "/".join(parts[:fixed]), "/".join(parts[fixed:])
    names = [info.name.removeprefix(folder).lstrip("/") for info in bucket.list(folder)]
    if "**" in pattern:
        names = [name for name in names if fnmatch.fnmatchcase(name, pattern.replace("**/", "*"))]
    elif pattern:
        names = [name for name in fnmatch.filter(names, pattern) if name.count("/") == pattern.count("/")]
    else:
        names = _tables_among(names)
    root = f"{bucket.location}/{folder}".rstrip("/")
    return root, [f"{root}/{name}" for name in names]


def _tables_among(names: list[str]) -> list[str]:
    """Leave out hidden files, other kinds of file, and what earlier scans wrote."""
    from qlof_core.tables.load import is_table_name

    paths = [PurePosixPath(name) for name in names]
    results = {path.parent for path in paths if path.name == "run.json"}
    stores = {path.parent for path in paths if path.name == "qlof-store.json"}
    return [
        str(path)
        for path in paths
        if is_table_name(path.name)
        and not any(part.startswith(".") for part in path.parts)
        and not (path.parent in results and path.name in ("run.json", "scores.parquet", "anomalies.csv"))
        and path.name not in ("summary.json", "qlof-store.json")
        and not any(
            path.is_relative_to(store / part) for store in stores for part in ("tables", "records", "jobs")
        )
    ]


def _bucket_and_key(url: str) -> tuple["S3Files", str]:
    from qlof_core.store.s3 import S3Files

    bucket, _, key = url.removeprefix("s3://").partition("/")
    return S3Files(f"s3://{bucket}"), key


def _fetch(location: str, copy: Path) -> str | None:
    """Copy a stream or an S3 object to a file. Gives the object's ETag."""
    if is_url(location):
        bucket, key = _bucket_and_key(location)
        if not key or (tag := bucket.download(key, copy)) is None:
            raise InputError(f"There is no file {location}. Check the URL.")
        return tag
    path = Path(location).expanduser()
    if location == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe a table in, or give a file's path.")
        with copy.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
    elif path.is_dir():
        raise InputError(f"{location} is a folder, and this command takes one file. Give the file's path.")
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
