"""A result folder, on disk or in S3, that never holds files of two runs.

The files are made aside. Then the old ones go, run.json first, and the new ones come, run.json last.
So a folder with a run.json is complete, and that file lists the others with their checksums.
"""

import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.store.files import UNFINISHED, disk_error
from qlof_core.store.formats import file_digest, json_object, refuse_newer, to_json
from qlof_core.store.location import check_location, is_url, open_files

RECORD = "run.json"
RESULT_FILES = ("scores.parquet", "anomalies.csv", "report.html", RECORD)
# How each file that qlof writes begins. A spreadsheet may have saved the CSV again in its own way.
_SIGNATURES = {
    "anomalies.csv": rb'(\xef\xbb\xbf)?"?rank"?[,;\t]"?row"?[,;\t]',
    "report.html": rb"(?s)<!doctype html>.{0,600}<title>qlof\b",
    RECORD: rb'\{\s*"format_version"',
    "summary.json": rb'\{\s*"format_version"',
    "sweep.csv": rb'(\xef\xbb\xbf)?"?rows"?[,;\t]"?columns"?[,;\t]"?precision',
    "sweep.html": rb"(?s)<!doctype html>.{0,600}<title>qlof\b",
    **dict.fromkeys(("sweep-cost.svg", "sweep-error.svg"), rb"<svg[^>]*>\s*<title>qlof\b"),
}


def check_out(out: str, inputs: tuple[str, ...] = (), names: Sequence[str] = RESULT_FILES) -> None:
    """Refuse a result folder in which files of these `names` cannot be written, and leave it as it is."""
    check_location(out)
    try:
        if is_url(out):
            files, probe = open_files(out), UNFINISHED + uuid.uuid4().hex
            files.write(probe, b"")
            files.delete(probe)
        else:
            _probe_folder(Path(out).expanduser().absolute())
        read_record(out)
    except InputError:
        raise
    except QlofError as error:
        raise InputError(
            f"The result folder is not usable. {error} " + advice("Or give another {out}.")
        ) from error
    results = {_identity(f"{out.rstrip('/')}/{name}") for name in RESULT_FILES}
    for location in inputs:
        if _identity(location) in results:
            raise InputError(
                f"The results would replace the input {location}. " + advice("Give another {out}.")
            )
    _refuse_foreign_files(out, names)


def _refuse_foreign_files(out: str, names: Sequence[str]) -> None:
    """Refuse to replace a file of one of these names that qlof did not write."""
    for name in names:
        if (start := _start_of(out, name)) and not _is_ours(out, name, start):
            raise InputError(
                f"{out.rstrip('/')}/{name} was not written by qlof, and the results would replace it. "
                + advice("Move that file, or give another {out}.")
            )


def _start_of(out: str, name: str) -> bytes | None:
    if is_url(out):
        from qlof_core.store.s3 import S3Files

        files = S3Files(out)
        head = files.head(name)
        return files.read_range(name, 0, 1024, head["ETag"]) if head and head["ContentLength"] else None
    with suppress(OSError), Path(out, name).expanduser().open("rb") as file:
        return file.read(1024)
    return None


def _is_ours(out: str, name: str, start: bytes) -> bool:
    if name in _SIGNATURES:
        return bool(re.match(_SIGNATURES[name], start))
    if name in read_record(out).get("files", ()):
        return True
    # A kill can leave scores.parquet without its run.json.
    if is_url(out):
        from qlof_core.store.s3 import S3Files

        return "sha256" in (S3Files(out).head(name) or {}).get("Metadata", {})
    import pyarrow.parquet as pq

    with suppress(OSError, ValueError):
        return {"row", "lof", "is_anomaly", "n_neighbors"} <= set(
            pq.read_schema(Path(out, name).expanduser()).names
        )
    return False


def read_record(out: str) -> dict[str, Any]:
    """The run.json in a result folder; empty when there is none."""
    record = json_object(open_files(out).read(RECORD))
    refuse_newer(record.get("format_version"), f"The result folder {out}", "out")
    return record


def is_complete(out: str, record: dict[str, Any]) -> bool:
    """Whether the folder holds the very files that `record` lists."""
    if not (listed := record.get("files")):
        return False
    if is_url(out):
        from qlof_core.store.s3 import S3Files

        files = S3Files(out)
        return all(
            (files.head(name) or {}).get("Metadata", {}).get("sha256") == listed[name] for name in listed
        )
    try:
        return all(file_digest(Path(out, name).expanduser()) == listed[name] for name in listed)
    except OSError:
        return False


def publish(out: str, record: dict[str, Any], write_files: Callable[[Path], None]) -> dict[str, str]:
    """Put a run's files in `out`, and last its record with their checksums. Gives those."""
    try:
        with ExitStack() as stack:
            if is_url(out):
                staging = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="qlof-")))
            else:
                staging = stack.enter_context(_staging_in(Path(out).expanduser()))
            write_files(staging)
            checksums = {name: file_digest(staging / name) for name in RESULT_FILES[:-1]}
            (staging / RECORD).write_text(to_json(record | {"files": checksums}), encoding="utf-8")
            if is_url(out):
                from qlof_core.store.s3 import S3Files
                from qlof_core.store.s3_results import replace_files

                replace_files(S3Files(out), staging, RESULT_FILES, checksums)
            else:
                _move_in(staging)
            return checksums
    except OSError as error:
        raise disk_error("write to", out, error) from error


def _identity(location: str) -> str:
    return location if is_url(location) else os.path.realpath(Path(location).expanduser())


def _probe_folder(folder: Path) -> None:
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(
                f"The results cannot go in {folder}, since {nearest} is a file. "
                + advice("Give another {out}.")
            )
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"probe")
    except OSError as error:
        raise disk_error("write to", str(folder), error) from error
    for name in RESULT_FILES:
        if (folder / name).is_dir():
            raise InputError(
                f"{folder / name} is a folder, where a result file goes. " + advice("Give another {out}.")
            )


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Hold the system's own lock on a folder, which ends with the process however that ends.

    Gives False when it is taken, or where the system has no such locks.
    """
    with ExitStack() as stack:
        held = False
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held


@contextmanager
def _staging_in(folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    staging = folder / (UNFINISHED + uuid.uuid4().hex)
    with ExitStack() as stack:
        with locked(folder):
            for leftover in folder.glob(UNFINISHED + "*"):
                with locked(leftover, wait=False) as abandoned:
                    if abandoned:
                        shutil.rmtree(leftover, ignore_errors=True)
            staging.mkdir()
            stack.enter_context(locked(staging))
        stack.callback(shutil.rmtree, staging, ignore_errors=True)
        yield staging


def _move_in(staging: Path) -> None:
    folder = staging.parent
    for name in RESULT_FILES:
        with (staging / name).open("r+b") as file:
            os.fsync(file.fileno())
    outgoing = [(folder / name, staging / f"old-{name}") for name in reversed(RESULT_FILES)]
    incoming = [(staging / name, folder / name) for name in RESULT_FILES]
    with locked(folder):
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in [move for move in outgoing if os.path.lexists(move[0])] + incoming:
                source.replace(target)
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                target.replace(source)
            raise
