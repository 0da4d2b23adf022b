"""What calamine does not tell of an xlsx sheet: its extent, its error cells and its zero-padded columns."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

_STEP_BYTES = 1 << 22
_INDEX, _LINKS, _STYLES = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml"
# Patterns, since parsing the XML in Python would take far longer than calamine does.
_ROW = re.compile(rb'row r="([0-9]{1,10})"')
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})[0-9]')
_PLACE = rb' r="([A-Z]{1,3})([0-9]{1,7})"'
_ERROR = re.compile(_PLACE + rb'[^<>]* t="e"[^<>]*>(?:<f[^<>]*/>|<f[^<>]*>[^<>]*</f>)?<v>([ -;=-~]{1,20})<')
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_EMPTY_TEXT = re.compile(rb' t="str"[^<>]*><f[^<>]*>[^<>]*</f>(?:<v ?/>|<v></v>)?</c>')


@dataclass
class SheetFacts:
    """What one pass over a sheet's XML showed."""

    # The XML's name in the archive.
    part: str = ""
    cells: int = 0
    rows: int = 0
    # Columns up to Z count as one: no sheet is too large for them.
    columns: int = 1
    # Such as "#DIV/0!", by row and column from 0. calamine gives them as empty.
    errors: dict[int, dict[int, str]] = field(default_factory=dict)
    # The digits of each column that has a number format such as 00000.
    padded: dict[int, int] = field(default_factory=dict)
    uncalculated: int = 0

    @property
    def is_sparse(self) -> bool:
        """Whether the cells may span a large rectangle that is nearly empty."""
        return self.rows * max(self.columns, 26) > 100_000 + 30 * self.cells

    def as_shown(self, rows: Iterator[list[Any]], first_column: int) -> Iterator[Sequence[Any]]:
        """calamine's rows, with the error cells and leading zeros put back."""
        for number, row in enumerate(rows):
            for column, digits in self.padded.items():
                place = column - first_column
                cell: Any = row[place] if 0 <= place < len(row) else None
                if type(cell) in (int, float) and cell >= 0 and cell % 1 == 0:
                    row[place] = f"{cell:0{digits}.0f}"
            for column, error in self.errors.get(number, {}).items():
                if 0 <= column - first_column < len(row):
                    row[column - first_column] = error
            yield row


def survey_sheet(path: Path, name: str) -> SheetFacts:
    """Finds nothing in other kinds of workbook."""
    facts = SheetFacts()
    if not zipfile.is_zipfile(path):
        return facts
    with zipfile.ZipFile(path) as archive:
        if (part := _part_of(archive, name)) is None:
            return facts
        facts.part = part
        paddings = _padding_styles(archive)
        for block in _whole_cells(archive, part):
            facts.cells += block.count(b"c>")
            facts.rows = max([facts.rows, *map(int, _ROW.findall(block))])
            facts.columns = max(
                [facts.columns, *(column_place(each) + 1 for each in set(_FAR_COLUMN.findall(block)))]
            )
            if b"</f>" in block:
                facts.uncalculated += len(_UNCALCULATED.findall(block)) - len(_EMPTY_TEXT.findall(block))
            for letters, row, error in _ERROR.findall(block) if b't="e"' in block else ():
                facts.errors.setdefault(int(row) - 1, {})[column_place(letters)] = error.decode()
            for style, digits in paddings.items():
                for letters in set(re.findall(rb' r="([A-Z]{1,3})[0-9]+" s="%d"' % style, block)):
                    facts.padded[column_place(letters)] = digits
    return facts


def _whole_cells(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """The part in blocks that end with a cell, if it has one within reach."""
    with archive.open(part) as stream:
        rest = b""
        while more := stream.read(_STEP_BYTES):
            cells, end, rest = (rest + more).rpartition(b"</c>")
            if not end:
                cells, rest = rest, rest[-64:]
            yield cells + end
        yield rest


def _part_of(archive: zipfile.ZipFile, name: str) -> str | None:
    if not {_INDEX, _LINKS} <= set(archive.namelist()):
        return None
    targets = {
        link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(_LINKS))
    }
    for sheet in ElementTree.fromstring(archive.read(_INDEX)).iterfind(".//{*}sheet"):
        for key, link in sheet.items():
            if sheet.get("name") == name and key.endswith("}id"):
                part = str(PurePosixPath("/xl", targets.get(link, ""))).lstrip("/")
                return part if part in archive.namelist() else None
    return None


def _padding_styles(archive: zipfile.ZipFile) -> dict[int, int]:
    """The digits of each cell style that pads with zeros."""
    if _STYLES not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read(_STYLES))
    codes = {
        each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    formats = [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return {style: len(code) for style, code in enumerate(formats) if re.fullmatch("0{2,30}", code)}


def column_letters(place: int) -> str:
    """A, B and so on for 0, 1 and so on."""
    return column_letters(place // 26 - 1) + chr(65 + place % 26) if place >= 0 else ""


def column_place(letters: bytes) -> int:
    """The reverse of `column_letters`."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
