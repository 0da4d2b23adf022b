"""Stray cells far from a sheet's table, such as a key pressed in the last row.

calamine fills the whole rectangle that a sheet's cells span. So the wide gaps are narrowed in a copy of the
workbook before it is read, and the strays are then cut off.
"""

import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from qlof_core.base.wording import counted, quoted
from qlof_core.sources.formats.loose import spelled
from qlof_core.sources.formats.sheet_xml import column_letters, column_place

# A gap of so many empty rows or columns ends the table, if only a few cells lie beyond it.
_GAP_ROWS, _GAP_COLUMNS = 1000, 50
_MOST_STRAYS = 20
_CELL = re.compile(rb'(<(?:\w+:)?c (?:[^<>]* )?r=")([A-Z]{1,3})([0-9]{1,10})("[^<>]*>)')
_ODS_CONTENT = "content.xml"
_ODS_EMPTY_CELL = rb"<table:(?:covered-)?table-cell(?:(?!value-type)[^<>])*/>"
_ODS_EMPTY_ROW = re.compile(
    rb"<table:table-row [^<>]*(?:/>|>(?:\s*%s)*\s*</table:table-row>)" % _ODS_EMPTY_CELL
)


@dataclass(frozen=True)
class Moves:
    """Where the rows and columns of a narrowed sheet were, from 0. Those that are not listed stayed."""

    rows: dict[int, int] = field(default_factory=dict)
    columns: dict[int, int] = field(default_factory=dict)


def narrow_xlsx(path: Path, part: str, copy: Path) -> Moves:
    """Write a copy in which no gap of one sheet is wider than it takes to end the table."""
    with zipfile.ZipFile(path) as archive:
        xml = archive.read(part)
    # A cell that closes at once has a format and no value.
    cells = [match.group(2, 3) for match in _CELL.finditer(xml) if not match[4].endswith(b"/>")]
    rows = _narrowed({int(row) - 1 for _, row in cells}, _GAP_ROWS)
    columns = _narrowed(map(column_place, {letters for letters, _ in cells}), _GAP_COLUMNS)

    def moved(cell: re.Match[bytes]) -> bytes:
        if cell[4].endswith(b"/>"):
            return b""
        letters = column_letters(columns[column_place(cell[2])]).encode()
        return b"%s%s%d%s" % (cell[1], letters, rows[int(cell[3]) - 1] + 1, cell[4])

    def renumbered(row: re.Match[bytes]) -> bytes:
        return b'row r="%d"' % (rows.get(int(row[1]) - 1, 0) + 1)

    xml = re.sub(rb'row r="([0-9]{1,10})"', renumbered, _CELL.sub(moved, xml))
    _copy_with(path, copy, part, re.sub(rb"<(?:\w+:)?dimension [^<>]*/>", b"", xml))
    return Moves(*({new: old for old, new in moves.items()} for moves in (rows, columns)))


def narrow_ods(path: Path, copy: Path) -> bool:
    """Likewise for all sheets of an ods file, where a gap is one repeated element. False for other files."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        if _ODS_CONTENT not in archive.namelist():
            return False
        xml = archive.read(_ODS_CONTENT)

    def capped(what: bytes, most: int) -> Callable[[re.Match[bytes]], bytes]:
        count = re.compile(rb'(?<=%s-repeated=")[0-9]{2,12}' % what)
        return lambda element: count.sub(lambda found: b"%d" % min(int(found[0]), most), element[0])

    xml = re.sub(_ODS_EMPTY_CELL, capped(b"columns", _GAP_COLUMNS), xml)
    _copy_with(path, copy, _ODS_CONTENT, _ODS_EMPTY_ROW.sub(capped(b"rows", _GAP_ROWS), xml))
    return True


def _narrowed(used: Iterable[int], gap: int) -> dict[int, int]:
    """The new place of each used row or column. The first stays, since calamine starts there."""
    places = sorted(used)
    moves = {place: place for place in places[:1]}
    for before, place in pairwise(places):
        moves[place] = moves[before] + min(place - before, gap + 1)
    return moves


def _copy_with(path: Path, copy: Path, part: str, content: bytes) -> None:
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as target:
        for name in dict.fromkeys(archive.namelist()):
            target.writestr(name, content if name == part else archive.read(name))


def table_extent(
    rows: Callable[[], Iterable[Sequence[Any]]], first_column: int, moves: Moves | None
) -> tuple[int, int, list[str]]:
    """How many rows and columns the table takes, and a warning of the cells beyond. `rows` is read anew."""
    by_row: Counter[int] = Counter()
    by_column: Counter[int] = Counter()
    for number, row in enumerate(rows()):
        if filled := len(row) - row.count(""):
            by_row[number] = filled
            width = len(row)
            if width > _GAP_COLUMNS:
                by_column.update(place for place, cell in enumerate(row) if cell != "")
    if not by_row:
        return 0, 0, []
    height = _end(by_row, _GAP_ROWS)
    width = _end(by_column, _GAP_COLUMNS) if by_column else width
    if height > max(by_row) and width > max(by_column, default=0):
        return height, width, []
    strays = [
        (number, place, cell)
        for number, row in enumerate(rows())
        if number in by_row
        for place, cell in enumerate(row)
        if cell != "" and (number >= height or place >= width)
    ]
    number, place, cell = strays[0]
    where = ""
    if moves is not None:
        place += first_column
        where = f" in {column_letters(moves.columns.get(place, place))}{moves.rows.get(number, number) + 1}"
    count = counted(len(strays), "stray cell")
    return height, width, [f"Ignored {count} far from the table, such as {quoted(spelled(cell))}{where}."]


def _end(counts: Mapping[int, int], gap: int) -> int:
    """The place after the table's last row or column, given how many cells each one has."""
    places, beyond = sorted(counts), 0
    most = min(_MOST_STRAYS, sum(counts.values()) // 4)
    end = places[-1] + 1
    for place, before in pairwise(reversed(places)):
        if (beyond := beyond + counts[place]) > most:
            break
        end = before + 1 if place - before > gap else end
    return end
