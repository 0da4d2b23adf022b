"""New rows are read by their baseline's columns."""

import numpy as np
import pytest

from qlof_core.features.encoder import fit_encoder
from qlof_core.features.load import widen_baseline
from tests.sources.files import FORMATS, HEADER, ROWS, VALUES, as_text, each, warning


@pytest.fixture
def baseline(read):
    return read(as_text([[*HEADER, "faults"], *([*row, 0] for row in ROWS)]), is_baseline=True)


@each(FORMATS)
def test_columns_match_by_name(read, save, baseline):
    new = read(save([["COUNT", "extra", "Weight", "amount"], [1, 9, 2.5, 3.5]]), baseline=baseline)
    assert new.values.tolist() == [[3.5, 2.5, 1]]
    assert new.left_out == {"extra": "no feature of the baseline"}


def test_a_missing_or_textual_column_is_an_error(read, baseline):
    assert "no column 'weight'" in read.refusal("amount,count\n1,2\n", baseline=baseline)
    assert "no numbers in column 'count'" in read.refusal("amount,weight,count\n1,2,x\n", baseline=baseline)


def test_gaps_take_the_baselines_median(read, baseline):
    new = read("amount,weight,count\n1,,2\n", baseline=baseline, missing="median")
    assert fit_encoder(baseline, read.settings).encode(new).tolist() == [[1, np.median(VALUES[:, 1]), 2]]


def test_the_baseline_settles_a_doubtful_mark(read):
    baseline = read("x;y\n1,5;2\n2,5;7\n")
    assert read("x;y\n1.200;3\n", baseline=baseline).values.tolist() == [[1200, 3]]


def test_a_constant_column_counts_once_new_rows_depart_from_it(read, baseline):
    same = read("faults,amount,weight,count\n0,1,2,3\n,4,5,6\n", baseline=baseline)
    assert same.values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert widen_baseline(baseline, same) is baseline

    new = read("Faults,amount,weight,count\n0,1,2,3\n50,1,2,3\n", baseline=baseline)
    assert new.values.tolist() == [[1, 2, 3, 0], [1, 2, 3, 50]]
    warning(new, "'Faults'", "baseline")
    wide = widen_baseline(baseline, new)
    np.testing.assert_array_equal(wide.values, np.c_[VALUES, np.zeros(9)])
    assert wide.features[-1] == "faults" and "faults" not in wide.left_out


def test_only_one_of_the_two_needs_the_label_and_excluded_columns(read):
    flags = {"label": "truth", "exclude": ("note",)}
    baseline = read("x,note\n1,5\n2,7\n", is_baseline=True, **flags)
    assert read("x,truth\n1,0\n9,1\n", baseline=baseline, **flags).labels.tolist() == [False, True]
    assert "no column 'truth'" in read.refusal("x\n1\n", baseline=baseline, **flags)
