"""Compressed files."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from qlof_core.base.errors import QlofError
from qlof_core.base.wording import all_quoted
from qlof_core.sources import limits
from qlof_core.sources.refusal import Refusal, damaged

ZIP = b"PK\x03\x04"
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a wild offset.
UNPACKING_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_STEP_BYTES = 1 << 17
_STREAMS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    rb"\x1f\x8b": ("a gzip file", gzip.open),
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": ("a bzip2 file", bz2.open),
    rb"\xfd7zXZ\0": ("an xz file", lzma.open),
    rb"\x28\xb5\x2f\xfd": (
        "a Zstandard file",
        lambda path: pa.CompressedInputStream(path.open("rb"), "zstd"),
    ),
    rb"\x04\x22\x4d\x18": ("an LZ4 file", lambda path: pa.CompressedInputStream(path.open("rb"), "lz4")),
}


def unpack(path: Path, head: bytes, target: Path, packed_size: int) -> bool:
    """Write what a compressed file holds to `target`. False for other files, a workbook, or .npz."""
    if head.startswith(ZIP):
        return _unzip(path, target, packed_size)
    for start, (kind, open_stream) in _STREAMS.items():
        if re.match(start, head):
            try:
                with open_stream(path) as stream:
                    _copy(stream, target, packed_size)
            except UNPACKING_ERRORS as error:
                raise damaged(kind, error) from error
            return True
    return False


def _unzip(path: Path, target: Path, packed_size: int) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_unpacked(sum(member.file_size for member in archive.infolist()), packed_size)
            if _WORKBOOK_PARTS.intersection(archive.namelist()) or holds_arrays(path):
                return False
            with archive.open(_only_member(archive)) as stream:
                _copy(stream, target, packed_size)
    except UNPACKING_ERRORS as error:
        raise damaged("a workbook or zip archive", error) from error
    return True


def holds_arrays(path: Path) -> bool:
    """Whether a whole zip archive is NumPy's .npz."""
    with zipfile.ZipFile(path) as archive:
        return {PurePosixPath(name).suffix for name in archive.namelist()} == {".npy"}


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(files) != 1:
        held = all_quoted([member.filename for member in files]) or "nothing"
        raise Refusal(f"is a zip archive that holds {held}. Unpack it, and give one table or the folder.")
    if files[0].flag_bits & 1:
        raise Refusal("is a zip archive with a password. Unpack it, and give the table.")
    return files[0]


def _copy(stream: Any, target: Path, packed_size: int) -> None:
    size = 0
    with target.open("wb", buffering=0) as file:
        while block := stream.read(_STEP_BYTES):
            size += len(block)
            limits.check_unpacked(size, packed_size)
            write_scratch(file, block)


def write_scratch(file: Any, block: bytes) -> None:
    """Write to an unbuffered temporary file. A full disk is no fault of the input."""
    try:
        rest = memoryview(block)
        while rest:
            rest = rest[file.write(rest) :]
    except OSError as error:
        raise QlofError(
            f"Cannot write a temporary copy of the input: {error.strerror}. "
            "Free some space, or set TMPDIR to a folder that has more."
        ) from error
