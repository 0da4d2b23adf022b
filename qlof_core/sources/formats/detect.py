"""Tell a file's format by its content, since a name may be wrong or absent, and call its reader."""

import re
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qlof_core.base.advice import advice
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import limits
from qlof_core.sources.formats import packing
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.encoding import Text, as_utf8
from qlof_core.sources.refusal import Refusal

_HEAD_BYTES = 4096
# An ARFF file may start with pages of comments.
_TEXT_HEAD_BYTES = 1 << 16
_DEEPEST_PACKING = 3
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# Version 4 has no signature. A matrix starts with its type, its shape, and its name after that name's length.
_OLD_MATLAB = re.compile(rb"[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]\w*\0", re.DOTALL)
_SAVE_AS = "Give the table as CSV, TSV, Parquet, Arrow, JSON Lines or xlsx."
# By their first bytes: what they are, and what to do.
_OTHER_FILES: dict[bytes, str] = {
    rb"SQLite format 3\0": "an SQLite database. Give it as sqlite:///PATH, "
    + advice("with {table} or {query}."),
    rb".{8}DUCK.{4}\0{4}": "a DuckDB database. Give it as duckdb:///PATH, "
    + advice("with {table} or {query}."),
    rb"MATLAB 7\.3 MAT-file": "a MATLAB file of version 7.3, which is HDF5. Save it again with save -v7.",
    rb"\x80[\x02-\x05]": f"a Python pickle, which qlof never loads, since that can run code. {_SAVE_AS}",
} | {
    start: f"{kind}, which qlof does not read. {_SAVE_AS}"
    for start, kind in {
        rb"%PDF-": "a PDF document",
        rb"\x89HDF": "an HDF5 file",
        rb"CDF[\x01\x02\x05]": "a NetCDF file",
        rb"ORC[^\t\r\n -~]": "an ORC file",
        rb"Obj\x01": "an Avro file",
        rb"FEA1\0": "a Feather file of version 1",
        rb"RD[ABX][23]\n|X\n\0\0\0[\x02\x03]": "an R data file",
        rb"<stata_dta>": "a Stata file",
        rb"\$FL[23]@": "an SPSS file",
        rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
        rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "a tar, 7z or RAR archive",
        rb"version https://git-lfs": "a Git LFS pointer",
    }.items()
}
_ARFF = re.compile(r"(?:\s|%[^\r\n]*[\r\n])*@(?:relation|attribute)\s", re.IGNORECASE)
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table)\b", re.IGNORECASE)
_JSON = re.compile(
    r'(?:\s|(?://|#|```)[^\r\n]*[\r\n])*(?:\{\s*["}]|\[\s*(?:[\[{\]]|-?[0-9.]+,)|\[[^\]\r\n]*,[^\r\n]*\]\s*[\r\n]\[)'
)


def read_contents(path: Path, options: TableOptions, expected: list[str]) -> Contents:
    """`expected` are column names that the file should have. They help to find its header and encoding."""
    limits.check_size(path.stat().st_size)
    with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
        found = open_contents(path, Path(folder), options, expected)
        return found if isinstance(found, Contents) else read_text(found, options, expected)


def open_contents(path: Path, scratch: Path, options: TableOptions, expected: list[str]) -> Contents | Text:
    """Like `read_contents`, but text is only unpacked and decoded, into the folder `scratch`."""
    packed_size = path.stat().st_size
    for depth in range(_DEEPEST_PACKING):
        unpacked = scratch / f"unpacked-{depth}"
        if not packing.unpack(path, _head(path), unpacked, packed_size):
            break
        path = unpacked
    found = _read_binary(path, scratch, options, expected) or as_utf8(
        path, scratch / "decoded", options.encoding, expected
    )
    if found is None:
        raise binary_data()
    return found


def is_parquet(head: bytes) -> bool:
    """By a file's first bytes. A header that starts with PAR1 goes on as text."""
    return re.match(rb"PAR[1E](?:[^\t\r\n -~]|\Z)", head) is not None


def is_plain_text(lines: bytes, options: TableOptions) -> bool:
    """Whether a file that starts with these whole lines is text, in UTF-8 and not compressed."""
    if options.encoding not in (None, "utf-8") or b"\0" in lines[:_HEAD_BYTES] or _other_kind(lines):
        return False
    with suppress(UnicodeDecodeError):
        return bool(lines.decode())
    return False


def binary_data() -> Refusal:
    """The refusal of a file that is neither text nor of a known format."""
    return Refusal(f"holds binary data, not a table. {_SAVE_AS} " + advice("If it is text, pass {encoding}."))


def _head(path: Path, size: int = _HEAD_BYTES) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _read_binary(path: Path, folder: Path, options: TableOptions, expected: list[str]) -> Contents | None:
    head = _head(path)
    # Each reader is imported when it is needed, since a small scan takes less time than all the imports.
    if is_parquet(head):
        from qlof_core.sources.formats.columnar import read_parquet

        return read_parquet(path)
    if head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        from qlof_core.sources.formats.columnar import read_arrow

        return read_arrow(path, stream=not head.startswith(b"ARROW1"))
    if head.startswith(b"\x93NUMPY") or (head.startswith(packing.ZIP) and packing.holds_arrays(path)):
        from qlof_core.sources.formats.arrays import read_numpy

        return read_numpy(path, options.table)
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or _OLD_MATLAB.match(head):
        from qlof_core.sources.formats.arrays import read_matlab

        return read_matlab(path, options.table)
    if head.startswith((packing.ZIP, _OLD_WORKBOOK)):
        from qlof_core.sources.formats.workbook import read_workbook

        return read_workbook(path, options, expected, folder)
    if kind := _other_kind(head):
        raise Refusal("is " + kind)
    return None


def _other_kind(head: bytes) -> str | None:
    return next((kind for start, kind in _OTHER_FILES.items() if re.match(start, head, re.DOTALL)), None)


def text_format(text: Text, options: TableOptions) -> str:
    """One of "json", "arff" and "delimited"."""
    head = _head(text.path, _TEXT_HEAD_BYTES).decode("utf-8-sig", errors="ignore")
    if _MARKUP.match(head):
        raise Refusal(f"is an HTML or XML page, not a table. {_SAVE_AS}")
    # Delimited text may start with a bracket too, and then --separator says so.
    if (start := _JSON.match(head[:_HEAD_BYTES])) and (options.separator is None or "{" in start[0]):
        return "json"
    return "arff" if _ARFF.match(head) else "delimited"


def read_text(text: Text, options: TableOptions, expected: list[str]) -> Contents:
    """All the rows of decoded text, whatever its format."""
    kind = text_format(text, options)
    limits.check_size(text.size)
    if kind == "delimited":
        from qlof_core.sources.formats.delimited import read_delimited

        contents = read_delimited(text, options, expected)
    elif kind == "arff":
        from qlof_core.sources.formats.arff import read_arff

        contents = read_arff(text.path)
    else:
        from qlof_core.sources.formats.json_lines import read_json

        contents = read_json(text.path, options, expected)
    return replace(contents, warnings=text.warnings + contents.warnings)
