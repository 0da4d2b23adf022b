"""The sample is fair, and depends only on the rows and the seed. Ranks by chunk equal one sort."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qlof_core.pipeline.streaming.drawing import draw, group_sizes, row_keys
from qlof_core.pipeline.streaming.ranking import Ranker


def drawn(table, most, seed=0, cuts=(), group_by=()):
    keys = row_keys(table, seed, (), group_by)
    rising = np.sort(keys)
    return draw(np.split(keys, cuts), rising, group_sizes(rising, bool(group_by)), most)


def test_every_row_has_the_same_chance():
    table = pa.table({"x": np.arange(200.0), "y": np.arange(200) % 7})
    counts = np.bincount(np.concatenate([drawn(table, 50, seed) for seed in range(400)]))
    assert counts.sum() == 20_000
    # Each count is binomial, with a mean of 100 and a deviation of 8.7.
    assert 65 < counts.min() < counts.max() < 135
    assert counts.std() == pytest.approx(8.7, rel=0.2)


def test_a_pile_of_copies_gets_its_share_however_it_is_spread():
    values = np.random.default_rng(0).permutation(np.r_[np.zeros(3000), np.arange(1.0, 7001)])
    rows = drawn(pa.table({"x": values}), 100, cuts=range(7, 10_000, 7))
    assert (len(set(rows)), np.count_nonzero(values[rows] == 0)) == (100, 30)


def test_each_group_gets_a_sample_of_its_own():
    site = np.repeat(["a", "b", "c"], [5000, 300, 12])
    rows = drawn(pa.table({"site": site, "x": np.arange(len(site))}), 40, group_by=["site"])
    assert np.unique(site[rows], return_counts=True)[1].tolist() == [40, 40, 12]


def test_a_number_has_one_key_as_a_number_and_as_text():
    typed = pa.table({"a": [1.5, -0.0, None, 7.0], "b": [1, 2, 3, 4]})
    as_text = pa.table({"b": [1.0, 2.0, 3.0, 4.0], "a": ["1.50", " 0", None, "n/a"]})
    assert (row_keys(typed, 0, (), ()) == row_keys(as_text, 0, (), ())).tolist() == [True, True, True, False]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.lists(st.sampled_from([0.5, 1.0, 1.0, 2.0, np.inf]), max_size=8), min_size=1, max_size=5))
def test_ranks_by_chunk_are_those_of_one_stable_sort(chunks):
    scores = np.array([score for chunk in chunks for score in chunk])
    ranker = Ranker(np.sort(scores))
    ranks = np.concatenate([ranker.ranks(*ranker.locate(np.array(chunk))) for chunk in chunks])
    assert ranks.tolist() == (np.argsort(np.argsort(-scores, kind="stable")) + 1).tolist()


def test_times_and_truth_values_have_one_key_as_types_and_as_text():
    typed = {
        "when": np.array(["2024-03-05T15:10", "2024-03-06"], "M8[us]"),
        "ok": [True, False],
        "x": [1.5, None],
    }
    text = {"when": ["2024-03-05T15:10:00Z", "2024-03-06"], "ok": ["1", "FALSE"], "x": ["1,5", "NA"]}
    assert (row_keys(pa.table(typed), 0, (), ()) == row_keys(pa.table(text), 0, (), ())).all()
