"""The three kinds of workbook, and stray cells in them."""

import datetime
import io
import subprocess
import sys
from itertools import groupby

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from tests.sources.files import HEADER, ROWS, assert_clean, each, warning


def cells_of(grid):
    return {(at, place): cell for at, row in enumerate(grid) for place, cell in enumerate(row)}


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for (at, place), cell in cells.items():
            sheet.cell(at + 1, place + 1, cell)
    return saved(book)


def as_xls(**sheets):
    book = xlwt.Workbook()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for (at, place), cell in cells.items():
            is_date = isinstance(cell, datetime.date)
            sheet.write(at, place, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if is_date else "General"))
    return saved(book)


def ods_cell(cell):
    if isinstance(cell, datetime.date):
        return table.TableCell(valuetype="date", datevalue=cell.isoformat())
    if not isinstance(cell, str):
        return table.TableCell(valuetype="float", value=cell)
    element = table.TableCell(valuetype="string")
    element.addElement(text.P(text=cell))
    return element


def as_ods(**sheets):
    """A gap is one repeated element, as LibreOffice writes it."""
    book = opendocument.OpenDocumentSpreadsheet()
    for name, cells in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        next_row = 0
        for at, places in groupby(sorted(cells), key=lambda key: key[0]):
            if at > next_row:
                sheet.addElement(gap := table.TableRow(numberrowsrepeated=at - next_row))
                gap.addElement(table.TableCell(numbercolumnsrepeated=16384))
            sheet.addElement(row := table.TableRow())
            next_row, next_place = at + 1, 0
            for _, place in places:
                if place > next_place:
                    row.addElement(table.TableCell(numbercolumnsrepeated=place - next_place))
                row.addElement(ods_cell(cells[at, place]))
                next_place = place + 1
    return saved(book)


BOOKS = {"xlsx": as_xlsx, "xls": as_xls, "ods": as_ods}
CLEAN = cells_of([HEADER, *ROWS])


@each(BOOKS)
def test_sheets_titles_dates_and_gaps(read, save):
    rows = [[*row, datetime.date(2024, 1, at + 1)] for at, row in enumerate(ROWS)]
    sales = cells_of([["Sales"], [], [*HEADER, "day"], *rows, ["010", "Bern", "n/a", 1, 2]])
    content = save(Notes=cells_of([["Read me"]]), Sales=sales, Costs=cells_of([["x"], [1.5], [2]]))
    found = read(content, id="id")
    assert_clean(found)
    assert found.left_out == {"city": "text", "day": "dates or times"}
    assert found.cells["id"][0].as_py() == "001"
    warning(found, "'Sales'", "'Costs'", "--sheet")
    assert read(content, sheet="costs").values.tolist() == [[1.5], [2]]
    assert_clean(read(content, id="id", header=3))
    assert "cut off" in read.refusal(content[: len(content) // 2])


@each(BOOKS)
@pytest.mark.parametrize(("at", "place", "name"), [(5000, 0, "A5001"), (3, 200, "GS4"), (3000, 90, "CM3001")])
@pytest.mark.parametrize("stray", ["x", 7])
def test_a_stray_cell_is_ignored_and_named(read, save, at, place, name, stray):
    found = read(save(Data=CLEAN | {(at, place): stray}), id="id")
    assert_clean(found)
    assert found.cells.shape == (9, 5)
    warning(found, f"1 stray cell far from the table, such as '{stray}'", "" if save is as_ods else name)


@each(BOOKS)
def test_rows_of_data_below_a_wide_gap_are_kept(read, save):
    lower = {(at + 9000, place): cell for (at, place), cell in CLEAN.items() if at}
    assert len(read(save(Data=CLEAN | lower), id="id").values) == 18


@pytest.mark.parametrize("save", [as_xlsx, as_ods])
def test_a_cell_in_the_far_corner_takes_little_memory(save, tmp_path):
    (tmp_path / "book").write_bytes(save(Data=CLEAN | {(1_048_575, 16_383): "x"}))
    script = (
        "import pathlib, re, sys\n"
        "from qlof_core.settings.reading import TableOptions\n"
        "from qlof_core.sources.reading import read_input\n"
        "assert read_input(sys.argv[1], TableOptions())[1].cells.shape == (9, 5)\n"
        "status = pathlib.Path('/proc/self/status').read_text()\n"
        "assert int(re.findall(r'VmHWM:\\s*(\\d+)', status)[0]) < 300_000\n"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "book"], check=True)
