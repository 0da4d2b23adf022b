"""One small table, and ways to save and load it."""

import csv
import io
import json
import re
from functools import cache

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from qlof_core.base.errors import InputError
from qlof_core.features.load import expected_names, load_table
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.reading import read_input
from tests.definition import lof_by_definition

K = 3
HEADER = ["id", "city", "amount", "weight", "count"]
FEATURES = ("amount", "weight", "count")
ROWS = [
    ["001", "Zürich", 1234.5, 0.5, 3],
    ["002", "Paris, TX", 2200.25, 1.25, 14],
    ["003", "Málaga", -310.75, 2.5, 1200],
    ["004", "Oslo", 45.0, 3.75, 7],
    ["005", "Köln", 1910000.1, 4.125, 9],
    ["006", "Leeds", 980.4, 1.5, 2500],
    ["007", "Porto", -1500.0, 2.25, 40],
    ["008", "Graz", 310.2, 0.75, 0],
    ["009", "Turku", 77.7, 6.5, 18],
]
VALUES = np.array([row[2:] for row in ROWS], dtype=float)


def with_numbers(spell, rows=ROWS):
    return [[*row[:2], *map(spell, row[2:])] for row in rows]


def with_cell(row, column, cell, rows=ROWS):
    rows = [list(each) for each in rows]
    rows[row][HEADER.index(column)] = cell
    return rows


def as_text(grid, separator=",", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **{"lineterminator": "\n"} | dialect).writerows(grid)
    return text.getvalue()


def as_workbook(grid=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (sheets or {"Data": grid}).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    return workbook_bytes(book)


def workbook_bytes(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_json_lines(grid):
    records = (dict(zip(grid[0], row, strict=True)) for row in grid[1:])
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def as_table(grid):
    def column(cells):
        is_text = any(isinstance(cell, str) for cell in cells)
        return pa.array([str(cell) if is_text and cell is not None else cell for cell in cells])

    return pa.Table.from_arrays([column(cells) for cells in zip(*grid[1:], strict=True)], names=grid[0])


def as_parquet(grid):
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(grid if isinstance(grid, pa.Table) else as_table(grid), sink)
    return sink.getvalue().to_pybytes()


def as_arrow(grid, open_writer=pa.ipc.new_file):
    table, sink = grid if isinstance(grid, pa.Table) else as_table(grid), pa.BufferOutputStream()
    with open_writer(sink, table.schema) as writer:
        writer.write_table(table, max_chunksize=4)
    return sink.getvalue().to_pybytes()


DELIMITED = {
    "commas": as_text,
    "semicolons": lambda grid: as_text(grid, ";"),
    "tabs": lambda grid: as_text(grid, "\t"),
    "pipes": lambda grid: as_text(grid, "|"),
}
TEXTS = DELIMITED | {"jsonl": as_json_lines}
GRIDS = DELIMITED | {"xlsx": as_workbook}
FORMATS = TEXTS | GRIDS | {"parquet": as_parquet, "arrow": as_arrow}


def each(forms, argument="save"):
    return pytest.mark.parametrize(argument, forms.values(), ids=forms)


def load(given, *, name=None, baseline=None, is_baseline=False, **options):
    """Any input as a table that is ready to score."""
    settings = TableOptions(**options)
    source, contents = read_input(given, settings, expected_names(settings, baseline), name=name)
    return load_table(
        contents, settings, name=name or source.name, baseline=baseline, is_baseline=is_baseline
    )


def refusal(given, **options):
    with pytest.raises(InputError) as caught:
        load(given, **options)
    return str(caught.value)


class Reader:
    """Loads content from a file without a suffix, as standard input arrives."""

    def __init__(self, folder):
        self.path = folder / "input"

    def __call__(self, content, *, baseline=None, is_baseline=False, **options):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(self.path, name="the file", baseline=baseline, is_baseline=is_baseline, **options)

    def refusal(self, content, **options):
        with pytest.raises(InputError) as caught:
            self(content, **options)
        message = str(caught.value)
        assert re.fullmatch(r"the file [^\n]{20,900}\.", message)
        return message


@cache
def clean_scores():
    return lof_by_definition(VALUES, K)


def assert_clean(table, features=FEATURES):
    assert table.features == features
    np.testing.assert_array_equal(table.values, VALUES)
    np.testing.assert_array_equal(lof_by_definition(table.values, K), clean_scores())


def warning(table, *parts):
    """The one warning that holds all the parts."""
    found = [text for text in table.warnings if all(part in text for part in parts)]
    assert len(found) == 1, table.warnings
    return found[0]
