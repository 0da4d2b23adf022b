"""Each way to save the table gives the clean file's scores, in every format that it applies to."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import unicodedata
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from tests.sources.files import (
    DELIMITED,
    FORMATS,
    GRIDS,
    HEADER,
    ROWS,
    TEXTS,
    VALUES,
    as_arrow,
    as_text,
    assert_clean,
    each,
    warning,
    with_cell,
    with_numbers,
)

CLEAN = [HEADER, *ROWS]
BLANK = [""] * len(HEADER)
NUMBERED = ("column_3", "column_4", "column_5")


@each(FORMATS | {"arrow stream": lambda grid: as_arrow(grid, pa.ipc.new_stream)})
def test_a_clean_file_is_read_without_a_warning(read, save):
    table = read(save(CLEAN), id="id")
    assert_clean(table)
    assert table.warnings == ()
    assert table.left_out == {"city": "text"}
    assert table.cells["id"].to_pylist() == [row[0] for row in ROWS]
    assert table.cells["city"].to_pylist() == [row[1] for row in ROWS]


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/table", content)
        archive.writestr("__MACOSX/export/._table", b"\0\5")
    return packed.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "gzip in parts": lambda content: gzip.compress(content[:50]) + gzip.compress(content[50:]),
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "lz4": lambda content: pa.compress(content, "lz4", asbytes=True),
    "zip": zipped,
}


@each(PACKERS, "pack")
@each(FORMATS)
def test_compression(read, save, pack):
    content = save(CLEAN)
    assert_clean(read(pack(content.encode() if isinstance(content, str) else content)))


@each(PACKERS, "pack")
def test_a_cut_off_compressed_file_is_refused(read, pack):
    assert "cut off" in read.refusal(pack(as_text(CLEAN).encode())[:-20])


ENCODERS = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "big-endian utf-16": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "big-endian without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "a stray byte": lambda text: text.encode().replace("ö".encode(), b"\xf6"),
}


@each(ENCODERS, "encode")
@each(TEXTS)
def test_encodings(read, save, encode):
    table = read(encode(save(CLEAN)), id="id")
    assert_clean(table)
    assert table.cells["city"].to_pylist() == [row[1] for row in ROWS]


LINE_FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n"),
    "mixed": lambda text: text.replace("\n", "\r\n", 3),
    "no last line break": str.rstrip,
    "blank lines": lambda text: "\n\n" + text.replace("\n", "\n\n") + "\n",
    "lines of spaces": lambda text: text.replace("\n", "\n   \n", 3),
    "ctrl-z": lambda text: text + "\x1a",
    "code fence": lambda text: f"```\n{text}```\n",
    "comments": lambda text: "# Exported, by hand\n" + text.replace("\n", "\n# checked\n", 3),
}


@each(LINE_FORMS, "change")
@each(TEXTS)
def test_line_ends_and_lines_without_data(read, save, change):
    table = read(change(save(CLEAN)), id="id")
    assert_clean(table)
    assert table.cells.num_rows == len(ROWS)


def swapped(text):
    return text.translate(str.maketrans(",.", ".,"))


NUMBER_STYLES = {
    "as text": str,
    "decimal comma": lambda number: swapped(str(number)),
    "thousands commas": lambda number: f"{number:,}",
    "thousands points": lambda number: swapped(f"{number:,}"),
    "thousands spaces": lambda number: swapped(f"{number:,}").replace(".", " "),
    "thousands no-break spaces": lambda number: swapped(f"{number:,}").replace(".", "\u202f"),
    "thousands apostrophes": lambda number: f"{number:,}".replace(",", "'"),
    "dollars": lambda number: f"${number:,}",
    "minus before dollars": lambda number: f"{'-' * (number < 0)}${abs(number):,}",
    "euros": lambda number: swapped(f"{number:,}") + "\xa0€",
    "currency code": lambda number: f"CHF {number}",
    "accounting": lambda number: f" $({-number:,})" if number < 0 else f" ${number or '-'} ",
    "trailing minus": lambda number: f"{abs(number)}{'-' * (number < 0)}",
    "typographic minus": lambda number: str(number).replace("-", "\u2212"),
    "percent": lambda number: f"{number}%",
    "spaced percent": lambda number: swapped(f"{number} %"),
    "unit": lambda number: f"{number} km/h",
    "exponent": lambda number: f"{number:+.10E}",
    "exponent with comma": lambda number: swapped(f"{number:.10e}"),
    "stray spaces": lambda number: f"  {number}\xa0",
    "full width": lambda number: "".join(chr(ord(sign) + 0xFEE0) for sign in str(number)),
}


@each(NUMBER_STYLES, "spell")
@each(FORMATS)
def test_number_styles(read, save, spell):
    rows = with_numbers(spell)
    table = read(save([HEADER, *rows]), id="id")
    assert_clean(table)
    assert table.warnings == ()
    assert [cell.strip() for cell in table.cells["amount"].to_pylist()] == [row[2].strip() for row in rows]


def padded(*cells):
    return [*cells, *BLANK[len(cells) :]]


LAYOUTS = {
    "title": [["Sales by city"], [], *CLEAN],
    "title without a gap": [["Sales 2024, by city; draft"], *CLEAN],
    "padded title": [padded("Sales by city"), BLANK, *CLEAN],
    "centered title": [padded("", "", "Sales"), *CLEAN],
    "export details": [["Exported:", "2024-01-31"], ["Rows", 9], ["Year", 2024], *CLEAN],
    "padded export details": [padded("Source", "Lab"), padded("Rows", 9), BLANK, *CLEAN],
    "group names": [["Details", "", "Values", "", ""], *CLEAN],
    "repeated group names": [["Details", "Details", "Values", "Values", "Values"], *CLEAN],
    "units": [HEADER, ["", "", "EUR", "kg", "-"], *ROWS],
    "a rule": [HEADER, ["---"] * 5, *ROWS],
    "empty rows": [BLANK, HEADER, BLANK, *ROWS[:4], BLANK, [], *ROWS[4:], BLANK, BLANK],
    "trailing separator": [[*row, ""] for row in CLEAN],
    "trailing separator in the data": [HEADER, *([*row, ""] for row in ROWS)],
    "trailing separator in the header": [[*HEADER, ""], *ROWS],
    "trailing separator here and there": [[*row, *[""] * (at % 3)] for at, row in enumerate(CLEAN)],
    "offset": [[], *(["", *row] for row in CLEAN)],
    "joined files": [HEADER, *ROWS[:4], HEADER, *ROWS[4:]],
    "spaced names": [[f" {name} " for name in HEADER], *ROWS],
}


@each(LAYOUTS, "grid")
@each(GRIDS)
@pytest.mark.parametrize("options", [{}, {"id": "id"}], ids=["no flags", "id"])
def test_layouts(read, save, grid, options):
    table = read(save(grid), **options)
    assert_clean(table)
    assert table.cells.column_names == HEADER
    assert table.cells["id"].to_pylist() == [row[0] for row in ROWS]


@each(GRIDS)
def test_what_is_skipped_is_named(read, save):
    warning(read(save(LAYOUTS["title"])), "1 line above the header", "Sales by city", "--header")
    warning(read(save(LAYOUTS["units"])), "line 2", "units")
    warning(read(save(LAYOUTS["joined files"])), "1 repeat of the header")


@each(GRIDS)
@pytest.mark.parametrize("above", [[], [["Sales by city"], []]], ids=["bare", "title"])
def test_no_header(read, save, above):
    table = read(save([*above, *ROWS]))
    assert_clean(table, NUMBERED)
    warning(table, "No header", f"--header {len(above) + 1}")


@each(GRIDS)
@pytest.mark.parametrize("notes", [[["Source: the ledger"]], [[], ["Printed by", "J. Doe"], ["(9 rows)"]]])
def test_notes_below_the_table(read, save, notes):
    table = read(save([*CLEAN, *notes]), id="id")
    assert_clean(table)
    assert table.cells.num_rows == len(ROWS)
    warning(table, "notes", next(row[0] for row in notes if row))


@pytest.mark.parametrize("line", ["sep={}", '"sep={}"', "SEP={}"])
@pytest.mark.parametrize("separator", ",;\t|~")
def test_a_line_that_declares_the_separator(read, line, separator):
    table = read(f"\ufeff{line.format(separator)}\r\n{as_text(CLEAN, separator)}", id="id")
    assert_clean(table)
    assert table.warnings == ()


@pytest.mark.parametrize("separator", ",;\t|")
def test_quotes_and_spaces_around_fields(read, separator):
    in_quotes = as_text(CLEAN, separator, quoting=csv.QUOTE_ALL)
    for text in (
        in_quotes,
        in_quotes.replace(f'"{separator}"', f'"{separator} "'),
        in_quotes.replace(f'"{separator}"', f'" {separator} "'),
    ):
        table = read(text, id="id")
        assert_clean(table)
        assert table.cells["city"][1].as_py() == "Paris, TX"


@each(DELIMITED)
@pytest.mark.parametrize("city", ["two\nlines", 'a 5" nail', "a,b;c|d\te", "nul\0"])
def test_odd_text_stays_in_its_cell(read, save, city):
    table = read(save([HEADER, *with_cell(3, "city", city)]), id="id")
    assert_clean(table)
    assert table.cells["city"][3].as_py() == city
    assert table.warnings == ()


@pytest.mark.parametrize("style", ["%.18e", "%16.4f", "%-16.4f"])
@pytest.mark.parametrize("separator", " ,\t")
@pytest.mark.parametrize("header", [(), ("amount", "weight", "count")])
def test_what_numpy_writes(read, style, separator, header):
    text = io.StringIO()
    np.savetxt(text, VALUES, style, separator, header=separator.join(header))
    table = read(text.getvalue(), columns=header)
    assert_clean(table, table.features)


@each({name: save for name, save in FORMATS.items() if name != "jsonl"})
def test_repeated_column_names(read, save):
    table = read(save([["id", "x_2", "x", "x", "x"], *ROWS]))
    assert_clean(table, ("x", "x_3", "x_4"))
    warning(table, "names repeat", "'x_3'")


@each(FORMATS)
def test_names_match_in_any_letter_case(read, save):
    header = ["ID", "City", "AMOUNT", unicodedata.normalize("NFD", "Größe  Ü"), "Count "]
    table = read(save([header, *ROWS]), id="id", columns=("count", "Amount", "GRÖSSE_ü"))
    assert_clean(table, ("AMOUNT", "Größe Ü", "Count"))
    assert table.id_column == "ID"


@each(FORMATS)
def test_spellings_of_a_missing_value(read, save):
    gaps = [None, "", " ", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "-", "?", "#N/A", "\\N"]
    for first in range(0, len(gaps), 5):
        extra = [["000", "Nowhere", 1.5, gap, 2] for gap in gaps[first : first + 5]]
        table = read(save([HEADER, *extra[:1], *ROWS, *extra[1:]]), id="id")
        assert_clean(table)
        assert table.kept.tolist() == list(range(1, 10))
        warning(table, "Skipped 5 rows", "5 missing values")


@each(DELIMITED)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_everything_at_once(read, save, encoding):
    rows = with_numbers(NUMBER_STYLES["euros"])
    grid = [padded("Umsätze"), BLANK, HEADER, *rows[:5], BLANK, *rows[5:], BLANK]
    text = save([[*row, ""] for row in grid]).replace("\n", "\r\n")
    assert_clean(read(gzip.compress(text.encode(encoding))))
