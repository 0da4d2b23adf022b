"""Read only the end of a text file that has done nothing but grow, so that its past costs little."""

import hashlib
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from qlof_core.base.errors import InputError
from qlof_core.monitor.records import Prefix
from qlof_core.pipeline.streaming.long_table import rows_of
from qlof_core.sources.formats.contents import Contents

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".log", ".jsonl", ".ndjson")
# The new lines are read behind so much of the file's start, which settles the header and the dialect.
_HEAD_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 20


class GrowingFile:
    """A look at a file, and at whether it still starts with all that the last run read."""

    def __init__(self, location: str, earlier: Prefix | None) -> None:
        self._path, self._size, self._digest = Path(location).expanduser(), 0, ""
        self._head, self._added = b"", b""
        self.rows_before: int | None = None
        with suppress(OSError):
            if self._path.suffix.lower() in _SUFFIXES and self._path.is_file():
                self._look(earlier)

    def added_rows(self, read: Callable[[str], Contents | None]) -> Contents | None:
        """The rows after `rows_before`, or None if the file has to be read whole."""
        if self.rows_before is None:
            return None
        with tempfile.TemporaryDirectory(prefix="qlof-") as folder, suppress(InputError):
            copy, parts = Path(folder, self._path.name), []
            for content in (self._head, self._head + self._added):
                copy.write_bytes(content)
                parts.append(read(str(copy)))
            head, both = parts
            # A warning would name wrong lines, and other columns mean that the new lines change the reading.
            if head and both and not both.warnings and head.cells.column_names == both.cells.column_names:
                return rows_of(both, np.arange(len(head.cells), len(both.cells)))
        return None

    def prefix(self, rows: int) -> Prefix | None:
        """For the next run, once the file's `rows` have been read."""
        with suppress(OSError):
            if self._digest and self._path.stat().st_size == self._size:
                return Prefix(size=self._size, digest=self._digest, rows=rows)
        return None

    def _look(self, earlier: Prefix | None) -> None:
        size, digest = self._path.stat().st_size, hashlib.sha256()
        with self._path.open("rb") as file:
            start = file.read(_HEAD_BYTES)
            # In UTF-16 a line does not end with this one byte.
            if size <= _HEAD_BYTES or b"\0" in start:
                return
            file.seek(0)

            def take_in(end: int) -> None:
                while block := file.read(min(_BLOCK_BYTES, end - file.tell())):
                    digest.update(block)

            if earlier and earlier.size <= size:
                take_in(earlier.size)
                if digest.hexdigest() == earlier.digest:
                    self._head, self.rows_before = start[: start.rfind(b"\n") + 1], earlier.rows
                    digest.update(added := file.read(size - earlier.size))
                    self._added = added
            take_in(size)
            file.seek(size - 1)
            # A last line without its end may yet grow.
            if file.read(1) == b"\n":
                self._size, self._digest = size, digest.hexdigest()
