"""What the blend finds, and what it leaves alone, in whole scans with `auto`."""

import runpy
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import spearmanr
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score

import qlof_core
from benchmarks.detection_generated import (
    categories_and_times,
    clean_table,
    clusters_with_outliers,
    with_gross_errors,
)

DATA = Path(__file__).parents[2] / "data"
FAR, ODD = "far from everything", "odd among its neighbors"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def scan(rows, **settings):
    """The columns of the scores, for a matrix, a table or a path."""
    if isinstance(rows, np.ndarray):
        rows = pa.table({f"x{j}": column for j, column in enumerate(rows.T)})
    scores = qlof_core.scan(rows, auto=True, **settings).scores
    return {name: scores[name].to_numpy() for name in scores.column_names}


@pytest.mark.parametrize("kind", ["Gaussian", "log-normal 0.5", "clustered"])
@pytest.mark.parametrize("columns", [1, 3, 10, 50])
def test_the_cut_passes_clean_rows_and_flags_gross_errors(kind, columns):
    random = np.random.default_rng(0)
    rows = clean_table(kind, 3000, columns, random)
    assert scan(rows)["is_anomaly"].mean() <= 0.005
    spoiled, is_error = with_gross_errors(rows, random)
    assert scan(spoiled)["is_anomaly"][is_error].mean() >= 0.9


@pytest.mark.parametrize("rows", [200, 1000])
@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("categories", [["product"], ["site", "product"]])
def test_rare_categories_do_not_hide_a_gross_error(rows, columns, categories):
    random = np.random.default_rng(0)
    numbers, others = random.normal(size=(rows, columns)), categories_and_times(rows, random)
    numbers[0, 0] = 20
    table = {f"x{j}": column for j, column in enumerate(numbers.T)} | {
        name: others[name] for name in categories
    }
    found = scan(pa.table(table))
    assert found["is_anomaly"][0] and found["rank"][0] == 1


def test_small_clean_tables_are_rarely_flagged():
    random = np.random.default_rng(0)
    tables = [
        clean_table("Gaussian", rows, columns, random) for rows in (30, 100) for columns in (1, 2, 5, 20) * 3
    ]
    assert np.concatenate([scan(rows)["is_anomaly"] for rows in tables]).mean() <= 0.005


@pytest.mark.parametrize("rows", [12, 15, 19])
def test_one_gross_error_does_not_set_the_norm_of_a_tiny_table(rows):
    table = np.random.default_rng(0).normal(size=(rows, 2))
    table[0, 0] = 50
    assert np.flatnonzero(scan(table)["is_anomaly"]).tolist() == [0]


def test_two_gross_errors_do_not_hide_each_other_in_a_tiny_table():
    table = np.random.default_rng(0).normal(size=(12, 2))
    table[:2, 0] = -999, 700
    assert np.flatnonzero(scan(table)["is_anomaly"]).tolist() == [0, 1]


@pytest.mark.parametrize("rows", [8, 100, 3000])
def test_the_one_row_that_differs_from_all_others_is_flagged(rows):
    table = np.full((rows, 2), 5.0)
    table[0, 0] = 6
    assert np.flatnonzero(scan(table)["is_anomaly"]).tolist() == [0]


@pytest.mark.parametrize(
    "draw",
    [
        lambda random: np.arange(800.0),
        lambda random: random.normal(20, 1, 800).round(1),
        lambda random: random.poisson(3, 3000),
        lambda random: random.integers(1, 6, 3000),
        lambda random: np.exp(1.5 * random.normal(size=3000)),
    ],
    ids=["even", "rounded", "counts", "ratings", "skewed"],
)
def test_the_cut_holds_for_one_column_that_is_even_stepped_or_skewed(draw):
    random = np.random.default_rng(0)
    rows = draw(random).astype(float)[:, None]
    assert scan(rows)["is_anomaly"].mean() <= 0.01
    spoiled, is_error = with_gross_errors(rows, random)
    assert scan(spoiled)["is_anomaly"][is_error].all()


def test_categories_do_not_make_anomalies_of_a_numbers_own_tail():
    random = np.random.default_rng(0)
    columns = categories_and_times(3000, random) | {"amount": random.lognormal(0, 0.6, 3000)}
    del columns["placed"]
    columns["amount"][0] *= 100
    flagged = scan(pa.table(columns))["is_anomaly"]
    assert flagged[0]
    assert flagged.mean() <= 0.005


@pytest.mark.parametrize("columns", [2, 5, 10])
def test_outliers_just_outside_clusters_of_very_different_widths_rank_first(columns):
    rows, is_outlier = clusters_with_outliers(columns, np.random.default_rng(0))
    assert roc_auc_score(is_outlier, scan(rows)["score"]) >= 0.98


@pytest.mark.parametrize("width", [0, 0.05])
def test_a_group_of_more_than_k_errors_hides_from_lof_but_not_from_the_blend(width):
    rows = np.random.default_rng(0).normal(size=(2000, 4))
    rows[:60] = 10 + width * rows[:60]
    found = scan(rows)
    assert np.median(found["lof"][:60]) < 1.1
    assert found["is_anomaly"][:60].all()
    assert set(found["anomaly_type"][:60]) == {FAR}


def test_a_row_beside_a_tight_cluster_is_odd_among_its_neighbors():
    rows = np.random.default_rng(0).normal(size=(1000, 3))
    rows[:500] = 8 + rows[:500] / 100
    rows[0] = 8.2
    found = scan(rows)
    assert (found["rank"][0], found["anomaly_type"][0]) == (1, ODD)


@pytest.mark.parametrize("copies", [200, 950])
def test_neither_a_large_pile_nor_the_rows_beside_it_are_anomalies(copies):
    rows = np.random.default_rng(0).normal(10, 1, (1000, 3))
    rows[:copies] = 0
    assert scan(rows)["is_anomaly"].sum() <= 1


def test_rare_combinations_of_categories_rank_higher_than_in_a_forest():
    random = np.random.default_rng(0)
    # Six columns mostly follow one hidden kind. In the first 30 rows each goes its own way.
    codes = np.where(
        random.random((1500, 6)) < 0.05,
        random.integers(6, size=(1500, 6)),
        random.integers(6, size=(1500, 1)),
    )
    codes[:30] = random.integers(6, size=(30, 6))
    table = pa.table({f"c{j}": np.array(list("abcdef"))[column] for j, column in enumerate(codes.T)})
    one_hot, is_odd = np.eye(6)[codes].reshape(1500, -1), np.arange(1500) < 30
    forest = roc_auc_score(is_odd, -IsolationForest(random_state=0).fit(one_hot).score_samples(one_hot))
    assert roc_auc_score(is_odd, scan(table)["score"]) >= max(forest, 0.98)


def test_scores_follow_the_seed_and_not_the_order_of_rows_or_columns():
    random = np.random.default_rng(0)
    rows, order = clean_table("log-normal 0.5", 1000, 3, random).round(1), random.permutation(1000)
    scores = scan(rows)["score"]
    assert np.array_equal(scan(rows[order])["score"], scores[order])
    assert scan(rows[:, ::-1])["score"] == pytest.approx(scores)
    assert not np.array_equal(scan(rows, seed=1)["score"], scores)


def test_new_rows_are_scored_by_the_baseline_alone():
    random = np.random.default_rng(0)
    baseline = pa.table({name: random.normal(size=1000) for name in ("x0", "x1", "x2")})
    new = random.normal(size=(200, 3))
    new[100:] += 12
    found = scan(new, baseline=baseline)
    assert found["is_anomaly"][100:].all()
    assert found["is_anomaly"][:100].sum() <= 1
    assert scan(new[:3], baseline=baseline)["score"] == pytest.approx(found["score"][:3])


@pytest.mark.parametrize("metric", ["manhattan", "chebyshev", "cosine", "mahalanobis"])
def test_every_metric_flags_a_group_of_errors(metric):
    rows = np.random.default_rng(0).normal(10, 1, (1000, 4))
    rows[:25, 0] += 40
    flagged = scan(rows, metric=metric)["is_anomaly"]
    assert flagged[:25].all()
    assert flagged[25:].mean() <= 0.005


def test_the_emulator_ranks_as_the_exact_backend_does():
    rows = clean_table("clustered", 600, 5, np.random.default_rng(0))
    exact, emulated = scan(rows), scan(rows, backend="emulator")
    assert 0.99 <= spearmanr(exact["score"], emulated["score"]).statistic < 1
    assert (
        np.mean((emulated["score_low"] <= exact["score"]) & (exact["score"] <= emulated["score_high"]))
        >= 0.95
    )


def test_circuits_on_aer_find_a_gross_error():
    rows = np.random.default_rng(0).normal(size=(16, 2))
    rows[0] = 12
    found = scan(rows, backend="aer")
    assert found["rank"][0] == 1
    assert found["score_low"][0] < found["score"][0] < found["score_high"][0]


def test_the_sample_of_orders_is_what_its_script_makes(tmp_path):
    runpy.run_path(str(DATA / "make_orders.py"))["write_orders"](tmp_path / "orders.csv")
    assert (tmp_path / "orders.csv").read_text() == (DATA / "orders.csv").read_text()


def test_just_the_faults_in_the_sample_of_orders_are_flagged():
    assert np.flatnonzero(scan(DATA / "orders.csv")["is_anomaly"]).tolist() == [97, 177, 275, 355, 440, 541]
