"""Columns and rows that are no data, and numbers as offices write them."""

import numpy as np
import pandas as pd
import pytest

from qlof_core.features.table import Drawn
from tests.definition import lof_by_definition
from tests.sources.files import FORMATS, as_text, each, warning

A = [50.1, 51.3, 49.2, 50.8, 48.9, 52.0, 49.7, 90.5, 50.4, 51.7, 48.5, 49.9]
B = [20.2, 21.1, 19.5, 20.7, 19.1, 21.4, 20.0, 20.3, 18.8, 19.7, 20.9, 21.8]
DATA = np.c_[A, B]
ROWS = [[f"s{at}", *row] for at, row in enumerate(DATA.tolist())]
SHUFFLED = np.random.default_rng(0).permutation(12)


def beside_b(name, cells, separator=";"):
    return as_text([[name, "b"], *zip(cells, B, strict=True)], separator)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("Transaction Number", SHUFFLED // 2 * 311 + 5_100_000, "id"),
        ("invoice_no", SHUFFLED // 2 * 7, "id"),
        ("Belegnummer", SHUFFLED // 3 * 11, "id"),
        ("Ref", SHUFFLED // 2 * 13 + 70_000, "id"),
        ("timestamp", SHUFFLED * 60.25 + 1.7e9, "time"),
        ("event_time", SHUFFLED // 2 * 6e4 + 1.7e12, "time"),
        ("t", np.arange(12) * 0.25 + 1.7e9, "time"),
        ("Date", SHUFFLED / 8 + 45_000, "time"),
        ("atomic number", SHUFFLED // 2 * 9, None),
        ("number of orders", SHUFFLED // 2 * 9, None),
        ("lap time", SHUFFLED * 1.5 + 80, None),
        ("revenue", SHUFFLED * 1.5e7 + 1.2e9 + 0.5, None),
    ],
)
def test_the_verdict_stays_on_the_column(read, name, values, kind):
    table = read(beside_b(name, values.tolist()))
    assert {name: verdict.kind for name, verdict in table.suspects.items()} == ({name: kind} if kind else {})
    assert table.features == (name, "b") and ("--exclude" in "".join(table.warnings)) == bool(kind)


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("Invoice number", [*range(1000, 1011), "S275"], "reference numbers"),
        ("StockCode", [*[85123] * 6, *[71053] * 5, "84406B"], "reference numbers"),
        ("", [*range(6)] * 2, "a data frame's index"),
        ("", (SHUFFLED // 2).tolist(), "a data frame's index"),
        ("lead", ["<0.5"] * 8 + A[:4], "numbers mixed with text"),
        ("lead", ["<0.5", "< 0.1", ">100"] * 4, "numbers mixed with text"),
        ("lead", ["ND"] * 11 + [1.5], "numbers mixed with text"),
        ("lead", [f"{a} ± 0.3" for a in A], "numbers mixed with text"),
        ("lead", [f'="{a}"' for a in A], "numbers mixed with text"),
        ("took", [f"{at}h 30m" for at in range(12)], "numbers mixed with text"),
        ("place", [f"{at * 7} Broadway" for at in range(1, 13)], "text"),
        ("Address", [f"{at * 7} Elm" for at in range(1, 13)], "text"),
    ],
)
def test_a_column_of_figures_is_left_out_with_a_warning(read, name, cells, reason):
    table = read(beside_b(name, cells))
    assert table.features == ("b",) and len(table.kept) == 12
    assert list(table.left_out.values()) == [reason]
    warning(table, "Left out", "--columns")


def test_elapsed_times_are_left_out_with_a_warning_and_clock_times_without(read):
    warning(
        read(beside_b("lap", [f"{18 + 3 * at}:{at:02d}" for at in range(12)])), "'lap'", "lengths of time"
    )
    assert read(beside_b("at", [f"{8 + at}:{at:02d}" for at in range(12)])).warnings == ()


def test_columns_that_only_resemble_those(read):
    assert read(beside_b("", [2019, 2021, 2020] * 4)).features == ("column_1", "b")
    assert read(beside_b("count", [*range(1000, 1022, 2), "S275"])).features == ("count", "b")
    assert read(beside_b("weight", [f"{at * 7} Pounds" for at in range(1, 13)])).features == ("weight", "b")


@pytest.mark.parametrize("spelling", ["10.0.1.{}", "v1.{}", "E11.{}", "INV-10{}", "1.2.{}", "A{}"])
def test_codes_with_digits_are_left_out_quietly(read, spelling):
    assert read(beside_b("x", map(spelling.format, range(12)))).warnings == ()


def test_the_index_of_joined_frames_in_parquet(read):
    frame = pd.DataFrame(DATA, columns=["a", "b"], index=[0, 3, 4, 9] * 3)
    assert read(frame.to_parquet()).features == ("a", "b")


@pytest.mark.parametrize(
    ("cells", "values", "note"),
    [
        (["51.3 p", "49.2", "7 ep", "-1.5 b", ": c"], [51.3, 49.2, 7, -1.5], "'51.3 p'"),
        (["51.3 p", "49.2 p", "7 p", "8 e"], [51.3, 49.2, 7, 8], "flags"),
        (["1,5*", "2,5 (p)", "3 [r]", "4"], [1.5, 2.5, 3, 4], "flags"),
        (
            ["50.10 DR", "1,090.50 CR", "7.00DR", "Cr 3.00"],
            [50.1, -1090.5, 7, -3],
            "CR were read as negative",
        ),
        (["50.10", "$90.50 CR", "7"], [50.1, -90.5, 7], "CR were read as negative"),
        (["50.10", "90.50 DR", "7"], [50.1, -90.5, 7], "DR were read as negative"),
        (["51.3p", "49.2", "7 b p", "8 [note 1]", "9 2)", "3 A"], [51.3, 49.2, 7, 8, 9, 3], "flags"),
        (["50.10 (Dr)", "90.50\u00a0(Cr)"], [50.1, -90.5], "CR were read as negative"),
        (["50.10 EUR DR", "90.50 EUR CR"], [50.1, -90.5], "CR were read as negative"),
        (["Rs. 50.10 Dr", "Rs. 1,20,090.50 Cr"], [50.1, -120090.5], "CR were read as negative"),
        (["50.10 CR", "90.50 CR"], [50.1, 90.5], None),
        (["50,-", "1.250,--", "-7,\u2013", "3,50"], [50, 1250, -7, 3.5], None),
        (["kr 50,-", "kr 49,90"], [50, 49.9], None),
        (["50,- kr", "49,90 kr", "8,- kr"], [50, 49.9, 8], None),
        (["Fr. 1'250.\u2013", "Fr. 12.50"], [1250, 12.5], None),
        (["50,- €", "7,50- €"], [50, -7.5], None),
    ],
)
def test_numbers_as_offices_write_them(read, cells, values, note):
    table = read(as_text([["name", "x"], *(["a", cell] for cell in cells)], ";"), separator=";")
    assert table.values[:, 0].tolist() == values
    assert warning(table, note) if note else table.warnings == ()


def test_a_letter_beside_a_unit_is_no_flag(read):
    assert read("x\n1 h\n2 h\n5 s\n4 h\n").values[:, 0].tolist() == [1, 2, 4]


def test_a_chunk_is_read_by_its_baselines_decisions(read):
    baseline = read("a;b;c\n1,5 kg;5.00 DR;1,5\n2,5 kg;7.00 CR;2\n", decimal=None)
    chunk = read("a;b;c\n3 lb;1.00 CR;4\n3 lb;1.00 CR;5\n3 kg;2.00 CR;6\n", baseline=baseline, first_row=500)
    assert chunk.values.tolist() == [[3, -2, 6]] and chunk.kept.tolist() == [2]
    warning(chunk, "'3 lb' in row 500")
    assert not len(read("a;b;c\n;x;1\n", baseline=baseline, first_row=0).kept)


def test_columns_can_be_kept_out_and_constants_kept_in(read):
    table = read("t,x,c\n5,1,0\n9,2,0\n", keep_out=("T",), keep_constants=True)
    assert table.features == ("x", "c") and list(table.left_out) == ["t"]


@each(FORMATS)
@pytest.mark.parametrize("mark", [-999, 9999, -99.9])
def test_a_mark_for_a_gap_is_named_and_can_be_declared(read, save, mark):
    content = save(
        [["a", "b"], *([a, float(mark) if at in (2, 9) else b] for at, (a, b) in enumerate(DATA.tolist()))]
    )
    warning(read(content), f"{mark} stands in 2 cells of 'b'", f"--gap-marks {mark}")
    table = read(content, gap_marks=mark)
    np.testing.assert_array_equal(table.values, np.delete(DATA, [2, 9], axis=0))
    warning(table, "2 missing values", "row 2")


@pytest.mark.parametrize("mark", ["-1", "-200", "-8888", "65535", "9.96921e+36", "-3.4028235e+38"])
def test_other_marks_for_a_gap(read, mark):
    content = beside_b("a", [mark, mark, *B[2:]])
    warning(read(content), f"{mark} stands in 2 cells")
    assert len(read(content, gap_marks=mark).kept) == 10


@pytest.mark.parametrize("values", [[-1, 1] * 6, [-1, -1, *range(10)], [-200, *B[1:]]])
def test_a_negative_value_that_marks_no_gap(read, values):
    assert read(beside_b("a", values)).warnings == ()


def test_a_word_can_mark_a_gap_and_an_ordinary_999_is_none(read):
    assert read(beside_b("a", ["kein Wert"] * 5 + A[5:]), gap_marks="Kein Wert").kept.tolist() == [
        *range(5, 12)
    ]
    assert read(beside_b("price", [499, 999, 799, 199] * 3)).warnings == ()


def summed(label, rows, how=np.sum):
    return [label, *how(np.array([row[1:] for row in rows]), axis=0).round(2).tolist()]


def with_subtotals(label):
    return [
        row for at in range(0, 12, 3) for row in (*ROWS[at : at + 3], summed(label(at), ROWS[at : at + 3]))
    ]


NORTH, SOUTH = ROWS[:6], ROWS[6:]
QUARTERS = with_subtotals(lambda at: f"Subtotal {at}")
FOOTERS = {"Mean": np.mean, "Std. Dev.": np.std, "Median": np.median, "Min": np.min, "Max:": np.max}
SUMMARIES = {
    "two totals": [*NORTH, summed("Total", NORTH), *SOUTH, summed("Total", SOUTH)],
    "excel": [*with_subtotals(lambda at: f"Area {at} Total"), summed("Grand Total", ROWS)],
    "on top": [
        summed("Total", ROWS),
        summed("Total north", NORTH),
        *NORTH,
        summed("Total south", SOUTH),
        *SOUTH,
    ],
    "nested": [
        *QUARTERS[:8],
        summed("H1 total", NORTH),
        *QUARTERS[8:],
        summed("H2 total", SOUTH),
        summed("Sum", ROWS),
    ],
    "averages": [
        *NORTH,
        summed("North Average", NORTH, np.mean),
        *SOUTH,
        summed("South Average", SOUTH, np.mean),
    ],
    "statistics": [*ROWS, *(summed(label, ROWS, how) for label, how in FOOTERS.items()), ["count", 12, 12]],
    **{
        f"only a {word}": [*ROWS, summed(word, ROWS, how)]
        for word, how in {"Maximum": np.max, "Median": np.median, "Std. Dev.": np.std}.items()
    },
    "no name": [*ROWS, summed("", ROWS)],
    "all": [summed("All regions", ROWS), *ROWS],
    "no-break spaces": [*ROWS, summed("Grand\u00a0Total", ROWS)],
    "one without the word": [*NORTH, summed("North", NORTH), *SOUTH, summed("South total", SOUTH)],
    "stars": [*with_subtotals(lambda _: "*"), summed("**", ROWS)],
    "another language": [*with_subtotals(lambda _: "Jumla"), summed("Jumla kuu", ROWS)],
    "a pivot table": [
        summed("North", NORTH),
        *NORTH,
        summed("South", SOUTH),
        *SOUTH,
        summed("Grand Total", ROWS),
    ],
    "a block of one": [row for part in (ROWS[:1], ROWS[1:6], SOUTH) for row in (*part, summed("", part))],
    "by kind": [*ROWS, summed("Total cash", ROWS[::2]), summed("Total card", ROWS[1::2])],
    "a laboratory's footer": [
        *ROWS,
        summed("Mean", ROWS, np.mean),
        ["N", 12, 12],
        ["+/-", *(DATA.std(axis=0, ddof=1) / 12**0.5).round(2)],
        ["Max", *DATA.max(axis=0)],
    ],
    "whole figures": [*ROWS, ["Average", 54, 20], ["STDEV.S", 12, 1]],
    "beside a firm": [["Total Energies", *DATA[0]], *ROWS[1:], summed("Total", ROWS)],
}


@pytest.mark.parametrize("rows", SUMMARIES.values(), ids=SUMMARIES)
def test_rows_that_sum_up_others_are_skipped(read, rows):
    table = read(as_text([["name", "a", "b"], *rows]))
    np.testing.assert_array_equal(table.values, DATA)
    assert table.warnings == (warning(table, "Skipped", "totals row"),)


def test_hundreds_of_subtotals(read):
    blocks = np.random.default_rng(0).integers(1, 99, (300, 3, 2)).tolist()
    rows = [
        row
        for block in blocks
        for row in (*(["a", *each] for each in block), ["Total", *np.sum(block, axis=0)])
    ]
    assert read(as_text([["name", "a", "b"], *rows])).values.tolist() == [
        row for block in blocks for row in block
    ]


@pytest.mark.parametrize(
    "text",
    [
        "name,age\nAnn,30\nBo,41\nCy,25\nDi,33\nMax,41\n",
        "name,x\na,1\nb,2\nc,3\nd,7\nMean,9\n",
        "setting,x\nlow,1\nhigh,7\nmaximum,7\nauto,3\noff,0\n",
        "state,x\nOH,1\nOR,4\nPA,2\nRI,3\nSD,1\n",
        "name,x\na,10\nb,20\nc,30\nd,10\ne,40\nf,50\n",
        "name,x\na,1.25\na,1.25\nb,731.5\nb,731.5\nc,42.75\nc,42.75\n",
        "rating,x\ngood,1\ngood,3\naverage,2\nbad,9\naverage,1\nbad,4\naverage,8\n",
    ],
)
def test_rows_that_are_only_called_so_are_scored(read, text):
    table = read(text)
    assert len(table.kept) == table.cells.num_rows and table.warnings == ()


def test_the_doses_of_an_experiment_are_no_sums(read):
    columns = {"plot": ["a"] * 12, "dose": [0, 0.2, 0.4, 0.6] * 3, "yield": A}
    assert len(read(columns).kept) == 12


@pytest.mark.parametrize("highest", [3, 10, 100])
def test_no_row_of_small_random_tables_is_taken_for_a_sum(read, highest):
    random = np.random.default_rng(highest)
    for _ in range(40):
        values = random.integers(0, highest, (random.integers(5, 12), random.integers(1, 3)))
        assert len(
            read({"name": [""] * len(values)} | {f"x{j}": x for j, x in enumerate(values.T)}).kept
        ) == len(values)


def test_values_that_differ_by_rounding_are_copies(read):
    rounded = [0.3, 0.1 + 0.2, 0.3, 0.7 - 0.4]
    table = read({"x": [*rounded, 1, 2, 3.5], "same": [*rounded, 0.3, 0.3, 0.3]})
    assert table.left_out == {"same": "constant"}
    np.testing.assert_allclose(lof_by_definition(table.values, 2), [1, 1, 1, 1, 2, 1.6875, 2])


def test_single_precision_gives_the_figures_of_a_csv(read):
    figures = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    columns = {"x": np.float32(figures), "v": list(np.float32([figures, figures]).T)}
    assert read(columns, columns=("x", "v")).values.T.tolist() == [figures] * 3


def test_a_firm_called_total_gets_no_warning(read):
    assert read(as_text([["name", "a", "b"], *ROWS, *ROWS, ["Total", 50, 20], *ROWS])).warnings == ()


@pytest.mark.parametrize("decimals", [2, 17])
def test_a_small_pile_of_rounded_copies_in_a_long_table(read, decimals):
    values = np.random.default_rng(0).normal(size=(2, 300_000)).round(decimals)
    values[:, 70_001:70_005] = [0.3, 0.1 + 0.2, 0.3, 0.7 - 0.4]
    assert len(np.unique(read({"x": values[0], "y": values[1]}).values[70_001:70_005], axis=0)) == 1


def test_the_row_names_of_an_r_table_are_its_ids(read):
    text = "a\tb\n" + as_text(ROWS, "\t")
    assert read(text).id_column == "row_name" and read(text, id="a").id_column == "a"


def test_a_sample_shows_row_numbers_and_leaves_single_rows_to_the_chunks(read):
    random = np.random.default_rng(0)
    drawn = Drawn(np.arange(500) * 2000 + 7, of=10**6)
    columns = {
        "n": random.choice(10**6, 500, replace=False) + 1,
        "cents": random.permutation(np.unique(random.normal(5e5, 1.5e5, 600).round()))[:500],
        "x": [1.5, None, *random.random(498)],
    }
    table = read(columns, drawn=drawn)
    assert table.warnings == (warning(table, "'n' looks like a row number"),) and len(table.kept) == 499
    assert "'x' is empty in row 2007" in read.refusal(columns, drawn=drawn, missing="error")


def test_a_chunk_keeps_single_precision_where_its_baseline_does(read):
    values = np.float32([0.1, *np.random.default_rng(0).normal(size=200)])
    baseline = read({"x": values})
    assert (
        read({"x": values[:1]}, baseline=baseline, first_row=0).values[0, 0] == baseline.values[0, 0] != 0.1
    )
