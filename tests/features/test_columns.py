"""Which columns count, what becomes of bad cells, and the flags that name columns."""

import datetime
import decimal
import io

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from qlof_core.base.advice import as_keyword, worded
from qlof_core.base.errors import InputError
from qlof_core.features.numbers import plain_spelling
from tests.definition import lof_by_definition
from tests.sources.files import (
    FORMATS,
    HEADER,
    ROWS,
    VALUES,
    as_arrow,
    as_parquet,
    as_text,
    as_workbook,
    assert_clean,
    each,
    warning,
    with_cell,
    workbook_bytes,
)

CLEAN = as_text([HEADER, *ROWS])
BASE = [0, 1, 3, 7, 20]
BASE_SCORES = [11 / 12, 1.2, 11 / 12, 11 / 6, 4.5]


def with_columns(**columns):
    return [[*HEADER, *columns], *([*row, *more] for row, *more in zip(ROWS, *columns.values(), strict=True))]


@each(FORMATS)
def test_every_other_column_has_its_reason(read, save):
    grid = with_columns(
        day=[f"{day:02}.03.2024" for day in range(1, 10)],
        stamp=[f"2024-03-0{day}T10:00:00Z" for day in range(1, 10)],
        paid=[True, False, True] * 3,
        rate=[2.5] * 9,
        unused=[None] * 9,
        rare=[1.5, 2.5, *[None] * 7],
        ticket=["12", "A7", "15", "B9", "17", "C1", "19", "D4", "21"],
        secret=range(9),
    )
    table = read(save(grid), exclude=("secret",))
    assert_clean(table)
    assert table.left_out == {
        "id": "codes with leading zeros",
        "city": "text",
        "day": "dates or times",
        "stamp": "dates or times",
        "paid": "true or false",
        "rate": "constant",
        "unused": "empty",
        "rare": "mostly empty",
        "ticket": "numbers mixed with text",
        "secret": "excluded",
    }
    for name in ("id", "rare", "ticket"):
        warning(table, f"Left out '{name}'", "--columns")
    assert table.cells["stamp"][0].as_py() == "2024-03-01T10:00:00Z"

    forced = read(save(grid), columns=("ticket", "paid", "id"))
    assert forced.values.tolist() == [[1, 1, 12], [3, 1, 15], [5, 0, 17], [7, 1, 19], [9, 1, 21]]
    assert forced.left_out["amount"] == "not in --columns"


@pytest.mark.parametrize("save", [as_parquet, as_arrow])
def test_arrow_types(read, save):
    columns = {
        "small": pa.array([1, 2, 4], pa.uint8()),
        "half": pa.array(np.array([0.5, 1.5, 4], np.float16)),
        "money": pa.array([decimal.Decimal(text) for text in ("0.10", "1234567.89", "-3.30")]),
        "coded": pa.array(["1.5", "2.5", "1.5"]).dictionary_encode(),
        "place": pa.array([{"x": 1, "y": {"z": 0.5}}, {"x": 2, "y": {"z": 1.5}}, {"x": 7, "y": {"z": 2.5}}]),
        "view": pa.array(["7", "8", "12"], pa.string_view()),
        "when": pa.array([datetime.datetime(2024, 1, day) for day in (1, 2, 3)]),
        "took": pa.array([datetime.timedelta(seconds=seconds) for seconds in (1, 2, 3)]),
        "tags": pa.array([[1], [2, 3], []]),
        "blob": pa.array([b"\xff", b"\xfe", b""]),
    }
    table = read(save(pa.table(columns)))
    assert table.features == ("small", "half", "money", "coded", "place.x", "place.y.z", "view")
    assert table.values[1].tolist() == [2, 1.5, 1234567.89, 2.5, 2, 1.5, 8]
    assert list(table.left_out.values()) == ["dates or times", "durations", "lists", "binary data"]
    warning(table, "Left out 'took'", "--columns")
    assert read(save(pa.table(columns)), columns=("took",)).values.tolist() == [[1], [2], [3]]


def test_a_workbooks_dates_and_errors(read):
    days = [datetime.date(2024, 1, day) for day in range(1, 10)]
    grid = with_columns(day=days, took=[datetime.timedelta(hours=30)] * 9)
    table = read(as_workbook([*grid, ["010", "Bern", "#DIV/0!", 1, 2]]), id="id")
    assert_clean(table)
    assert table.left_out == {"city": "text", "day": "dates or times", "took": "dates or times"}
    warning(table, "'amount' is '#DIV/0!' in row 9 ('010')")


def test_a_workbooks_padded_ids_and_unsaved_formulas(read):
    book = openpyxl.Workbook()
    for row in [[], [None, "id", "x", "y"], *([None, 7 + at, x, "=1+1"] for at, x in enumerate(BASE))]:
        book.active.append(row)
    for cell in book.active["B"]:
        cell.number_format = "000"
    table = read(workbook_bytes(book), id="id")
    assert table.cells["id"].to_pylist() == ["007", "008", "009", "010", "011"]
    assert table.values[:, 0].tolist() == BASE
    warning(table, "5 formulas with no saved result")


def test_spaces_around_an_id_are_no_part_of_it(read):
    assert read("x, id\n1, 007\n2, 008 \n", id="id").cells["id"].to_pylist() == ["007", "008"]


@pytest.mark.parametrize("method", ["to_csv", "to_parquet", "to_excel", "to_feather"])
def test_a_data_frames_index_is_no_feature(read, method):
    content = io.BytesIO()
    getattr(pd.DataFrame(VALUES, index=[9, 4, 0, 1, 2, 30, 5, 6, 7]), method)(content)
    table = read(content.getvalue())
    assert_clean(table, ("0", "1", "2"))
    assert list(table.left_out.values()) == ["a data frame's index"]


@each(FORMATS)
@pytest.mark.parametrize("row", [0, 4, 8])
@pytest.mark.parametrize(
    ("cell", "kind"),
    [("about 12", "unreadable"), ("<0.5", "unreadable"), ("-inf", "infinite"), (None, "missing")],
)
def test_a_bad_cell_is_named_and_follows_the_flag(read, save, row, cell, kind):
    content = save([HEADER, *with_cell(row, "weight", cell)])
    named = f"1 {kind} value: 'weight' is {repr(cell) if cell else 'empty'} in row {row} ('00{row + 1}')"
    others = np.delete(VALUES, row, axis=0)

    skipped = read(content, id="id")
    np.testing.assert_array_equal(skipped.values, others)
    assert skipped.kept.tolist() == [at for at in range(9) if at != row]
    warning(skipped, "Skipped 1 row", named)

    filled, encoder = read.fitted(content, id="id", missing="median")
    assert encoder.encode(filled)[row].tolist() == [VALUES[row, 0], np.median(others[:, 1]), VALUES[row, 2]]
    warning(filled, "median", named)
    assert named in read.refusal(content, id="id", missing="error")


@pytest.mark.parametrize(
    "cell", ["1.2.3", "1,23,4", "12-3", "--5", "(5", "5k", "0x10", "1_000", "10²", "1 2"]
)
def test_near_numbers_are_not_guessed_at(read, cell):
    warning(read(as_text([HEADER, *with_cell(2, "count", cell)])), "1 unreadable value", repr(cell))


def test_a_cell_in_another_unit_is_unreadable(read):
    table = read("x\n1 m\n2 m\n5 mm\n4m\n7\n")
    assert table.values[:, 0].tolist() == [1, 2, 4, 7]
    warning(table, "'5 mm'")


@pytest.mark.parametrize("name", ["csv", "jsonl", "parquet"])
def test_infinite_values_are_named_among_many_gaps(read, name):
    save = FORMATS.get(name, as_text)
    grid = [["x", "y"], *([np.nan, at] for at in range(8)), [np.inf, 0], *([at * 1.5, 1] for at in range(12))]
    warning(read(save(grid)), "1 infinite value: 'x' is 'inf' in row 8", "8 missing values", "and 3 more")


@each(FORMATS)
def test_a_missing_cell_leaves_the_other_scores_as_they_were(read, save):
    rows = [*zip(("007", "008", "009", "010", "011"), BASE, strict=True), ("012", None)]
    table = read(save([["id", "x"], *rows]), id="id")
    np.testing.assert_allclose(lof_by_definition(table.values, 2), BASE_SCORES)
    assert table.cells["id"][4].as_py() == "011"
    warning(table, "row 5 ('012')")


def test_a_lone_columns_missing_value_keeps_its_row(read):
    assert read('x\n0\n""\n1\n3\n').kept.tolist() == [0, 2, 3]


@each({name: save for name, save in FORMATS.items() if name != "xlsx"})
def test_long_ids_keep_their_digits(read, save):
    ids = [2**62 + at for at in range(5)]
    table = read(save([["id", "x"], *zip(ids, BASE, strict=True)]), id="id")
    assert [str(cell) for cell in table.cells["id"].to_pylist()] == list(map(str, ids))


@pytest.mark.parametrize("name", ["commas", "jsonl"])
def test_ids_beyond_64_bits_keep_their_digits(read, name):
    ids = [10**25 + 1, 7, 10**25 + 2]
    table = read(FORMATS[name]([["id", "x"], *zip(ids, BASE, strict=False)]), id="id")
    assert table.cells["id"].to_pylist() == list(map(str, ids))


def test_a_table_of_equal_rows_keeps_its_columns(read):
    assert read("x\n5\n5\n5\n5\n").values.tolist() == [[5]] * 4


def test_a_large_offset_loses_nothing(read):
    table = read(as_text([["x"], *([value + 1e10] for value in BASE)]))
    np.testing.assert_allclose(lof_by_definition(table.values, 2), BASE_SCORES)


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ({"id": "idd"}, ["no column 'idd'", "--id", "Did you mean 'id'?"]),
        ({"label": "truth"}, ["no column 'truth'", "--label", "'city', 'amount'"]),
        ({"columns": ("wieght",)}, ["--columns", "Did you mean 'weight'?"]),
        ({"exclude": ("cuont",)}, ["--exclude", "Did you mean 'count'?"]),
        ({"columns": ("city",)}, ["no numbers in column 'city' (text)"]),
        ({"columns": ("count",), "exclude": ("Count",)}, ["'count'", "--exclude"]),
        ({"columns": ("count",), "id": "count"}, ["'count'", "--id"]),
        ({"id": "id", "exclude": ("amount", "weight", "count")}, ["no numeric column", "--exclude"]),
        ({"label": "city"}, ["--label column 'city'", "two values"]),
    ],
)
def test_flags_that_cannot_be_followed(read, options, parts):
    message = read.refusal(CLEAN, **options)
    assert all(part in message for part in parts), message


def test_names_that_differ_only_in_case_must_be_typed_exactly(read):
    text = "Ab,aB,c\n1,2,3\n4,6,8\n"
    assert read(text, id="aB").features == ("Ab", "c")
    assert "several columns" in read.refusal(text, id="ab")


def test_tables_with_nothing_to_score(read):
    assert "'name' (text), 'day' (dates or times)" in read.refusal(
        "name,day\nAnn,2024-01-05\nBo,2024-01-06\n"
    )
    assert "no row with a number in every feature" in read.refusal("a,b\n1,\n2,\n,3\n,4\n")


@each(FORMATS)
@pytest.mark.parametrize(
    ("outlier", "inlier", "is_stated"),
    [
        (1, 0, False),
        (True, False, False),
        ("Yes", "no", False),
        ("1.0", "0.0", False),
        (-1, 1, True),
        ("M", "B", True),
    ],
)
def test_labels(read, save, outlier, inlier, is_stated):
    table = read(save(with_columns(truth=[inlier, outlier, None, *[inlier] * 6])), id="id", label="truth")
    assert_clean(table)
    assert np.flatnonzero(table.labels).tolist() == [1]
    assert np.flatnonzero(~table.labelled).tolist() == [2]
    assert any("mark the outliers" in text for text in table.warnings) == is_stated


def test_labels_follow_skipped_rows(read):
    table = read("x,y,truth\n,1,0\n1,2,1\n2,4,0\n", label="truth")
    assert table.labels.tolist() == [True, False]


def test_messages_can_be_worded_for_python(read):
    skipped = warning(read("x,y\n1,2\n,3\n4,7\n"), "Skipped")
    assert "pass missing='median'" in worded(skipped, as_keyword)
    with pytest.raises(InputError) as caught:
        read("x,{k}\n1,2\n", exclude=("{id}",))
    assert caught.value.settings == ("exclude",)


def test_a_cell_has_one_plain_spelling_whichever_format_held_it():
    alike = [
        [
            "2024-03-05 15:10:00",
            "2024-03-05T15:10:00Z",
            "2024-03-05 15:10:00.000000",
            "2024-03-05 15:10:00+00",
        ],
        ["2024-03-05 15:10:00.25", "2024-03-05T15:10:00.250"],
        ["2024-03-05", "2024-03-05 00:00:00.000"],
        ["1", "TRUE", "true"],
        ["-1.5", "-1,5"],
        ["", "NA", "\\N"],
    ]
    for cells in alike:
        assert plain_spelling(pa.array(cells)).to_pylist() == cells[:1] * len(cells)
