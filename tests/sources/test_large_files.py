"""What lies beyond the first lines, and the paths that only long files take."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

from qlof_core.features import numbers
from qlof_core.sources.formats import delimited, json_lines, uneven
from qlof_core.sources.listing import is_table_name
from tests.sources.files import FORMATS, HEADER, ROWS, as_json_lines, as_text, each, warning

VALUES = np.random.default_rng(0).normal(0, 3000, size=(1000, 2)).round(2)
LONG = [["id", "x", "y"], *([f"{at:04}", *row] for at, row in enumerate(VALUES.tolist()))]


@pytest.fixture(autouse=True)
def small_thresholds(monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_FILE_BYTES", 1000)
    monkeypatch.setattr(delimited, "_SMALLEST_BLOCK", 4096)
    monkeypatch.setattr(numbers, "_SLICE_ROWS", 128)
    monkeypatch.setattr(json_lines, "_SAMPLE_BYTES", 1000)
    monkeypatch.setattr(uneven, "_BATCH_CELLS", 1000)


def with_late_row(*row):
    return [*LONG[:901], list(row), *LONG[901:]]


def test_clean_fractions_are_held_once(read):
    table = read(as_text(LONG))
    np.testing.assert_array_equal(table.values, VALUES)
    assert table.cells.schema.types == [pa.string(), pa.float64(), pa.float64()]


def test_an_id_that_looks_like_a_fraction_stays_text(read):
    assert read(as_text(with_late_row("0", "1.10", 2)), id="X").cells["x"][900].as_py() == "1.10"


@each(FORMATS)
@pytest.mark.parametrize("cell", ["oops", "n/a", None])
def test_a_late_bad_cell(read, save, cell):
    table = read(save(with_late_row("9999", cell, 1.5)))
    np.testing.assert_array_equal(table.values, VALUES)
    warning(table, "in row 900", cell or "empty")


@pytest.mark.parametrize("row", [[], ["", "", ""], ["  "], ["# a comment"], LONG[0]])
def test_a_late_line_without_data(read, row):
    table = read(as_text(with_late_row(*row)))
    np.testing.assert_array_equal(table.values, VALUES)
    assert table.cells.num_rows == len(VALUES)


def test_a_late_ragged_line(read):
    assert "line 902" in read.refusal(as_text(with_late_row("9999", 1.5)))
    assert read(as_text(with_late_row("9999", 1.5, 2.5, "", ""))).values[900].tolist() == [1.5, 2.5]
    trailing = as_text([LONG[0], *([*row, ""] for row in LONG[1:]), ["9", 9, 1.5, 2.5]])
    assert "line 1,002" in read.refusal(trailing)


def test_late_proof_of_the_decimal_mark(read):
    table = read("x;y\n" + "1.250;7\n950;8\n" * 400 + "2,5;9\n")
    assert table.values[[0, 799, 800], 0].tolist() == [1250, 950, 2.5]


def test_a_late_letter_in_a_code_page(read):
    text = as_text([*LONG, *LONG[1:], ["Köln", 1.5, 2.5]])
    assert read(text.encode("cp1252"), id="id").cells["id"][-1].as_py() == "Köln"


def test_late_keys_and_types_in_json(read):
    whole = as_json_lines([["n", "x"], *([at % 7, at] for at in range(300))])
    table = read(whole + '{"x": 0.5, "n": 1, "late": "a"}\n')
    assert table.values[-1].tolist() == [1, 0.5]
    assert table.left_out == {"late": "text"}


def test_no_reader_imports_pandas(tmp_path):
    for name, save in FORMATS.items():
        content = save([HEADER, *ROWS, ["010", "Bern", "1,5 €", None, "oops"]])
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (tmp_path / "regular").write_text(as_json_lines([HEADER, *ROWS]))
    script = (
        "import pathlib, sys\n"
        "from qlof_core.settings.reading import TableOptions\n"
        "assert 'pyarrow' not in sys.modules and 'numpy' not in sys.modules\n"
        "from qlof_core.features.load import load_table\n"
        "from qlof_core.sources.reading import read_input\n"
        "for path in pathlib.Path(sys.argv[1]).iterdir():\n"
        "    _, contents = read_input(path, TableOptions())\n"
        "    assert len(load_table(contents, TableOptions(id='id'), name='').values) == 9\n"
        "assert 'pandas' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_the_names_that_a_batch_takes():
    assert all(map(is_table_name, ["a.csv", "A.CSV", "a.tsv.gz", "a.jsonl.zst", "a.xlsx", "a.parquet"]))
    assert not any(map(is_table_name, ["~$a.xlsx", ".a.csv", "a.csv.part", "notes.txt", "a.gz", "csv"]))
