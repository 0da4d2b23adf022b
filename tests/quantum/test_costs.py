"""The expected costs behind `qlof estimate`, against counted runs."""

import numpy as np
import pytest

from qlof_core.backends.registry import make_backend
from qlof_core.model.backend import StageRun
from qlof_core.model.points import collapse
from qlof_core.quantum import costs
from qlof_core.settings import make_settings
from qlof_core.stages.neighborhood import neighborhood_shard, search_problem
from tests.quantum.scans import clusters, scan


def counted(rows, k, columns=3, queries=200, precision=None):
    """The record of a search for some of the rows, and how many they are."""
    points = collapse(np.random.default_rng(rows).random((rows, columns)), "cap")[0]
    backend, run, queries = (
        make_backend("emulator", make_settings(precision=precision)),
        StageRun(),
        min(rows, queries),
    )
    some = range((rows - queries) // 2, (rows + queries) // 2)
    neighborhood_shard(search_problem(points, points, k), some, backend, run)
    backend.review(run.usage)
    return run.usage, queries


@pytest.mark.parametrize(("rows", "k"), [(12, 2), (100, 7), (200, 150), (1000, 1), (2000, 20), (20_000, 50)])
def test_the_expected_search_is_within_a_tenth_of_the_counted_one(rows, k):
    usage, queries = counted(rows, k, precision=20)
    expected = costs.expected_search(rows, k, costs.default_plan(rows, 20))
    assert usage.distance_estimations / queries == pytest.approx(expected.estimations, rel=0.1)
    assert usage.counts["grover_trials"] / queries == pytest.approx(expected.trials, rel=0.15)


def test_queries_on_two_columns_grow_as_rows_to_the_three_halves():
    sizes = np.array([2000, 8000, 32_000])
    totals = [rows * float(counted(rows, 20, columns=2)[0].oracle_queries["O_X"]) for rows in sizes]
    assert 1.3 < np.polyfit(np.log(sizes), np.log(totals), 1)[0] < 1.6


@pytest.mark.parametrize("threshold", [1.05, 1.5, 100])
def test_the_expected_threshold_search_is_near_the_counted_one(threshold):
    rows, options = clusters(1000, 2), {"backend": "exact", "stage_backend": {"factor": "emulator"}}
    runs = [
        scan(rows, threshold=threshold, seed=seed, **options).usage["factor"].counts for seed in range(10)
    ]
    expected = costs.expected_anomaly_search(1000, runs[0]["search_found_flagged"], costs.default_plan(1000))
    assert np.mean([run["search_estimations"] for run in runs]) == pytest.approx(
        expected.estimations, rel=0.2
    )
    assert np.mean([run["grover_trials"] for run in runs]) == pytest.approx(expected.trials, rel=0.2)


def test_the_expected_search_is_finite_for_sizes_far_beyond_the_emulator():
    small, large = (costs.expected_search(rows, 20, costs.default_plan(10)) for rows in (10**10, 10**18))
    assert large.estimations / small.estimations == pytest.approx(10**4, rel=0.05)
