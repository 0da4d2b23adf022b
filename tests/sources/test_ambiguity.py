"""Files with more than one reading: settled by evidence, or refused with the flag that settles them."""

import pytest
from pydantic import ValidationError

from qlof_core.base.advice import as_keyword, worded
from qlof_core.base.errors import InputError
from qlof_core.settings.reading import TableOptions
from tests.sources.files import GRIDS, HEADER, ROWS, as_text, as_workbook, assert_clean, each, warning

FRACTIONS = [[0.5, 1.5, 2.25], [3.5, 0.25, 1.75], [2.5, 4.5, 0.75], [9.5, 1.25, 3.5], [6.5, 5.5, 4.25]]


@pytest.mark.parametrize(
    ("text", "by_point", "by_comma"),
    [
        ("pay;age\n45.000;31\n52.500;44\n", [45, 52.5], [45000, 52500]),
        ("pay\tage\n45,000\t31\n52,500\t44\n", [45000, 52500], [45, 52.5]),
        ("pay\tage\n950\t31\n1.200\t44\n2.750\t50\n", [950, 1.2, 2.75], [950, 1200, 2750]),
        ("pay,age\n1.200 €,31\n950 €,44\n", [1.2, 950], [1200, 950]),
        ("pay;age\n1.5;1\n2,5;2\n1.234;7\n", [1.5, 2.5, 1.234], [1.5, 2.5, 1234]),
    ],
)
def test_a_doubtful_decimal_mark_needs_the_flag(read, text, by_point, by_comma):
    message = read.refusal(text)
    assert "'pay'" in message and "--decimal point" in message and "--decimal comma" in message
    assert read(text, decimal="point").values[:, 0].tolist() == by_point
    assert read(text, decimal=",").values[:, 0].tolist() == by_comma


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x,y\n1.234,7\n950,8\n2.500,1\n", [1.234, 950, 2.5]),
        ("x\ty\n1.234\t7\n2.500\t1\n", [1.234, 2.5]),
        ("x;y\n1.234;7\n0.500;1\n", [1.234, 0.5]),
        ("x;y\n1.234;7\n1.000.500;1\n", [1234, 1000500]),
        ("x;y\n1.234;7,5\n2.500;1\n", [1234, 2500]),
        ("x;y\n1.234;7.5\n2.500;1\n", [1.234, 2.5]),
        ("x\ty\n1,234\t7.5\n2,500\t1\n", [1234, 2500]),
        ("x\ty\n1,23,456\t7\n2,500\t1\n", [123456, 2500]),
    ],
)
def test_evidence_settles_the_mark_even_from_a_column_that_is_not_used(read, text, values):
    table = read(text, columns=("x",))
    assert table.values[:, 0].tolist() == values
    assert table.warnings == ()


@pytest.mark.parametrize(
    ("text", "values", "flag"),
    [
        ('x,y\n"1,234",7\n950,8\n', [1234, 950], "--decimal comma"),
        ('x\n"1,234"\n950\n', [1234, 950], "--decimal comma"),
        ("x\ty\n$1,234\t7\n$950\t8\n", [1234, 950], "--decimal comma"),
        ("x;y\n1,234;7\n2,500;8\n", [1.234, 2.5], "--decimal point"),
        ("x;y\n1.234;7.000\n2.500;8.125\n", [1.234, 2.5], "--decimal comma"),
        ('x,y\n1.234,"7,5"\n2.500,8\n', [1234, 2500], "--decimal point"),
    ],
)
def test_a_customary_reading_is_stated(read, text, values, flag):
    table = read(text)
    assert table.values[:, 0].tolist() == values
    warning(table, flag)


def test_the_flag_outranks_a_columns_own_evidence(read):
    assert read("x;y\n1.5;1\n1.234;2\n", decimal="comma").values[:, 0].tolist() == [1.5, 1234]
    assert read("x;y\n1,5;1\n1,234;2\n", decimal="point").values[:, 0].tolist() == [1.5, 1234]


def test_a_workbooks_own_numbers_are_never_read_by_a_mark(read):
    table = read(as_workbook([["x"], [1.234], ["2,5"], ["1.234"], [7]]))
    assert table.values[:, 0].tolist() == [1.234, 2.5, 1234, 7]


@pytest.mark.parametrize("header", ["x\n", "Weight in kg\n", "My title\n\nx\n", ""])
def test_one_column_with_decimal_commas(read, header):
    table = read(header + "0\n1,5\n3\n7,25\n20\n")
    assert table.values.tolist() == [[0], [1.5], [3], [7.25], [20]]
    warning(table, "one column", "--separator comma")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x\n1,5\n2,5\n", [[1.5], [2.5]]),
        ("x,y\n1,5\n2,6\n", [[1, 5], [2, 6]]),
        ("1,5\n2,6\n", [[1, 5], [2, 6]]),
        ("1,5;3,5\n2,5;4,5\n", [[1.5, 3.5], [2.5, 4.5]]),
        ("Weight, kg;Height, m\n1,5;3,5\n2,5;4,5\n", [[1.5, 3.5], [2.5, 4.5]]),
        ("Weight, kg\n1.5\n2.5\n", [[1.5], [2.5]]),
        ("tags,x\n1;2;3;4,5\n6;7;8;9,6\n", [[5], [6]]),
        ("full name,x\nAnn Lee,5\nBo 7 Ek,6\n", [[5], [6]]),
        ("x\n1 200\n3 400\n", [[1200], [3400]]),
        ("x y\n1 20\n3 40\n", [[1, 20], [3, 40]]),
        ("Net pay\n1 200\n3 400\n", [[1200], [3400]]),
        ("Top speed\n17 km/h\n40 km/h\n", [[17], [40]]),
        ("CHF 1.5|CHF 3\nCHF 2.5|CHF 7\n", [[1.5, 3], [2.5, 7]]),
        ("10 min,20 min\n1,5\n2,6\n", [[1, 5], [2, 6]]),
        ("Sales, by region\n\nx\n8,66\n5,91\n", [[8.66], [5.91]]),
        ("Sales, by region;\n21;47,5\n20;19,25\n", [[21, 47.5], [20, 19.25]]),
        ("Big report 2024\nBo Ek;32,25\nAnn;38,5\n", [[32.25], [38.5]]),
        ("x\n0\n1\n3\n", [[0], [1], [3]]),
        ("0\n1\n3\n", [[0], [1], [3]]),
        ("0,0\n0,1\n1,0\n", [[0, 0], [0, 1], [1, 0]]),
        ("1,2,3\n4,5,6\n7,8,9\n", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("Na,K\n1,2\n3,5\n", [[1, 2], [3, 5]]),
        ("sample,Na\nA,2\nB,5\n", [[2], [5]]),
        ("NA,7\n1,2\n3,5\n", [[1, 2], [3, 5]]),
        ("PAR1,PAR2\n1,2\n3,5\n", [[1, 2], [3, 5]]),
        ("[m],[kg]\n1,2\n3,5\n", [[1, 2], [3, 5]]),
        ("Rows,3\nYear,2024\n\nname,x\nA,1\nB,2\nC,7\n", [[1], [2], [7]]),
    ],
)
def test_small_files_that_invite_a_wrong_guess(read, text, values):
    assert read(text).values.tolist() == values


def test_a_separator_that_would_give_more_numbers_is_named(read):
    warning(read("Sales, by region\n17,515|186\n1,76|423\n"), "--separator pipe")


def test_the_separator_flag(read):
    text = "a,b;c\n1,x;2\n3,y;4\n"
    assert "--separator comma or --separator semicolon" in read.refusal(text)
    assert read(text, separator=";").values.tolist() == [[2], [4]]
    assert read(text, separator="comma").values.tolist() == [[1], [3]]
    assert "--separator" in read.refusal(as_text([["x", "y"], [1, 2]], "~"))
    assert_clean(read(as_text([HEADER, *ROWS], "~"), separator="~"))


@each(GRIDS)
@pytest.mark.parametrize("names", [[0, 1, 2], [2019, 2020, 2023], [400, 410, 420], ["total", 5, 8]])
def test_a_header_of_numbers(read, save, names):
    table = read(save([names, *FRACTIONS]))
    assert table.features == tuple(map(str, names))
    assert table.values.tolist() == FRACTIONS
    warning(table, "taken as the header", "--header 0")


@each(GRIDS)
def test_a_first_row_that_may_be_either_needs_the_flag(read, save):
    grid = [[0, 1, 2, 3], [5, 3, 9, 1], [2, 8, 1, 6]]
    assert "--header 1" in read.refusal(save(grid))
    assert read(save(grid), header=1).values.tolist() == grid[1:]
    assert read(save(grid), header=0).values.tolist() == grid


@each(GRIDS)
def test_the_header_flag_passes_over_another_table(read, save):
    content = save([["a", "b", "c", "d", "e"], *[[1, 2, 3, 4, 5]] * 300, [], HEADER, *ROWS])
    assert_clean(read(content, header=303))
    assert "line 302" in read.refusal(content, header=302)
    assert "line 999" in read.refusal(content, header=999)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Größe in µm", "Température °C", "Preis €"]),
        ("cp1251", ["Температура воздуха", "Давление на входе", "Скорость ветра"]),
        ("cp932", ["売上の合計", "お客さまの数", "ポイントの残高"]),
        ("gbk", ["销售的总额", "客户的数量", "我们的利润"]),
    ],
)
def test_code_pages_are_guessed_aloud(read, encoding, names):
    table = read(as_text([names, *FRACTIONS]).encode(encoding))
    assert table.features == tuple(names)
    warning(table, "not UTF-8", "--encoding")


def test_a_typed_name_or_the_flag_settles_the_code_page(read):
    content = as_text([["čas", "x", "y"], *FRACTIONS]).encode("cp1250")
    assert read(content, exclude=("Čas",)).features == ("x", "y")
    table = read(content, encoding="windows-1250")
    assert (table.features[0], table.warnings) == ("čas", ())
    assert "line 1" in read.refusal(content, encoding="utf-8")


def test_sheets(read):
    content = as_workbook(
        Notes=[["Read me"], ["Version", 2]],
        Empty=[],
        Sales=[HEADER, *ROWS],
        Costs=[["a", "b", "c"], *FRACTIONS],
    )
    table = read(content)
    assert_clean(table)
    warning(table, "'Sales'", "'Costs'", "--sheet")
    assert read(content, sheet="COSTS").values.tolist() == read(content, sheet=4).values.tolist() == FRACTIONS
    assert "'Sales', 'Costs'" in read.refusal(content, sheet="Profit")
    assert "no data rows" in read.refusal(content, sheet="Empty")


@pytest.mark.parametrize(
    "wrong",
    [
        {"separator": "ab"},
        {"separator": '"'},
        {"separator": ""},
        {"encoding": "hex"},
        {"encoding": "klingon"},
    ],
)
def test_flags_are_checked_before_any_file_is_read(wrong):
    with pytest.raises(ValidationError):
        TableOptions(**wrong)


def test_messages_keep_the_settings_that_they_name(read):
    with pytest.raises(InputError) as caught:
        read("a,b;c\n1,x;2\n3,y;4\n")
    assert "separator='comma' or separator='semicolon'" in worded(caught.value.message, as_keyword)
    assert "header=1" in worded(warning(read("1.5,2\n3.5,4\n"), "No header"), as_keyword)
