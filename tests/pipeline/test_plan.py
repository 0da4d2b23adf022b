"""A range of k, the blend and the metrics, through whole scans."""

import csv

import numpy as np
import pytest
from sklearn.neighbors import LocalOutlierFactor

from qlof_core import scan
from tests.commands import STAGES, cloud
from tests.definition import lof_by_definition

pytestmark = pytest.mark.filterwarnings("ignore")
EXACT = {"auto": False, "backend": "exact"}


def column(result, name="score"):
    return result.scores[name].to_numpy()


def anomalies(workdir):
    return list(csv.DictReader((workdir.out / "anomalies.csv").read_text("utf-8-sig").splitlines()))


def test_a_range_of_k_finds_a_small_group_of_outliers(workdir):
    rows = [0, 1, 2.1, 3.3, 4.6, 6, 7.5, 30, 30.4, 31]
    workdir.scan(workdir.table(rows), "-k", 2, "--k-max", 5)
    assert workdir.column()[-3:] == pytest.approx([3.5673, 3.5849, 3.6213], abs=1e-4)
    by_k = np.array([lof_by_definition(rows, k) for k in range(2, 6)])
    assert workdir.column("k") == (2 + by_k.argmax(axis=0)).tolist()
    assert [workdir.record()["stages"][stage]["comparisons"] for stage in STAGES] == [1, 4, 4]
    # Its reasons come from the k that flagged it, at which its neighbors are no longer its two companions.
    assert float(anomalies(workdir)[0]["reason_1_typical"]) < 30


@pytest.mark.parametrize("duplicates", ["cap", "infinite", "distinct"])
@pytest.mark.parametrize("seed", range(3))
def test_a_range_of_k_is_the_highest_of_single_scans_with_ties_and_piles(seed, duplicates):
    rng = np.random.default_rng(seed)
    rows, new = (rng.geometric(0.3, (count, 2)).astype(float) for count in (120, 30))
    options = EXACT | {"k": 2, "k_max": 9, "duplicates": duplicates}
    expected = np.max([lof_by_definition(rows, k, duplicates) for k in range(2, 10)], axis=0)
    assert column(scan(rows, **options), "lof") == pytest.approx(expected)
    singles = [column(scan(new, baseline=rows, **options | {"k": k, "k_max": None})) for k in range(2, 10)]
    assert column(scan(new, baseline=rows, **options)) == pytest.approx(np.max(singles, axis=0))


def test_a_range_of_k_on_the_emulator_keeps_its_intervals():
    rows = cloud(120)
    result = scan(rows, auto=False, backend="emulator", k=4, k_max=7)
    exact = np.max([lof_by_definition(rows, k) for k in range(4, 8)], axis=0)
    assert column(result) == pytest.approx(exact, rel=0.02)
    assert ((column(result, "lof_low") <= exact) & (exact <= column(result, "lof_high"))).all()


@pytest.mark.parametrize(
    ("words", "fix"), [("-k 5 --k-max 4", "larger --k-max"), ("-k 2 --k-max 60", "--k-max 59")]
)
def test_a_range_that_cannot_be_is_refused(workdir, words, fix):
    assert fix in workdir.scan(workdir.table(cloud()), *words.split(), status=2).stderr


@pytest.mark.parametrize("metric", ["manhattan", "chebyshev", "cosine", "mahalanobis", "haversine"])
def test_each_metric_equals_scikit_learns_for_scans_and_new_rows(metric):
    rng = np.random.default_rng(1)
    rows, new = rng.uniform(-80, 80, (150, 2)), rng.uniform(-85, 85, (20, 2))
    as_peer = np.radians if metric == "haversine" else np.asarray
    details = {"VI": np.linalg.inv(np.cov(rows.T))} if metric == "mahalanobis" else None
    peer = LocalOutlierFactor(6, metric=metric, metric_params=details, novelty=True, algorithm="brute")
    peer.fit(as_peer(rows))
    # scikit-learn adds 1e-10 to each mean distance, and cosine distances in a plane are small.
    tolerance = 1e-5 if metric == "cosine" else 1e-8
    ours = scan(rows, **EXACT, k=6, metric=metric)
    assert column(ours) == pytest.approx(-peer.negative_outlier_factor_, rel=tolerance)
    ours = scan(new, baseline=rows, **EXACT, k=6, metric=metric)
    assert column(ours) == pytest.approx(-peer.score_samples(as_peer(new)), rel=tolerance)


@pytest.mark.parametrize("score", ["lof", "blend"])
def test_a_matrix_of_distances_scores_as_its_rows_do(workdir, score):
    rows = cloud(300)
    matrix = workdir.table(np.linalg.norm(rows[:, None] - rows, axis=2))
    workdir.scan(matrix, "--metric", "precomputed", "--score", score)
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)
    assert workdir.column("rank")[-1] == 1
    assert "--metric precomputed" in workdir.scan(matrix).stderr


def test_the_blend_says_what_sets_each_flagged_row_apart(workdir):
    rng = np.random.default_rng(0)
    tight, loose = rng.normal(0, 0.01, (600, 3)), rng.normal(5, 1, (600, 3))
    # Thirty like rows are each other's neighbors, so LOF calls them ordinary.
    far_group = rng.normal([5, 5, 4000], 1, (30, 3))
    workdir.scan(workdir.table(np.vstack([tight, loose, [[0, 0.3, 0]], far_group])), "--score", "blend")
    found = {int(line["row"]): line for line in anomalies(workdir)}
    assert (found[1200]["anomaly_type"], found[1200]["reason_1"]) == ("odd among its neighbors", "x1")
    assert np.median(workdir.column("lof")[1201:]) < 1.2
    assert workdir.column("anomaly_type")[1200] == "odd among its neighbors"


def test_the_blend_finds_a_group_of_more_than_k_and_explains_it_by_the_rest():
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.normal(size=(3000, 3)), rng.normal([0, 0, 40], 0.5, (30, 3))])
    found = scan(rows, **EXACT, score="blend").anomalies.to_pylist()
    group = [line for line in found if line["row"] >= 3000]
    assert len(group) == 30
    for line in group:
        assert (line["anomaly_type"], line["reason_1"]) == ("far from everything", "column_3")
        assert line["reason_1_typical"] < 5 < 35 < line["reason_1_value"]


def test_the_blend_is_seeded_and_ignores_the_order_of_rows():
    rows, order = np.round(cloud(700), 1), np.random.default_rng(0).permutation(700)
    first = column(scan(rows))
    assert (column(scan(rows[order])) == first[order]).all()
    assert (column(scan(rows, seed=1)) != first).any()


def test_new_rows_get_the_blend_of_their_baseline_whatever_comes_with_them():
    rows, new = cloud(700)[:-1], cloud(40, seed=1)
    together = scan(new, baseline=rows)
    assert together.anomalies["row"].to_pylist() == [39]
    assert column(scan(new[30:], baseline=rows)) == pytest.approx(column(together)[30:], rel=1e-12)


def test_the_blend_reuses_the_stages_of_a_plain_scan_and_is_checked_against_the_exact_blend(workdir):
    table = workdir.table(cloud(400))
    workdir.scan(table)
    assert workdir.column("score") == workdir.column("lof")
    workdir.scan(table, "--score", "blend")
    stages = workdir.record()["stages"].values()
    assert [(each["comparisons_cached"], each["comparisons"]) for each in stages] == [(1, 3), (1, 3), (1, 1)]
    exact = np.array(workdir.column("score"))
    workdir.scan(table, "--score", "blend", "--check", backend="emulator")
    errors = np.abs(workdir.column("score") - exact)
    assert 0 < workdir.record()["check"]["max_abs_error"] == pytest.approx(errors.max())
    assert workdir.record()["check"]["rank_correlation"] > 0.99


def test_one_stage_of_a_blend_with_a_range_of_k(workdir):
    words = (workdir.table(cloud(300)), "--score", "blend", "--k-max", 22, "--backend", "exact", "--direct")
    for stage in STAGES:
        workdir.qlof("stage", stage, *words, "--out", "staged")
    workdir.qlof("scan", *words, "--out", "out")
    assert (workdir.computed(), workdir.column("score")) == ([], workdir.column("score", "staged"))
