"""The files that a folder, a glob, an S3 prefix, or several of those stand for."""

import fnmatch
import glob
import os
import posixpath
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.sources import delta
from qlof_core.sources.databases.urls import is_database
from qlof_core.sources.inputs import bucket_and_key
from qlof_core.sources.refusal import EmptyInputError
from qlof_core.store.location import check_location, is_url, open_files
from qlof_core.store.result_folder import RECORD, RESULT_FILES

_PACKED = r"(?:\.(?:gz|bz2|xz|zst|lz4|zip))?"
_TABLE_NAME = re.compile(
    r"(?!\.|~\$).*\.(?:csv|tsv|tab|jsonl|ndjson|parquet|pq|arrow|arrows|feather|ipc|xlsx|xlsm|xls|ods|arff)"
    + _PACKED,
    re.IGNORECASE | re.DOTALL,
)
# These may hold any array, so they count only in a folder that has nothing else.
_ARRAY_NAME = re.compile(r"(?!\.).*\.(?:mat|npy|npz)" + _PACKED, re.IGNORECASE | re.DOTALL)
# As Spark, Hadoop, Hive, Dask, DuckDB, polars and Arrow name the files of one table.
PART_NAME = re.compile(
    r"(?:part[-.]\d|part-[mr]-\d|data_\d{1,3}\.parquet|\d{6}_\d+(?:\.|$)|0{5}\d{3}\.parquet|[0-9a-f]{32}-\d).*"
)


@dataclass
class Listing:
    """Files by their paths below the folder that the inputs have in common, in the order of those."""

    files: dict[str, str]
    # The paths of everything that was seen, hidden files too.
    seen: list[str]
    # By the folder of each Delta table among the files.
    snapshots: dict[str, delta.Snapshot] = field(default_factory=dict)


def is_table_name(name: str) -> bool:
    """Whether a file of this name is taken from a folder."""
    return _TABLE_NAME.fullmatch(name) is not None


def is_batch(locations: Sequence[str]) -> bool:
    """Whether the inputs are several files, a folder, a glob or an S3 prefix, and not one file."""
    if len(locations) != 1:
        return True
    location = locations[0]
    if is_database(location):
        return False
    check_location(location)
    if is_url(location):
        bucket, key = bucket_and_key(location)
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
    return list_files(locations, out, store).files


def list_files(locations: Sequence[str], out: str = "", store: str = "", *, parts: bool = False) -> Listing:
    """With `parts`, a folder also gives files such as part-00000, whatever their suffix."""
    found: dict[str, str] = {}
    listing, roots = Listing({}, []), []
    for location in locations:
        if is_database(location):
            raise InputError("A database cannot be one of several inputs. Scan it alone.")
        check_location(location)
        root, files, seen = (_expand_url if is_url(location) else _expand_path)(location)
        if files is None:
            files = [posixpath.join(root, name) for name in _tables_among(seen, parts)]
        roots.append(absolute(root))
        listing.seen += [f"{roots[-1]}/{name}" for name in seen]
        if out and roots[-1] == absolute(out):
            raise InputError(
                f"Each file gets a result folder of its name, so {out} cannot hold both. "
                + advice("Give another {out}.")
            )
        inside = [absolute(folder) + "/" for folder in (out, store) if folder]
        barred = tuple(folder for folder in inside if not f"{roots[-1]}/".startswith(folder))
        found |= {absolute(file): file for file in files if not absolute(file).startswith(barred)}
    listing.snapshots = {folder: delta.read_snapshot(folder) for folder in _delta_tables(found, listing.seen)}
    for folder, snapshot in listing.snapshots.items():
        for path in [path for path in found if path.startswith(f"{folder}/")]:
            if path.removeprefix(f"{folder}/") not in snapshot.files:
                del found[path]
    if not found:
        raise EmptyInputError(
            f"There is no table in {', '.join(locations)}. "
            "Give a file, or a folder or pattern with CSV, TSV, Parquet, Arrow, JSON Lines or xlsx files."
        )
    common = len(PurePosixPath(posixpath.commonpath([f"/{root.lstrip('/')}" for root in roots])).parts)
    listing.files = {
        _relative_name(PurePosixPath("/", full).parts[common:]): found[full] for full in sorted(found)
    }
    return listing


def absolute(location: str) -> str:
    """A path or URL in the one spelling by which listings compare them."""
    if is_url(location):
        return location.rstrip("/")
    return Path(os.path.normpath(Path(location).expanduser().absolute())).as_posix()


def _relative_name(parts: Sequence[str]) -> str:
    # An S3 key may hold "..", which must not lead a result folder out of --out.
    return "/".join("__" if part == ".." else part.rstrip(":") for part in parts)


def _delta_tables(files: Collection[str], seen: list[str]) -> set[str]:
    """The folders of the Delta tables to which any of the files belong."""
    logged = {path.partition(f"/{delta.LOG}/")[0] for path in (*files, *seen) if f"/{delta.LOG}/" in path}
    # A glob, or the folder of one partition, may not have shown the log.
    parents = {posixpath.dirname(path) for path in files if path.endswith(".parquet")}
    for folder in {re.sub(r"(?:/[^/]+=[^/]*)+$", "", parent) for parent in parents} - logged:
        # Whoever may read a file in S3 may still not be allowed to list what lies beside it.
        with suppress(QlofError):
            if open_files(folder).list(delta.LOG):
                logged.add(folder)
    return logged


def _expand_path(location: str) -> tuple[str, list[str] | None, list[str]]:
    """The root; the files, or None for a whole folder; and the names that were seen below the root."""
    path = Path(location).expanduser()
    if path.is_dir():
        names = [file.relative_to(path).as_posix() for file in path.rglob("*") if not file.is_dir()]
        return "" if path == Path() else str(path), None, names
    if path.exists() or not glob.has_magic(location):
        return str(path.parent), [location], []
    root = next(parent for parent in path.parents if not glob.has_magic(str(parent)))
    matches = glob.glob(str(path), recursive=True)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    files = [match for match in matches if not Path(match).is_dir()]
    return str(root), files, [Path(file).relative_to(root).as_posix() for file in files]


def _expand_url(url: str) -> tuple[str, list[str] | None, list[str]]:
    bucket, key = bucket_and_key(url)
    if key and not key.endswith("/") and bucket.head(key):
        return url.rpartition("/")[0], [url], []
    parts = key.strip("/").split("/")
    fixed = next((place for place, part in enumerate(parts) if glob.has_magic(part)), len(parts))
    folder, pattern = "/".join(parts[:fixed]), "/".join(parts[fixed:])
    seen = [info.name.removeprefix(folder).lstrip("/") for info in bucket.list(folder)]
    if "**" in pattern:
        names = [name for name in seen if fnmatch.fnmatchcase(name, pattern.replace("**/", "*"))]
    else:
        names = [name for name in fnmatch.filter(seen, pattern) if name.count("/") == pattern.count("/")]
    root = f"{bucket.location}/{folder}".rstrip("/")
    return root, [f"{root}/{name}" for name in names] if pattern else None, seen


def _tables_among(names: list[str], parts: bool) -> list[str]:
    """Leave out hidden files, other kinds of file, and what earlier scans wrote."""
    paths = [PurePosixPath(name) for name in names]
    results = {path.parent for path in paths if path.name == RECORD}
    stores = {path.parent for path in paths if path.name == "qlof-store.json"}
    paths = [
        path
        for path in paths
        if not any(part.startswith(".") for part in path.parts)
        and not (path.parent in results and path.name in RESULT_FILES)
        and not any(
            path.is_relative_to(store / part) for store in stores for part in ("tables", "records", "jobs")
        )
    ]
    tables = [
        str(path) for path in paths if is_table_name(path.name) or (parts and PART_NAME.match(path.name))
    ]
    return tables or [str(path) for path in paths if _ARRAY_NAME.fullmatch(path.name)]
