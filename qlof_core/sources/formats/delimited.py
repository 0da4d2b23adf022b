"""CSV and its kin, read by Arrow. Files that Arrow cannot split evenly go to `uneven`."""

import mmap
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from qlof_core.base.advice import advice
from qlof_core.base.buffers import Column, is_text, matches
from qlof_core.base.machine import readable_bytes
from qlof_core.base.wording import quoted
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import limits
from qlof_core.sources.formats.contents import ROW_NAME, Contents
from qlof_core.sources.formats.dialect import NO_SEPARATOR, Dialect, Opening, find_dialect, read_opening
from qlof_core.sources.formats.encoding import Text
from qlof_core.sources.formats.grid import grid_contents, is_blank
from qlof_core.sources.formats.uneven import SkippedLines, read_uneven
from qlof_core.sources.names import folded
from qlof_core.sources.refusal import NoRows, Refusal
from qlof_core.sources.spellings import PLAIN_NUMBER, SURE_POINT

# From this size on, columns of plain fractions are held as numbers and not also as text.
LARGE_FILE_BYTES = 32_000_000
_SMALLEST_BLOCK = 1 << 20


def read_delimited(text: Text, options: TableOptions, expected: list[str]) -> Contents:
    """Find the separator and the header in the first lines, then read all the rows."""
    opening, dialect = open_delimited(text, options, expected)
    line = dialect.body[0].line
    columns, warnings = read_columns(text, opening.offset_of(line), line, dialect, options)
    return named_contents(columns, warnings, opening, dialect, options)


def open_delimited(text: Text, options: TableOptions, expected: list[str]) -> tuple[Opening, Dialect]:
    """The first lines and their dialect, which has at least one row of data."""
    if text.longest_line > limits.LINE_BYTES:
        raise Refusal(
            f"has a line over the limit of {readable_bytes(limits.LINE_BYTES)}. "
            "Check that it is a table, with a line break after each row."
        )
    opening = read_opening(text.path, options.header)
    dialect = find_dialect(opening, options, expected)
    if not dialect.body:
        raise NoRows
    return opening, dialect


def read_columns(
    text: Text, offset: int, line: int | None, dialect: Dialect, options: TableOptions
) -> tuple[list[Column], list[str]]:
    """The rows from byte `offset` on, and warnings. Messages count lines from `line`, if it is known."""
    try:
        return _read_columns(text, offset, line, dialect, options)
    except Refusal:
        # The first lines may have had no backslash to show that it escapes.
        if text.has_backslash and not dialect.is_escaped:
            with suppress(Refusal):
                return _read_columns(text, offset, line, replace(dialect, is_escaped=True), options)
        raise


def _read_columns(
    text: Text, offset: int, line: int | None, dialect: Dialect, options: TableOptions
) -> tuple[list[Column], list[str]]:
    skipped = SkippedLines(text.path, dialect)
    columns = _read_even(text, offset, dialect, skipped, options) if _suits_arrow(text, dialect) else None
    swallowed = _swallowed_rows(columns, dialect) if columns and text.quotes else []
    if columns is None or swallowed:
        skipped = SkippedLines(text.path, dialect)
        columns = read_uneven(text.path, offset, line or 1, dialect, skipped)
        swallowed = _swallowed_rows(columns, dialect)
    return columns, [*skipped.warnings(has_line_numbers=line is not None), *swallowed]


def _suits_arrow(text: Text, dialect: Dialect) -> bool:
    """Arrow takes a quote after a space for text, and a quote that never closes for one long cell."""
    quotes = text.quotes
    if text.has_backslash and (quotes or dialect.is_escaped):
        with text.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if dialect.is_escaped:
                escaped = Counter(match[1] for match in re.finditer(rb"\\(.)", content, re.DOTALL))
                quotes -= escaped[b'"']
                # It drops the backslash before any sign, as in \N.
                is_misread = not set(escaped) <= {b'"', b"\\", dialect.separator.encode()}
            else:
                is_misread = re.search(rb'\\"\w', content) is not None
        if is_misread:
            return False
    return quotes % 2 == 0 and not dialect.has_spaced_quotes


def named_contents(
    columns: list[Column],
    warnings: list[str],
    opening: Opening,
    dialect: Dialect,
    options: TableOptions,
    places: list[int] | None = None,
) -> Contents:
    """The columns under the header's names. `places` are those to keep, if not all that hold something."""
    warnings, separator = [*dialect.layout.warnings, *warnings], dialect.separator
    if separator == NO_SEPARATOR and any(re.match(r'"[^"]*[0-9],[0-9]', line) for line in opening.lines):
        # Only a program that separates with commas puts quotes around one.
        separator = ","
    elif separator == NO_SEPARATOR and not options.decimal:
        warnings += _unsplit_numbers(dialect)
    contents = grid_contents(dialect.header, columns, warnings, separator=separator, places=places)
    if not dialect.has_row_names:
        return contents
    contents.warnings.append(
        "The header has one name fewer than the rows have fields, as R writes a table. "
        f"So the first field was taken as the row's name, in a column {quoted(ROW_NAME)}."
    )
    return replace(contents, row_names=(ROW_NAME,), index_columns=(ROW_NAME,))


def _unsplit_numbers(dialect: Dialect) -> list[str]:
    for row in dialect.body:
        if row.numbers and (found := re.search("[0-9]([, ])[0-9]", row.cells[0])):
            name = "comma" if found[1] == "," else "space"
            return [
                f"The file was read as one column, so {row} is one number. "
                f"If the {name} separates columns, " + advice("pass {separator}.", separator=name)
            ]
    return []


def _read_even(
    text: Text, offset: int, dialect: Dialect, skipped: SkippedLines, options: TableOptions
) -> list[Column] | None:
    if dialect.header and any(dialect.header[dialect.fields :]):
        return None
    fractions = _plain_fractions(dialect, options) if text.size >= LARGE_FILE_BYTES else set()
    columns = _parse(text, offset, dialect, skipped, fractions)
    if columns is None and fractions:
        columns = _parse(text, offset, dialect, skipped, set())
    if columns is None or not all(map(is_blank, columns[dialect.width :])):
        return None
    for place, column in enumerate(columns):
        # NumPy can use a column without a copy if it is in one piece.
        if not is_text(column):
            columns[place] = column.combine_chunks()
    return columns


def _parse(
    text: Text, offset: int, dialect: Dialect, skipped: SkippedLines, fractions: set[int]
) -> list[Column] | None:
    types = {
        str(place): pa.float64() if place in fractions else pa.string() for place in range(dialect.fields)
    }
    # Wide tables get larger blocks, since each block costs something for each column.
    block = min(max(_SMALLEST_BLOCK, 4096 * dialect.fields), 4 * limits.LINE_BYTES)
    read = pyarrow.csv.ReadOptions(column_names=list(types), block_size=block)
    parse = pyarrow.csv.ParseOptions(
        delimiter=dialect.separator,
        escape_char=dialect.is_escaped and "\\",
        newlines_in_values=text.quotes > 0,
    )
    convert = pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], check_utf8=False)
    try:
        return _arrow_columns(text.path, offset, read, parse, convert)
    except pa.ArrowInvalid as error:
        if "columns, got" not in str(error):
            return None
    # Arrow's threads must not call into Python: after an error they outlive the call.
    read.use_threads = False
    parse.invalid_row_handler = lambda row: "skip" if skipped.takes(row.text) else "error"
    try:
        return _arrow_columns(text.path, offset, read, parse, convert)
    except pa.ArrowInvalid:
        skipped.forget()
        return None


def _arrow_columns(path: Path, offset: int, *settings: object) -> list[Column]:
    # Not closed here, since Arrow may still be reading ahead after an error. Its last user closes it.
    file = pa.OSFile(bytes(path))
    file.seek(offset)
    return list(pyarrow.csv.read_csv(file, *settings).columns)


def _plain_fractions(dialect: Dialect, options: TableOptions) -> set[int]:
    """Columns that start as measurements do. Whole numbers stay text, for their zeros and digits."""
    rows = [row.cells for row in dialect.body if len(row.cells) == dialect.fields]
    names = [folded(name) for name in dialect.header or [f"column_{n + 1}" for n in range(dialect.fields)]]
    plain, sure = re.compile(PLAIN_NUMBER), re.compile(SURE_POINT)
    return {
        place
        for place, (name, cells) in enumerate(zip(names, zip(*rows, strict=True), strict=False))
        if options.decimal != "comma"
        and name != folded(options.id or "")
        and all(plain.match(cell) for cell in cells if cell)
        and any(map(sure.search, cells))
    }


def _swallowed_rows(columns: list[Column], dialect: Dialect) -> list[str]:
    """A warning if a cell holds a line that looks like a row, as it does between two stray quotes."""
    sign = f"\\x{ord(dialect.separator):02x}"
    field = f"[^{sign}\\r\\n]*"
    if dialect.fields > 1000:  # beyond what a pattern may count
        pattern = f"[\\r\\n](?:{field}{sign}){{1000}}"
    else:
        pattern = f"[\\r\\n](?:{field}{sign}){{{dialect.fields - 1}}}{field}(?:[\\r\\n]|$)"
    for column in filter(is_text, columns):
        if (broken := matches(column, r"[\r\n][^\r\n]*[0-9]")).any():
            found = broken & matches(column, pattern)
            if found.any():
                return [
                    f"The quoted cell {quoted(column[int(found.argmax())].as_py())} runs over lines that "
                    "look like rows. If they are rows, remove the stray quotes around them."
                ]
    return []
