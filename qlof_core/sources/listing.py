"""The files of a batch: a folder, a glob, an S3 prefix, or several of those."""

import fnmatch
import glob
import os
import posixpath
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.sources.inputs import bucket_and_key
from qlof_core.store.location import check_location, is_url
from qlof_core.store.result_folder import RECORD, RESULT_FILES


def is_batch(locations: Sequence[str]) -> bool:
    """Whether the inputs are several files, a folder, a glob or an S3 prefix, and not one file."""
    if len(locations) != 1:
        return True
    location = locations[0]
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
    found: dict[str, str] = {}
    roots = []
    for location in locations:
        check_location(location)
        root, files = _expand_url(location) if is_url(location) else _expand_path(location)
        roots.append(_absolute(root))
        if roots[-1] == _absolute(out):
            raise InputError(
                f"Each file gets a result folder of its name, so {out} cannot hold both. "
                + advice("Give another {out}.")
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
    bucket, key = bucket_and_key(url)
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
    from qlof_core.sources.formats.detect import is_table_name

    paths = [PurePosixPath(name) for name in names]
    results = {path.parent for path in paths if path.name == RECORD}
    stores = {path.parent for path in paths if path.name == "qlof-store.json"}
    return [
        str(path)
        for path in paths
        if is_table_name(path.name)
        and not any(part.startswith(".") for part in path.parts)
        and not (path.parent in results and path.name in RESULT_FILES)
        and not any(
            path.is_relative_to(store / part) for store in stores for part in ("tables", "records", "jobs")
        )
    ]
