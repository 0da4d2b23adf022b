"""Rounding errors neither separate copies nor break ties, and real differences stay."""

import numpy as np
import pytest

from qlof_core.model.rounding import merge_copies, merge_rounding, restore_decimals
from tests.classical.tables import KINDS, lof, make, score

ROUNDED = [0.3, 0.1 + 0.2, 0.3, 0.7 - 0.4, 1, 2, 3.5]


def column(values):
    return np.array(values, dtype=float)[:, None]


@pytest.mark.parametrize("unit", [1, -1, 1e-200, 3e7])
def test_copies_that_differ_by_rounding_score_as_equal_ones(unit):
    values = column(ROUNDED) * unit
    assert lof(merge_rounding(values), 2) == pytest.approx([1, 1, 1, 1, 2, 1.6875, 2])
    assert merge_rounding(values[::-1]).tolist() == merge_rounding(values)[::-1].tolist()


def test_a_few_copies_among_many_rows_are_found_without_sorting_every_column():
    values = make("gaussian", 500, 6)
    assert merge_copies(values) is values
    values[[3, 77, 400]] = values[0] * (1 + np.array([[2e-16], [-4e-16], [1e-14]]))
    assert merge_copies(values).tolist() == merge_rounding(values).tolist()
    assert len(np.unique(merge_copies(values), axis=0)) == 497


def test_each_column_is_merged_apart_and_gaps_stay():
    values = np.array([[1.1 * 3, 5.0], [3.3, np.nan], [np.nan, 5 + 1e-15], [3.3 + 1e-12, 7]])
    before, merged = values.copy(), merge_rounding(values)
    assert np.array_equal(values, before, equal_nan=True)
    assert np.array_equal(np.isnan(merged), np.isnan(values))
    assert (len(set(merged[[0, 1, 3], 0])), len(set(merged[[0, 2, 3], 1]))) == (1, 2)


@pytest.mark.parametrize(
    "values",
    [
        np.array([0, 1, 3, 7, 20]) + 1e15,
        np.array([0, 1, 1, 2]) / 100 + 9e10,
        np.array([0, 1, 1, 2]) / 1000 + 1.7e9,
        np.arange(50) * 1e-13 + 1,
        [0, 1e-300, 2e-300, 1],
        [-1.7e308, 1.7e308],
        np.random.default_rng(0).random(2_000_000),
    ],
)
def test_counts_cents_milliseconds_and_close_measurements_stay_apart(values):
    values = column(values)
    assert merge_rounding(values) is values


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"offset"}))
def test_tables_without_rounding_errors_are_untouched(kind):
    values = make(kind, 3000, 12)
    assert merge_rounding(values) is values


@pytest.mark.parametrize("duplicates", ["cap", "infinite"])
def test_a_new_row_within_rounding_of_a_pile_is_in_it(duplicates):
    baseline = score([0.3, 0.3, 0.3, 1, 2, 3.5], 2, duplicates)
    near, same, other = lof([0.1 + 0.2, 0.3, 0.3001], 2, duplicates=duplicates, baseline=baseline)
    assert near == same == 1 != other


@pytest.mark.parametrize("exponent", [-36, -7, -1, 0, 3, 30])
def test_float32_figures_become_those_of_a_csv_file(exponent):
    random = np.random.default_rng(0)
    figures = random.integers(-99_999, 99_999, 3000) * 10.0**exponent
    singles = np.concatenate([figures, random.normal(size=100), [0, np.nan, 3.4028235e38]]).astype(np.float32)
    restored = restore_decimals(column(singles), np.array([True]))
    np.testing.assert_array_equal(restored, column([float(str(value)) for value in singles]))


def test_full_precision_and_float64_columns_are_untouched():
    values = np.column_stack([np.random.default_rng(0).normal(size=500), np.arange(500) / 10])
    values = values.astype(np.float32).astype(float)
    assert restore_decimals(values, np.array([True, False])) is values
