"""Spreadsheet workbooks, read by calamine."""

from itertools import islice
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import python_calamine as calamine

from qlof_core.base.advice import advice
from qlof_core.base.wording import all_quoted, counted, quoted
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import limits
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.layout import SAMPLE_ROWS
from qlof_core.sources.formats.loose import loose_grid, sample_rows
from qlof_core.sources.formats.packing import UNPACKING_ERRORS
from qlof_core.sources.formats.sheet_xml import SheetFacts, survey_sheet
from qlof_core.sources.names import folded
from qlof_core.sources.refusal import NoRows, Refusal, damaged

# A sheet with under a tenth of the rows of numbers that another starts with is a cover or a summary.
_SUMMARY_SHARE = 0.1


class _Sheet(NamedTuple):
    cells: calamine.CalamineSheet
    facts: SheetFacts


def read_workbook(path: Path, options: TableOptions, expected: list[str]) -> Contents:
    """The chosen sheet of an xlsx, xls or ods file, or else its first sheet with a table."""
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
    if sheet.cells.start is None:
        raise NoRows
    if sheet.facts.uncalculated:
        warnings.append(
            f"The sheet has {counted(sheet.facts.uncalculated, 'formula')} with no saved result, taken as "
            "empty. To store the results, open the workbook in a spreadsheet program and save it."
        )
    rows = sheet.facts.as_shown(sheet.cells.iter_rows(), sheet.cells.start[1])
    contents = loose_grid(rows, options.header, expected)
    contents.warnings[:0] = warnings
    return contents


def _named(names: list[str], typed: str) -> str:
    for name in names:
        if folded(name) == folded(typed):
            return name
    if typed in map(str, range(1, len(names) + 1)):
        return names[int(typed) - 1]
    raise Refusal(
        f"has no sheet {quoted(typed)}. " + advice("Give {sheet} one of ") + f"{all_quoted(names, 12)}."
    )


def _first_table(book: calamine.CalamineWorkbook, path: Path) -> tuple[_Sheet, list[str]]:
    sheets = [about for about in book.sheets_metadata if about.typ == calamine.SheetTypeEnum.WorkSheet]
    shown = [about for about in sheets if about.visible == calamine.SheetVisibleEnum.Visible] or sheets
    if not shown:
        raise NoRows
    first = _load(book, path, shown[0].name)
    if len(shown) == 1:
        return first, []
    sizes = {shown[0].name: _rows_of_numbers(first.cells)}
    sizes |= {about.name: _rows_of_numbers(_load(book, path, about.name).cells) for about in shown[1:]}
    most = max(sizes.values())
    name = next(name for name, size in sizes.items() if size >= max(_SUMMARY_SHARE * most, min(most, 3)))
    others = [other for other, size in sizes.items() if size and other != name]
    warning = f"Read sheet {quoted(name)} and not {all_quoted(others)}. " + advice(
        "To read another, pass {sheet}."
    )
    return first if name == shown[0].name else _load(book, path, name), [warning] if others else []


def _rows_of_numbers(sheet: calamine.CalamineSheet) -> int:
    if sheet.start is None:
        return 0
    rows = sample_rows(islice(sheet.iter_rows(), sheet.start[0], sheet.start[0] + SAMPLE_ROWS))
    return sum(bool(row.numbers) for row in rows)


def _load(book: calamine.CalamineWorkbook, path: Path, name: str) -> _Sheet:
    facts = survey_sheet(path, name)
    # calamine fills the rectangle that the cells span, and ends the process if that does not fit.
    fix = f"Delete the stray cells far from the table on sheet {quoted(name)}, " + advice(
        "or choose one with {sheet}."
    )
    limits.check_span(facts.rows, facts.columns, fix)
    return _Sheet(book.get_sheet_by_name(name), facts)
