"""The separator, the header and the width of delimited text, from its first lines."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from typing import Any, NamedTuple

from qlof_core.base.advice import advice
from qlof_core.settings.files import SEPARATORS
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import limits
from qlof_core.sources.formats.contents import ROW_NAME
from qlof_core.sources.formats.layout import Layout, find_layout
from qlof_core.sources.formats.rows import SAMPLE_ROWS, Row
from qlof_core.sources.refusal import NoRows, Refusal
from qlof_core.sources.spellings import SPACES

# What separates the fields of a file that has one column: a character that text does not hold.
NO_SEPARATOR = "\x1f"
_SAMPLE_CHARACTERS = 200_000
_FEWEST_LINES = 8
_MOST_LINES = 20_000
_NAMES = {sign: name for name, sign in SEPARATORS.items()}
_DECLARED = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """How a text file splits into fields, and where its table starts."""

    separator: str
    rows: list[Row]
    layout: Layout
    # How many fields most rows have, trailing empty ones included.
    fields: int
    # Whether a backslash, and not a second quote, marks a quote within a cell.
    is_escaped: bool = False
    # Whether each row starts with its name, for which the header has no cell.
    has_row_names: bool = False
    # Whether a space stands between a separator and a quote.
    has_spaced_quotes: bool = False

    @property
    def header(self) -> list[str] | None:
        if self.layout.header is None:
            return None
        names = self.rows[self.layout.header].cells
        return [ROW_NAME, *names[1:]] if self.has_row_names else names

    @property
    def body(self) -> list[Row]:
        return [row for row in self.rows[self.layout.start :] if row.filled and not row.is_comment]

    @property
    def width(self) -> int:
        """How many fields may hold something."""
        return self.fields if self.header is None else len(self.header)


@dataclass(frozen=True)
class Opening:
    """A file's first lines."""

    lines: list[str]
    mark_bytes: int

    def offset_of(self, line: int) -> int:
        return self.mark_bytes + sum(len(text.encode()) for text in self.lines[: line - 1])


def split_lines(
    lines: Iterable[str], separator: str, is_escaped: bool = False, *, strict: bool = False
) -> Any:
    """A `csv` reader over the lines."""
    # The limit belongs to the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), limits.CELL_BYTES))
    if is_escaped:
        # Before any other sign a backslash is itself, as in \N or a Windows path.
        pair = re.compile(rf'(\\[\\"{re.escape(separator)}\r\n])|\\')
        lines = (pair.sub(lambda match: match[1] or "\\\\", line) if "\\" in line else line for line in lines)
    escape = "\\" if is_escaped else None
    return csv.reader(lines, delimiter=separator, escapechar=escape, skipinitialspace=True, strict=strict)


def read_opening(path: Path, header_line: int | None) -> Opening:
    """Enough of the first lines to tell the dialect by."""
    with path.open("rb") as file:
        mark_bytes = 3 * (file.read(3) == codecs.BOM_UTF8)
    lines: list[str] = []
    counted = characters = 0
    with path.open(encoding="utf-8-sig", newline="") as text:
        for line in text:
            lines.append(line)
            if len(lines) > (header_line or 0) and line.strip(SPACES + ",;") and line[0] != "#":
                counted, characters = counted + 1, characters + len(line)
            if counted >= SAMPLE_ROWS or (counted >= _FEWEST_LINES and characters > _SAMPLE_CHARACTERS):
                break
            if len(lines) > (header_line or 0) + _MOST_LINES:
                if counted > 1:
                    break
                raise Refusal(
                    f"has no table in its first {_MOST_LINES:,} lines. "
                    + advice("Pass {header} with its line.")
                )
    if not any(line.strip(SPACES) for line in lines):
        raise NoRows("is empty. Check that the export finished.")
    return Opening(lines, mark_bytes)


def find_dialect(opening: Opening, options: TableOptions, expected: list[str]) -> Dialect:
    """The separator that the file declares or the user gives, or else the one that fits best."""
    lines = ["\n" if line.startswith("```") else line for line in opening.lines]
    separator = options.separator and SEPARATORS.get(options.separator, options.separator)
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0], separator = "\n", separator or declared[1]
    dialect = _try(lines, separator, options, expected) if separator else _best(lines, options, expected)
    limits.check_columns(max(dialect.fields, dialect.width))
    if dialect.layout.doubt:
        raise dialect.layout.doubt
    return dialect


def _best(lines: list[str], options: TableOptions, expected: list[str]) -> Dialect:
    text = "".join(lines)
    tried = [_try(lines, sign, options, expected) for sign in ",;\t|" if sign in text]
    tried = sorted((dialect for dialect in tried if dialect.fields > 1), key=_merit, reverse=True)
    if other := _without_signs(lines, options, expected, tried[0] if tried else None):
        return other
    best, *others = tried
    for other in others:
        own, rival = _merit(best), _merit(other)
        name, other_name = _NAMES[best.separator], _NAMES[other.separator]
        if rival.is_even and rival == own:
            raise Refusal(
                f"can be split at each {name} or at each {other_name}. "
                + advice("Pass {separator} or ", separator=name)
                + advice("{separator}.", separator=other_name)
            )
        if rival.is_even and rival.digits > own.digits:
            # A title with a comma, padded to the table's width, looks like a header between commas.
            if best.header and best.header[-1].endswith(other.separator):
                return other
            best.layout.warnings.append(
                f"The lines were split at each {name}, as the first one suggests, but also split evenly at "
                f"each {other_name}. "
                + advice("If that is the separator, pass {separator}.", separator=other_name)
            )
    return best


def _without_signs(
    lines: list[str], options: TableOptions, expected: list[str], rival: Dialect | None
) -> Dialect | None:
    """One column, whose numbers may hold commas, or columns between spaces. None if the rival is better."""
    merit = _merit(rival) if rival else _Merit(False, False, 0)
    if rival and merit.is_even and merit.has_its_header and rival.width > 1:
        # With no header, "1,5" is two numbers, unless another line is a lone number or the flag says so.
        has_lone_number = any(len(row.cells) == 1 and row.numbers for row in rival.rows)
        if rival.header or not (has_lone_number or options.decimal == "comma"):
            return None
    lone = _try(lines, NO_SEPARATOR, options, expected)
    if 2 * sum(bool(row.numbers) for row in lone.body) > len(lone.body):
        return lone
    if not merit.is_even:
        spaced = _try(lines, " ", options, expected)
        if spaced.fields > 1 and _merit(spaced).is_even and _merit(spaced).digits > 2 * merit.digits:
            return spaced
    return None if rival else lone


def _try(lines: list[str], separator: str, options: TableOptions, expected: list[str]) -> Dialect:
    is_escaped = _is_escaped(lines, separator)
    reader, rows, line = split_lines(lines, separator, is_escaped), [], 1
    try:
        for cells in reader:
            is_comment = separator == " " and cells[:1] in (["#"], ["%"], ["!"])
            rows.append(Row(cells[is_comment : limits.MOST_COLUMNS + 1], line, is_comment))
            line = reader.line_num + 1
    except csv.Error as error:
        raise limits.oversized_cell(f"on line {line:,}") from error
    short = _header_without_corner(rows, lines, separator) if options.header != 0 else None
    if short is not None:
        rows[short] = Row(["", *rows[short].cells], rows[short].line)
    layout = find_layout(rows, options.header, expected)
    body = [row for row in rows[layout.start :] if row.filled and not row.is_comment] or rows
    widths = Counter(len(row.cells) for row in body if len(row.cells) > 1)
    if layout.header is not None:
        # The header breaks a tie.
        named = len(rows[layout.header].cells)
        widths = Counter({width: 2 * count + (width == named) for width, count in widths.items()})
    fields = widths.most_common(1)[0][0] if widths else 1
    has_row_names = short is not None and short == layout.header
    has_spaced_quotes = any(f'{separator} "' in line for line in lines)
    return Dialect(separator, rows, layout, fields, is_escaped, has_row_names, has_spaced_quotes)


def _is_escaped(lines: list[str], separator: str) -> bool:
    """Whether the lines split more cleanly if a backslash escapes a quote or the separator."""
    if not any('\\"' in line or f"\\{separator}" in line for line in lines):
        return False

    def even_rows(is_escaped: bool) -> int:
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            widths.update(map(len, split_lines(lines, separator, is_escaped, strict=True)))
        return max(widths.values(), default=0)

    return even_rows(True) > even_rows(False)


def _header_without_corner(rows: list[Row], lines: list[str], separator: str) -> int | None:
    """The place of a first line that has no cell above the rows' names, as R's write.table leaves it."""
    places = [at for at, row in enumerate(rows) if row.filled and not row.is_remark]
    if places and len(rows[places[-1]].cells) > 2:
        # Titles may stand above it.
        places = list(dropwhile(lambda at: len(rows[at].cells) == 1, places))
    header, *body = [rows[at] for at in places] or [Row([], 0)]
    if len(body) < 2 or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return None
    names = [row.cells[0] for row in body]
    if len(set(names)) < len(names) or not body[0].numbers - {0} or not any(row.cells[-1] for row in body):
        return None
    if all(lines[row.line - 1].startswith('"') for row in (header, *body)):
        return places[0]
    counts = [int(name) for name in names if re.fullmatch("[1-9][0-9]{0,9}", name)]
    are_names = all(0 in row.words for row in body) or (
        len(counts) == len(names) and (separator != "," or counts == sorted(counts))
    )
    # An unquoted decimal comma also gives each row one field too many.
    may_be_split = separator == "," and all(
        re.search(r"(?:^|,)-?\d+,\d+(?:,|$)", ",".join(row.cells)) for row in body
    )
    is_count = counts == list(range(1, len(names) + 1))
    is_header = len(header.filled) == len(header.cells) > 1 and (not header.numbers or not counts)
    return places[0] if is_header and are_names and (is_count or not may_be_split) else None


class _Merit(NamedTuple):
    # Most rows have one width, and hold numbers.
    is_even: bool
    # The header has that width too, or the data start on the first line.
    has_its_header: bool
    # How much of the rows reads as numbers.
    digits: int


def _merit(dialect: Dialect) -> _Merit:
    body, header = dialect.body, dialect.header
    widths = {dialect.fields, dialect.width}
    even = [row for row in body if len(row.cells) in widths or row.filled[-1] < min(widths) <= len(row.cells)]
    digits = sum(len(row.cells[place]) for row in even for place in row.numbers)
    if header is None:
        has_its_header = not any(row.filled for row in dialect.rows[: dialect.layout.start])
    else:
        named = max(place for place, name in enumerate(["", *header]) if name or not place)
        has_its_header = not body or (named <= len(body[0].cells) and body[0].filled[-1] < len(header))
    is_even = digits > 0 and 2 * len(even) > len(body)
    return _Merit(is_even, has_its_header and (is_even or len(even) == len(body)), digits)
