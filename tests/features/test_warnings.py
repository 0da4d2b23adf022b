"""Warnings about ids, totals and swamping columns, and their absence on sound tables."""

from pathlib import Path

import numpy as np
import pytest
from sklearn import datasets

from qlof_core.features.scaling import fit_scaling, swamping_warning
from tests.definition import lof_by_definition
from tests.sources.files import FORMATS, HEADER, ROWS, VALUES, as_text, assert_clean, each, warning

DATA = Path(__file__).parents[2] / "data"
SUMS = VALUES.sum(axis=0).round(2).tolist()
SHUFFLED = np.random.default_rng(0).permutation(40)


def beside_a_measurement(name, values):
    return as_text([[name, "x"], *zip(values.tolist(), (SHUFFLED / 8).tolist(), strict=True)])


@pytest.mark.parametrize(
    ("name", "values", "likeness"),
    [
        ("n", np.arange(40), "a row number"),
        ("n", SHUFFLED + 1000, "a row number"),
        ("n", np.cumsum(SHUFFLED + 1), "an id"),
        ("n", SHUFFLED * 977 + 1_700_000_000, "an id"),
        ("CustomerID", SHUFFLED % 7 * 13, "an id"),
        ("order no.", SHUFFLED * 17, "an id"),
        ("n", SHUFFLED % 28 + 20240201, "a date"),
        ("Order date", SHUFFLED % 9 + 45000, "a date"),
        ("Time (s)", np.arange(40) / 4, "a time stamp"),
        ("last_login", SHUFFLED * 977.5 + 1.7e9, "a time stamp"),
        ("index", np.arange(40) % 15, "a row number"),
        ("N° facture", SHUFFLED % 7 * 13, "an id"),
        ("GL Account", SHUFFLED % 7 * 100 + 4000, "an id"),
        ("MRN", SHUFFLED // 2 * 7919 + 5_000_001, "an id"),
        ("Class", SHUFFLED % 2, "a label"),
    ],
)
def test_a_feature_that_measures_nothing(read, name, values, likeness):
    text = beside_a_measurement(name, values)
    warning(read(text), f"'{name}' looks like {likeness}")
    assert read(text, id=name).warnings == read(text, columns=(name, "x")).warnings == ()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("paid", SHUFFLED * 17),
        ("quality index", SHUFFLED % 9),
        ("age", np.sort(SHUFFLED // 2)),
        ("t", np.arange(40) / 4),
        ("hour", np.arange(40) % 24),
        ("salary", SHUFFLED // 2 * 2500 + 100_000),
    ],
)
def test_measurements_that_resemble_ids(read, name, values):
    assert read(beside_a_measurement(name, values)).warnings == ()


@each(FORMATS)
@pytest.mark.parametrize(
    "grid",
    [
        [*ROWS, ["Total", "", *SUMS]],
        [*ROWS, ["", "GRAND TOTAL:", SUMS[0], None, None]],
        [["Summe", "", *SUMS], *ROWS],
        [*ROWS, ["Sum", "", *SUMS], ["Average", "", *VALUES.mean(axis=0).tolist()]],
    ],
    ids=["last", "partial", "first", "with a mean"],
)
def test_a_totals_row_that_adds_up_is_skipped(read, save, grid):
    table = read(save([HEADER, *grid]), missing="error")
    assert_clean(table)
    assert table.cells.num_rows == len(grid)
    assert any("totals row" in text for text in table.warnings)


@pytest.mark.parametrize("last", [["", "Acme", *SUMS], ["Total", "", 5, 6, 7]], ids=["a name", "no sum"])
def test_a_doubtful_totals_row_is_scored_with_a_warning(read, last):
    table = read(as_text([HEADER, *ROWS, last]), id="id")
    assert len(table.values) == len(ROWS) + 1
    warning(table, "totals row", "ow 9")


def test_subtotals(read):
    rows = [*ROWS[:4], ["", "Subtotal A", 1, 2, 3], *ROWS[4:], ["", "Subtotal B", 4, 5, 6]]
    warning(read(as_text([HEADER, *rows])), "2 rows of subtotals", "row 4")


def test_a_category_is_no_total(read):
    assert read("kind,x\ntotal,1\npart,2\npart,4\ntotal,9\ntotal,3\n").warnings == ()


@pytest.mark.parametrize(
    ("cells", "mix"), [("$5\n€7\n$9", "'$', '€'"), ("5%\n0.07\n9%", "percentages"), ("1.5\n2,5\n3", "points")]
)
def test_a_column_that_mixes_notations(read, cells, mix):
    warning(read(f"x\n{cells}\n", separator=";"), "'x' mixes", mix)


@pytest.mark.parametrize("name", ["iris", "diabetes", "digits", "linnerud"])
def test_no_false_alarm_on_scikit_learns_tables(read, name):
    data = getattr(datasets, f"load_{name}")()
    table = read(as_text([data.feature_names, *data.data.tolist()]))
    assert table.warnings == ()
    assert swamping_warning(table, "none") is None


@pytest.mark.parametrize("path", sorted(DATA.glob("*.csv")), ids=lambda path: path.name)
def test_no_false_alarm_on_the_samples(read, path):
    assert read(path.read_bytes()).warnings == ()


@each(FORMATS)
def test_one_column_swamps_the_rest(read, save):
    rows = [*zip(range(0, 6000, 1000), (0, 0.1, 0, 0.1, 0, 0.1), strict=True), (2500, 9)]
    table = read(save([["x", "y"], *rows]))
    assert "Column 'x' swamps" in swamping_warning(table, "none")
    assert "--scale" in swamping_warning(table, "none")
    assert swamping_warning(table, "minmax") is None
    assert lof_by_definition(table.values, 2).argmax() != 6
    assert lof_by_definition(fit_scaling(table.values, "minmax").apply(table.values), 2).argmax() == 6


def test_one_wild_cell_does_not_make_a_column_swamp(read):
    values = np.random.default_rng(0).normal(size=(50, 3))
    values[7, 1] = 1e6
    assert swamping_warning(read(as_text([["a", "b", "c"], *values.tolist()])), "none") is None
