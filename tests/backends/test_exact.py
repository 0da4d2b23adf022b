"""Shards, threads, the choice of method, and limits."""

import gc
import pickle
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from sklearn.neighbors import LocalOutlierFactor

from qlof_core.backends.exact import ExactBackend
from qlof_core.base import machine
from qlof_core.base.errors import InputError
from qlof_core.classical import choice, search
from qlof_core.classical.product import ProductSearch
from qlof_core.classical.threads import for_each
from qlof_core.classical.tree import TreeSearch
from qlof_core.metrics.metric import Metric
from qlof_core.model.backend import StageRun, Workload
from qlof_core.model.points import collapse
from qlof_core.settings import Settings
from qlof_core.stages.neighborhood import join_shards, neighborhood_shard, search_problem
from tests.classical.tables import bits, lof, make, score


@pytest.fixture(scope="module", autouse=True)
def kernels():
    choice.compile_kernels()


@pytest.fixture
def indexes(monkeypatch):
    """A weak reference to every index that is built."""
    built = []

    def choose(task):
        built.append(weakref.ref(method := choice.choose(task)))
        return method

    monkeypatch.setattr(search, "choose", choose)
    return built


def problem_of(values, k=20):
    points, _ = collapse(values, "cap")
    return search_problem(points, points, k)


def backend():
    return ExactBackend("exact", Settings())


@pytest.mark.parametrize("columns", [4, 40])
def test_a_large_table_without_ties_scores_as_in_scikit_learn(columns):
    values = make("clusters", 12_000, columns)
    theirs = -LocalOutlierFactor(20).fit(values).negative_outlier_factor_
    np.testing.assert_allclose(lof(values, 20, threads=2), theirs, rtol=1e-8)


@pytest.mark.parametrize(("kind", "columns"), [("grid", 5), ("piles", 3), ("binary", 30), ("clusters", 30)])
def test_threads_shards_and_row_order_change_no_bit(indexes, kind, columns):
    values = make(kind, 6000, columns)
    order = np.random.default_rng(0).permutation(len(values))
    assert lof(values[order], 20, threads=5).tobytes() == lof(values, 20)[order].tobytes()

    whole, problem, exact = score(values, 20).neighborhoods, problem_of(values), backend()
    indexes.clear()
    shards = [range(*edges) for edges in pairwise([0, 1, 40, len(whole) // 2, len(whole)])]
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda rows: neighborhood_shard(problem, rows, exact, StageRun()), shards)
        assert bits(join_shards(list(parts))) == bits(whole)
    assert len(indexes) == 1


def test_a_baseline_keeps_its_index_for_as_long_as_it_lives(indexes):
    values = make("clusters", 3000, 4)
    baseline = score(values[:2900], 20)
    saved = pickle.dumps(baseline)
    first, second = (lof(values[2900:], 20, baseline=baseline) for _ in range(2))
    assert first.tolist() == second.tolist()
    assert [index() is not None for index in indexes] == [False, True]
    assert pickle.dumps(baseline) == saved
    del baseline
    gc.collect()
    assert indexes[1]() is None


def test_a_method_chosen_for_one_new_row_is_not_kept_for_thousands(indexes):
    values = make("clusters", 3000, 4)
    baseline = score(values[:2000], 20)
    for new_rows in (values[-1:], values[2000:], values[2500:]):
        lof(new_rows, 20, baseline=baseline)
    assert len(indexes) == 3


@pytest.mark.parametrize(
    ("kind", "columns", "method"),
    [
        ("gaussian", 3, TreeSearch),
        ("a plane", 60, TreeSearch),
        ("gaussian", 15, ProductSearch),
        ("clusters", 60, ProductSearch),
    ],
)
def test_the_method_follows_the_intrinsic_dimension(kind, columns, method):
    assert isinstance(search.Search(problem_of(make(kind, 30_000, columns)), Metric()).method, method)


@pytest.mark.parametrize("columns", [3, 40])
def test_memory_grows_with_the_neighbors_and_not_with_the_pairs(columns):
    values = make("clusters", 20_000, columns)
    tracemalloc.start()
    try:
        lof(values, 20)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(values) ** 2 / 8


def test_too_many_neighbors_are_refused_before_the_search(monkeypatch, indexes):
    monkeypatch.setattr(machine, "memory_bytes", lambda: 16e9)
    with pytest.raises(InputError, match=r"would need about 360\.0 GB of memory.*--sample"):
        lof(np.arange(100_000), 99_999)
    assert not indexes


def test_too_many_ties_are_refused_before_they_fill_the_memory(monkeypatch):
    monkeypatch.setattr(machine, "memory_bytes", lambda: 60e6)
    # From this far away, all baseline rows are equally near.
    with pytest.raises(InputError, match="So many rows tie"):
        lof(1e15 + np.arange(2000), 3, baseline=score(np.arange(2000), 3))


def test_progress_rises_to_one():
    shares = []
    problem = problem_of(make("gaussian", 5000, 3))
    backend().search(problem, range(5000), StageRun(threads=2, progress=shares.append))
    assert len(shares) > 5
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(("rows", "new_rows", "shards"), [(10**5, None, 1), (10**8, None, 16), (10**8, 9, 1)])
def test_shards_are_few(rows, new_rows, shards):
    assert backend().shard_count(Workload(rows, 8, 20, ("neighborhood",), new_rows)) == shards


def test_an_interrupt_starts_no_further_work():
    started = []

    def work(item):
        started.append(item)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        for_each(work, range(100), threads=3)
    assert len(started) <= 3
