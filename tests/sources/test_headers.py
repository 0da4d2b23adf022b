"""The header among titles, details and comments, and headers of numbers."""

import numpy as np
import pandas as pd
import pytest

from tests.sources.files import DELIMITED, GRIDS, HEADER, ROWS, as_text, assert_clean, each, warning

VALUES = np.random.default_rng(0).normal([50, 20, 80, 5, 30], 2, size=(12, 5)).round(1)
BODY = [[f"s{at}", *row] for at, row in enumerate(VALUES.tolist())]
ABOVE = {
    "nothing": [],
    "details": [["Sales by site"], ["Unit", "EUR"], []],
    "details without a gap": [["Unit", "EUR"], ["Updated", 2024]],
    "many details": [[f"Key {letter}", ord(letter)] for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"],
    "group names": [["", *["Sales"] * 5]],
    "a small table": [
        ["lat", "lon", "height", "zone", "offset", "run", "step"],
        [52.5, 13.4, 38, 1, 0, 6, 1],
        [],
    ],
}
NAMES = {
    "words": list("abcde"),
    "years": [2019, 2020, 2021, 2022, 2023],
    "falling years": [2024, 2020, 2015, 2010, 2000],
    "years and a word": [2020, 2021, 2022, 2023, "Mean"],
    "wavelengths": [400.5, 402.5, 404.5, 406.5, 408.5],
    "uneven wavenumbers": [3999.64, 3997.71, 3995.78, 3993.86, 3991.93],
    "doses": [0.1, 1, 10, 25, 50],
    "percentiles": ["5%", "25%", "50%", "75%", "95%"],
    "questions": [f"Q{number}: age" for number in range(5)],
}


@each({name: GRIDS[name] for name in ("commas", "xlsx")})
@each(ABOVE, "above")
@each(NAMES, "names")
def test_the_line_that_names_the_bodys_columns_is_the_header(read, save, above, names):
    table = read(save([*above, ["site", *names], *BODY]))
    assert table.features == tuple(map(str, names))
    np.testing.assert_array_equal(table.values, VALUES)


def test_years_with_few_figures_as_the_world_bank_gives_them(read):
    header = ["Country Name", "Code", "Indicator", *range(2010, 2024)]
    rows = [[f"Land, {name}", name, "GDP (US$)", *[""] * 8, *row, ""] for name, *row in BODY]
    grid = [["Data Source", "Indicators"], [], ["Last Updated Date", "2024-01-25"], [], header]
    grid += [["Aruba", "ABW", "GDP (US$)", *[""] * 14], *rows]
    table = read("\ufeff" + "".join("".join(f'"{cell}",' for cell in row) + "\r\n" for row in grid))
    assert table.features == ("2018", "2019", "2020", "2021", "2022")
    assert table.kept.tolist() == list(range(1, 13))
    np.testing.assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(
    "first", [VALUES[:, 0], [f"2024-01-{day}" for day in range(10, 22)]], ids=["numbers", "dates"]
)
def test_details_as_wide_as_a_table_of_two_columns(read, first):
    details = [["Model", "TDS2024"], ["Record length", 2500], ["Scale", 0.5]]
    table = read(as_text([*details, ["when", "volts"], *zip(first, VALUES[:, 1], strict=True)]))
    assert table.cells.column_names == ["when", "volts"] and table.cells.num_rows == 12


def test_a_header_that_goes_on_for_some_lines(read):
    more = [["TS", "degC", "%", "V", "V", "mm"], ["", "Avg", "Smp", "Min", "Max", "Tot"]]
    table = read(as_text([["site", *"abcde"], *more, *BODY]), missing="nearest")
    np.testing.assert_array_equal(table.values, VALUES)
    warning(table, "2 lines below the header")
    unmeasured = [["x", *["<0.5"] * 5], ["y", *["ND"] * 5]]
    assert read(as_text([["site", *"abcde"], *unmeasured, *BODY])).kept[0] == 2


def test_a_data_frame_with_numbered_columns(read):
    table = read(pd.DataFrame(VALUES[:, :2]).to_csv())
    assert table.features == ("0", "1") and len(table.kept) == 12


@pytest.mark.parametrize(
    "footer",
    [
        '\nSymbol legend:\nE,use with caution\n\nFootnotes:\n1,"Data are rounded."\n',
        "__________\n© Statistics Office, 2024\n",
        "+---+---+\n12 rows in set\n",
    ],
)
def test_footnotes_and_rules_below_the_table(read, footer):
    table = read(as_text([["site", *"abcde"], *BODY]) + footer)
    assert table.cells.num_rows == 12 and warning(table, "of notes")


@pytest.mark.parametrize("orient", ["index", "columns"])
def test_years_name_the_columns_of_json(read, orient):
    frame = pd.DataFrame(VALUES, [row[0] for row in BODY], range(2019, 2024))
    np.testing.assert_array_equal(read(frame.to_json(orient=orient)).values, VALUES)


def test_years_above_counts_that_look_like_years(read):
    counts = np.random.default_rng(0).integers(0, 9000, size=(60, 4))
    assert read(as_text([range(2020, 2024), *counts.tolist()])).values.tolist() == counts.tolist()


def test_numbers_far_from_their_columns_are_asked_about_only_if_they_form_a_series(read):
    assert "--header 1" in read.refusal(as_text([NAMES["wavelengths"], *VALUES.tolist()]))
    assert len(read(as_text([(VALUES[0] * 50).tolist(), *VALUES.tolist()])).values) == 13
    rising = np.sort(VALUES)
    assert len(read(as_text([(rising[0] * 50).tolist(), *rising.tolist()])).values) == 13


@pytest.mark.parametrize(
    ("comments", "names"),
    [
        (["Taken by hand on most days of the year", "and now and then wrong", "a b c d e"], "abcde"),
        (["a b c d e", "Taken by hand on most days of the year", "1 2 3"], "abcde"),
        (["Taken by hand on most days of the year"], [f"column_{place}" for place in range(1, 6)]),
    ],
)
def test_only_a_comment_of_the_bodys_width_names_the_columns(read, comments, names):
    table = read("".join(f"#  {comment}\n" for comment in comments) + as_text(VALUES.tolist(), " "))
    assert table.features == tuple(names)
    np.testing.assert_array_equal(table.values, VALUES)


def test_a_data_frame_that_was_saved_again_and_again(read):
    frame = pd.DataFrame(ROWS, columns=HEADER)
    for _ in range(3):
        assert_clean(read(frame.to_csv(), id="id"))
        frame = pd.read_csv(read.path)


def test_a_header_that_repeats_after_a_gap_costs_no_rows(read):
    assert len(read("name,x\nA,1\nB,2\n\nname,x\nC,3\nD,4\nE,5\nF,6\nG,7\n").values) == 7


def test_marked_figures_count_as_numbers_when_the_separator_is_chosen(read):
    table = read("name;x\na;50.10 DR\nb;1,090.50 CR\nc;7.00DR\nd;Cr 3.00\n")
    assert np.abs(table.values).ravel().tolist() == [50.1, 1090.5, 7, 3]


@pytest.mark.parametrize("separator", " \t,;")
@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("name", ["gene{}", "{}"])
def test_the_row_names_of_r(read, separator, quote, name):
    header = separator.join(f"{quote}{each}{quote}" for each in "abcde")
    rows = [[f"{quote}{name.format(at + 1)}{quote}", *map(str, row)] for at, row in enumerate(VALUES)]
    table = read("\n".join([header, *map(separator.join, rows)]))
    assert table.features == tuple("abcde")
    assert table.cells["row_name"][7].as_py() == name.format(8)
    np.testing.assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(("names", "rows"), [("abcde", [7157, 672, 1956]), (range(2020, 2025), "xyz")])
def test_row_names_or_column_names_of_r_that_are_numbers(read, names, rows):
    table = read(as_text([names, *([name, *row] for name, row in zip(rows, VALUES, strict=False))], "\t"))
    assert table.features == tuple(map(str, names)) and table.id_column == "row_name"


def test_a_title_above_the_row_names_of_r(read):
    assert read(as_text([["Genes"], [], "abcde", *BODY], "\t")).features == tuple("abcde")


def test_a_decimal_comma_without_quotes_is_not_taken_for_row_names(read):
    assert "3 fields on line 2" in read.refusal("name,x\nAnn,1,5\nBo,2,5\nCy,7,25\n")


@each(DELIMITED)
@pytest.mark.parametrize("text", ['a 5" nail', 'say "hi", twice;\t|', 'C:\\new\\"x"\\'])
@pytest.mark.parametrize("before", [0, 300], ids=["early", "late"])
def test_quotes_that_a_backslash_escapes(read, save, text, before):
    spelled = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    grid = [["note", "x"], *[["plain", 1]] * before, ["HERE", 2], ["last", 3]]
    table = read(save(grid).replace("HERE", spelled))
    assert table.values[before:].tolist() == [[2], [3]]
    assert table.cells["note"][before].as_py() == text


def test_other_backslashes(read):
    table = read("note,x\na\\,b,1\nc,\\N\nd,2\n")
    assert table.cells["note"][0].as_py() == "a,b"
    warning(table, "1 missing value")
    paths = ["C:\\a, b\\", "D:\\", 'E:\\"f"']
    assert (
        read(as_text([["path", "x"], *zip(paths, range(3), strict=True)])).cells["path"].to_pylist() == paths
    )
