"""Spreadsheet workbooks, read by calamine."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import python_calamine as calamine

from qlof_core.base.advice import advice
from qlof_core.base.wording import all_quoted, counted, quoted
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import limits
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.loose import loose_grid, sample_rows
from qlof_core.sources.formats.packing import UNPACKING_ERRORS
from qlof_core.sources.formats.rows import SAMPLE_ROWS
from qlof_core.sources.formats.sheet_xml import SheetFacts, survey_sheet
from qlof_core.sources.formats.strays import Moves, narrow_ods, narrow_xlsx, table_extent
from qlof_core.sources.names import folded
from qlof_core.sources.refusal import NoRows, Refusal, damaged

# A sheet with under a tenth of the rows of numbers that another starts with is a cover or a summary.
_SUMMARY_SHARE = 0.1
# What calamine takes for each cell, even an empty one.
_CELL_BYTES = 32


class _Sheet(NamedTuple):
    cells: calamine.CalamineSheet
    facts: SheetFacts
    moves: Moves


def read_workbook(path: Path, options: TableOptions, expected: list[str], scratch: Path) -> Contents:
    """The chosen sheet of an xlsx, xls or ods file, or else its first sheet with a table."""
    try:
        is_narrowed = narrow_ods(path, scratch / "narrowed.ods")
        path = scratch / "narrowed.ods" if is_narrowed else path
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            load = partial(_load, book, path, scratch)
            if options.sheet is None:
                sheet, warnings = _first_table(book, load)
            else:
                sheet, warnings = load(_named(book.sheet_names, options.sheet)), []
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
    rows = partial(_rows, sheet, sheet.cells.start[1])
    height, width, on_strays = table_extent(rows, sheet.cells.start[1], None if is_narrowed else sheet.moves)
    contents = loose_grid((row[:width] for row in islice(rows(), height)), options.header, expected)
    contents.warnings[:0] = warnings + on_strays
    return contents


def _rows(sheet: _Sheet, first_column: int) -> Iterator[Sequence[Any]]:
    return sheet.facts.as_shown(sheet.cells.iter_rows(), first_column)


def _named(names: list[str], typed: str) -> str:
    for name in names:
        if folded(name) == folded(typed):
            return name
    if typed in map(str, range(1, len(names) + 1)):
        return names[int(typed) - 1]
    raise Refusal(
        f"has no sheet {quoted(typed)}. " + advice("Give {sheet} one of ") + f"{all_quoted(names, 12)}."
    )


def _first_table(book: calamine.CalamineWorkbook, load: Callable[[str], _Sheet]) -> tuple[_Sheet, list[str]]:
    sheets = [about for about in book.sheets_metadata if about.typ == calamine.SheetTypeEnum.WorkSheet]
    shown = [about for about in sheets if about.visible == calamine.SheetVisibleEnum.Visible] or sheets
    if not shown:
        raise NoRows
    first = load(shown[0].name)
    if len(shown) == 1:
        return first, []
    sizes = {shown[0].name: _rows_of_numbers(first.cells)}
    sizes |= {about.name: _rows_of_numbers(load(about.name).cells) for about in shown[1:]}
    most = max(sizes.values())
    name = next(name for name, size in sizes.items() if size >= max(_SUMMARY_SHARE * most, min(most, 3)))
    others = [other for other, size in sizes.items() if size and other != name]
    warning = f"Read sheet {quoted(name)} and not {all_quoted(others)}. " + advice(
        "To read another, pass {sheet}."
    )
    return first if name == shown[0].name else load(name), [warning] if others else []


def _rows_of_numbers(sheet: calamine.CalamineSheet) -> int:
    if sheet.start is None:
        return 0
    rows = sample_rows(islice(sheet.iter_rows(), sheet.start[0], sheet.start[0] + SAMPLE_ROWS))
    return sum(bool(row.numbers) for row in rows)


def _load(book: calamine.CalamineWorkbook, path: Path, scratch: Path, name: str) -> _Sheet:
    facts, moves = survey_sheet(path, name), Moves()
    with ExitStack() as stack:
        if facts.is_sparse:
            moves = narrow_xlsx(path, facts.part, copy := scratch / "narrowed.xlsx")
            facts = survey_sheet(copy, name)
            book = stack.enter_context(calamine.CalamineWorkbook.from_path(copy))
        # calamine ends the process if the rectangle that the cells span does not fit in memory.
        fix = f"Delete the cells far from the table on sheet {quoted(name)}, "
        limits.check_span(facts.rows, facts.columns, fix + advice("or choose one with {sheet}."))
        limits.check_size(_CELL_BYTES * facts.rows * facts.columns)
        return _Sheet(book.get_sheet_by_name(name), facts, moves)
