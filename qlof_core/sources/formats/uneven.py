"""Delimited text whose lines differ in width: read line by line, to mend it or to name the line at fault."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.buffers import Column, text_array
from qlof_core.base.wording import counted, quoted
from qlof_core.sources import limits
from qlof_core.sources.formats.dialect import Dialect, split_lines
from qlof_core.sources.formats.grid import MOST_NOTES, skipped_notes
from qlof_core.sources.formats.rows import Row, numeric_columns
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import SPACES

_BATCH_CELLS = 500_000
_TAIL_BYTES = 1 << 15
_WORD = re.compile(r"[^\W\d_]{2}")
# A line drawn across a table, or a fence around it.
_RULE = re.compile(r"[-+=_|]{4,}$|```")
_SPACE_AFTER_QUOTE = r'(?<=[^"]") +(?={}|[\r\n]|$)'


class SkippedLines:
    """The lines of another width that are no rows: blank ones, comments, and notes below the table."""

    def __init__(self, path: Path, dialect: Dialect) -> None:
        self._blank = SPACES + dialect.separator
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
            tail = file.read().decode(errors="ignore")
        last_lines = tail.splitlines()[-MOST_NOTES:]
        # A lone word with no line break after it is the start of a row that was cut off.
        is_cut = re.search(r"[\r\n][\w-]+\Z", tail) is not None
        self._notes = set() if is_cut else set(self._closing_notes(last_lines, dialect))
        self.forget()

    def forget(self) -> None:
        self._count, self._first = 0, ""
        self.short_rows: list[int] = []

    def _closing_notes(self, lines: list[str], dialect: Dialect) -> Iterator[str]:
        notes: list[str] = []
        for line in reversed(lines):
            row = Row(next(split_lines([line], dialect.separator)), 0)
            if not row.filled or _RULE.match(line):
                # Below a gap, anything that is narrower than the table is a note.
                yield from notes
            elif len(row.cells) >= dialect.width and not row.is_remark:
                return
            elif any(_WORD.search(row.cells[place]) for place in row.words if place < 2):
                notes.append(line.strip(SPACES))
                if row.is_remark or (len(row.filled) == 1 and not re.search(r"\d[,;\t|]\d", line)):
                    yield notes[-1]

    def takes(self, line: str) -> bool:
        line = line.strip(SPACES) if "\0" not in line else line
        if (not line.strip(self._blank) and "\0" not in line) or _RULE.match(line):
            return True
        if line not in self._notes and not re.match(r"#(?:[ #]|$)|//", line):
            return False
        self._count, self._first = self._count + 1, self._first or line
        return True

    def warnings(self, has_line_numbers: bool) -> list[str]:
        found = []
        if self._count:
            found.append(skipped_notes(self._count, self._first))
        if self.short_rows:
            found.append(
                f"The last columns, which hold no numbers, were taken as empty in "
                f"{counted(len(self.short_rows), 'short line')}"
                + (f", from line {self.short_rows[0]:,}." if has_line_numbers else ".")
            )
        return found


def read_uneven(
    path: Path, offset: int, first_line: int, dialect: Dialect, skipped: SkippedLines
) -> list[Column]:
    """The rows from byte `offset`, which is on line `first_line`, as columns of text."""
    chunks: list[list[pa.Array]] = [[] for _ in range(dialect.width)]
    with io.TextIOWrapper(path.open("rb"), "utf-8", newline="") as file:
        file.buffer.seek(offset)
        rows = _even_rows(file, first_line, dialect, skipped)
        while batch := list(islice(rows, _BATCH_CELLS // dialect.width)):
            for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                column.append(text_array(cells))
    return [pa.chunked_array(column, pa.large_string()) for column in chunks]


def _even_rows(
    file: io.TextIOWrapper, first_line: int, dialect: Dialect, skipped: SkippedLines
) -> Iterator[list[str]]:
    width, text = dialect.width, ""
    # A line must reach the last column of numbers, and should reach the last that has a name.
    needed = min(max(numeric_columns(dialect.rows[dialect.layout.start :]), default=width) + 1, width)
    named = max([needed, *(place for place, name in enumerate(dialect.header or (), start=1) if name)])
    padding = re.compile(_SPACE_AFTER_QUOTE.format(re.escape(dialect.separator)))

    def lines() -> Iterator[str]:
        nonlocal text
        for text in file:
            yield (
                padding.sub("", text)
                if '" ' in text and dialect.separator != " " and not dialect.is_escaped
                else text
            )

    reader, line = split_lines(lines(), dialect.separator, dialect.is_escaped, strict=True), first_line
    try:
        for cells in reader:
            if len(cells) == width:
                yield cells
            elif not skipped.takes(text):
                is_short = len(cells) < named and any(cells)
                is_cut = is_short and not text.endswith(("\r", "\n"))
                if is_cut or (is_short and len(cells) < needed) or "".join(cells[width:]).strip(SPACES):
                    raise _ragged(line, text, len(cells), dialect, is_cut)
                if is_short:
                    skipped.short_rows.append(line)
                yield (cells + [""] * width)[:width]
            line = first_line + reader.line_num
    except csv.Error as error:
        if "field limit" in str(error):
            raise limits.oversized_cell(f"on line {line:,}") from error
        raise Refusal(
            f"has a quote on line {line:,} that is not closed at the end of its cell. Close it, and double "
            "each quote inside a quoted cell. If that is the last line, the file may be cut off."
        ) from error


def _ragged(line: int, text: str, fields: int, dialect: Dialect, is_cut: bool) -> Refusal:
    others = "the header has" if dialect.header else "the other lines have"
    if is_cut:
        fix = "The file ends there and seems cut off. Copy or export it again, or remove that line."
    elif fields < dialect.width:
        fix = "Give each row all its separators, or remove that line."
    else:
        fix = advice("Put quotes around each cell that holds the separator, or pass {separator} or {header}.")
    return Refusal(
        f"has {counted(fields, 'field')} on line {line:,} ({quoted(text)}), "
        f"where {others} {dialect.width:,}. " + fix
    )
