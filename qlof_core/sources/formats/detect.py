"""Tell a file's format by its content, since a name may be wrong or absent, and call its reader."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from qlof_core.base.advice import advice
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.formats import packing
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.encoding import as_utf8
from qlof_core.sources.refusal import Refusal

_TABLE_NAME = re.compile(
    r"(?!\.|~\$).*\.(?:(?:csv|tsv|tab|jsonl|ndjson|parquet|pq|arrow|arrows|feather|ipc|xlsx|xlsm|xls|ods)"
    r"(?:\.(?:gz|bz2|xz|zst|lz4|zip))?)",
    re.IGNORECASE | re.DOTALL,
)
_HEAD_BYTES = 4096
_DEEPEST_PACKING = 3
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_OTHER_FILES = {
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x89HDF": "an HDF5 file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "an archive of a kind that qlof does not open",
    rb"version https://git-lfs": "a Git LFS pointer",
}
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table)\b", re.IGNORECASE)
_JSON = re.compile(
    r'(?:\s|(?://|#|```)[^\r\n]*[\r\n])*(?:\{\s*["}]|\[\s*(?:[\[{\]]|-?[0-9.]+,)|\[[^\]\r\n]*,[^\r\n]*\]\s*[\r\n]\[)'
)
_SAVE_AS = "Give the table as CSV, TSV, Parquet, Arrow, JSON Lines or xlsx."


def is_table_name(name: str) -> bool:
    """Whether a batch takes a file of this name from a folder."""
    return _TABLE_NAME.fullmatch(name) is not None


def read_contents(path: Path, options: TableOptions, expected: list[str]) -> Contents:
    """`expected` are column names that the file should have. They help to find its header and encoding."""
    with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
        packed_size = path.stat().st_size
        for depth in range(_DEEPEST_PACKING):
            unpacked = Path(folder, f"unpacked-{depth}")
            if not packing.unpack(path, _head(path), unpacked, packed_size):
                break
            path = unpacked
        contents = _read_binary(path, options, expected) or _read_text(path, Path(folder), options, expected)
    return replace(contents, decimal=options.decimal)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _read_binary(path: Path, options: TableOptions, expected: list[str]) -> Contents | None:
    head = _head(path)
    # Each reader is imported when it is needed, since a small scan takes less time than all the imports.
    if re.match(rb"PAR[1E](?:[^\t\r\n -~]|\Z)", head):
        from qlof_core.sources.formats.columnar import read_parquet

        return read_parquet(path)
    if head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        from qlof_core.sources.formats.columnar import read_arrow

        return read_arrow(path, stream=not head.startswith(b"ARROW1"))
    if head.startswith((packing.ZIP, _OLD_WORKBOOK)):
        from qlof_core.sources.formats.workbook import read_workbook

        return read_workbook(path, options, expected)
    for start, kind in _OTHER_FILES.items():
        if re.match(start, head, re.DOTALL):
            raise Refusal(f"is {kind}, not a table. {_SAVE_AS}")
    return None


def _read_text(path: Path, folder: Path, options: TableOptions, expected: list[str]) -> Contents:
    text = as_utf8(path, folder / "decoded", options.encoding, expected)
    if text is None:
        raise Refusal(
            f"holds binary data, not a table. {_SAVE_AS} " + advice("If it is text, pass {encoding}.")
        )
    head = _head(text.path).decode("utf-8-sig", errors="ignore")
    if _MARKUP.match(head):
        raise Refusal(f"is an HTML or XML page, not a table. {_SAVE_AS}")
    # Delimited text may start with a bracket too, and then --separator says so.
    if (start := _JSON.match(head)) and (options.separator is None or "{" in start[0]):
        from qlof_core.sources.formats.json_lines import read_json

        contents = read_json(text.path, options, expected)
    else:
        from qlof_core.sources.formats.delimited import read_delimited

        contents = read_delimited(text, options, expected)
    contents.warnings[:0] = text.warnings
    return contents
