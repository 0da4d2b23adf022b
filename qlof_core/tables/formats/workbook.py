"""Spreadsheet workbooks, read by calamine."""

import re
import zipfile
from itertools import islice
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import python_calamine as calamine

from qlof_core.tables import limits
from qlof_core.tables.formats.contents import Contents, no_rows
from qlof_core.tables.formats.layout import SAMPLE_ROWS
from qlof_core.tables.formats.loose import loose_grid, sample_rows
from qlof_core.tables.formats.packing import UNPACKING_ERRORS
from qlof_core.tables.names import folded
from qlof_core.tables.options import TableOptions
from qlof_core.tables.wording import Refusal, all_quoted, damaged, quoted

_STEP_BYTES = 1 << 22
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})[0-9]')
_ROW = re.compile(rb'row r="([0-9]{1,10})"')
# A sheet with under a tenth of the rows of numbers that another starts with is a cover or a summary.
_SUMMARY_SHARE = 0.1


def read_workbook(path: Path, options: TableOptions, expected: list[str]) -> Contents:
    try:
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            if options.sheet is None:
                sheet, warnings = _first_table(book, path)
            else:
                sheet, warnings = _load(book, path, _named(book.sheet_names, options.sheet)), []
    except calamine.PasswordError as error:
        raise Refusal("is a workbook with a password. Save a copy without one.") from error
    except (calamine.CalamineError, ElementTree.ParseError, *UNPACKING_ERRORS) as error:
        raise damaged("a workbook", error) from error
    if sheet.start is None:
        raise no_rows()
    contents = loose_grid(sheet.iter_rows(), options.header, expected)
    contents.warnings[:0] = warnings
    return contents


def _named(names: list[str], typed: str) -> str:
    for name in names:
        if folded(name) == folded(typed):
            return name
    if typed in map(str, range(1, len(names) + 1)):
        return names[int(typed) - 1]
    raise Refusal(f"has no sheet {quoted(typed)}. Give --sheet one of {all_quoted(names, 12)}.")


def _first_table(book: calamine.CalamineWorkbook, path: Path) -> tuple[calamine.CalamineSheet, list[str]]:
    sheets = [about for about in book.sheets_metadata if about.typ == calamine.SheetTypeEnum.WorkSheet]
    shown = [about for about in sheets if about.visible == calamine.SheetVisibleEnum.Visible] or sheets
    if not shown:
        raise no_rows()
    first = _load(book, path, shown[0].name)
    if len(shown) == 1:
        return first, []
    sizes = {first.name: _rows_of_numbers(first)}
    sizes |= {about.name: _rows_of_numbers(_load(book, path, about.name)) for about in shown[1:]}
    most = max(sizes.values())
    name = next(name for name, size in sizes.items() if size >= max(_SUMMARY_SHARE * most, min(most, 3)))
    others = [other for other, size in sizes.items() if size and other != name]
    warning = f"Read sheet {quoted(name)} and not {all_quoted(others)}. To read another, pass --sheet."
    return first if name == first.name else _load(book, path, name), [warning] if others else []


def _rows_of_numbers(sheet: calamine.CalamineSheet) -> int:
    if sheet.start is None:
        return 0
    rows = sample_rows(islice(sheet.iter_rows(), sheet.start[0], sheet.start[0] + SAMPLE_ROWS))
    return sum(bool(row.numbers) for row in rows)


def _load(book: calamine.CalamineWorkbook, path: Path, name: str) -> calamine.CalamineSheet:
    # calamine fills the rectangle that the cells span, and ends the process if that does not fit.
    fix = f"Delete the stray cells far from the table on sheet {quoted(name)}, or choose one with --sheet."
    limits.check_span(*_span(path, name), fix)
    return book.get_sheet_by_name(name)


def _span(path: Path, name: str) -> tuple[int, int]:
    """The last row and column of an xlsx sheet. Columns up to Z count as one."""
    rows, columns = 0, 1
    if not zipfile.is_zipfile(path):
        return rows, columns
    with zipfile.ZipFile(path) as archive:
        if (part := _part_of(archive, name)) is None:
            return rows, columns
        with archive.open(part) as stream:
            block = b""
            while more := stream.read(_STEP_BYTES):
                block = block[-32:] + more
                rows = max([rows, *map(int, _ROW.findall(block))])
                columns = max([columns, *map(_column_number, set(_FAR_COLUMN.findall(block)))])
    return rows, columns


def _part_of(archive: zipfile.ZipFile, name: str) -> str | None:
    index, links = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
    if not {index, links} <= set(archive.namelist()):
        return None
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(links))}
    for sheet in ElementTree.fromstring(archive.read(index)).iterfind(".//{*}sheet"):
        for key, link in sheet.items():
            if sheet.get("name") == name and key.endswith("}id"):
                part = str(PurePosixPath("/xl", targets.get(link, ""))).lstrip("/")
                return part if part in archive.namelist() else None
    return None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
