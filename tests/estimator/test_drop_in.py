"""QuantumLOF beside scikit-learn's class: its metrics, its neighbors, sparse rows, and its own tests."""

import pickle
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sklearn
from scipy.sparse import csr_array, csr_matrix, issparse, random_array
from sklearn.metrics import DistanceMetric, pairwise_distances
from sklearn.neighbors import VALID_METRICS, KNeighborsTransformer, LocalOutlierFactor, NearestNeighbors

from qlof_core import InputError, QuantumLOF
from tests.definition import lof_by_definition
from tests.estimator.test_pickles import widened
from tests.metrics.scans import lof_from

ROOT = Path(__file__).parents[2]
BASE = [0.0, 1, 3, 7, 20]
TRUE_OR_FALSE = "dice hamming jaccard rogerstanimoto russellrao sokalmichener sokalsneath yule".split()  # noqa: SIM905


def cubic(first, second, power=3):
    return np.sum(np.abs(first - second) ** power)


def tables(metric):
    values = np.random.default_rng(0).random((130, 2 if metric == "haversine" else 5))
    if metric == "nan_euclidean":
        # scikit-learn's class refuses gaps in new rows.
        values[:100:3, 0] = values[:100:4, 2] = np.nan
    if metric == "precomputed":
        values = pairwise_distances(values, values[:100], "canberra")
    return values[:100], values[100:]


_SPREAD = np.cov(tables("")[0].T) + 0.1
_NEEDED = {
    "seuclidean": {"V": _SPREAD.diagonal().copy()},
    "mahalanobis": {"V": _SPREAD},
    "pyfunc": {"func": cubic},
}
_NAMES = sorted({name for names in VALID_METRICS.values() for name in names} - set(TRUE_OR_FALSE))
CASES = [{"metric": name, "metric_params": _NEEDED.get(name)} for name in _NAMES] + [
    {"metric": DistanceMetric.get_metric("minkowski", p=3)},
    {"p": 1},
    {"p": 3},
    {"p": np.inf},
    {"p": 0.5},
    {"p": 3, "metric_params": {"w": np.arange(5.0)}},
    {"p": 2, "metric_params": {"w": np.arange(5.0)}},
    {"metric": "mahalanobis", "metric_params": {"VI": np.linalg.inv(_SPREAD)}},
    {"metric": cubic, "metric_params": {"power": 0.7}, "algorithm": "brute"},
]


@pytest.mark.filterwarnings("ignore:Mind that")
@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case.get("metric", case.get("p")))[:15])
def test_every_metric_gives_scikit_learns_neighbors_and_scores(case):
    rows, new = tables(case.get("metric"))
    if case.get("metric") == "pyfunc":
        case = case | {"metric_params": {"func": lambda a, b: cubic(a, b) ** (1 / 3)}}
    ours, theirs = (kind(7, novelty=True, **case).fit(rows) for kind in (QuantumLOF, LocalOutlierFactor))
    if case.get("metric") != "pyfunc":
        ours = pickle.loads(pickle.dumps(ours))
    # scikit-learn adds 1e-10 to each mean distance, which shows where distances are small.
    tolerance = 1e-9 + 2e-10 / theirs.kneighbors()[0][:, -1].min()
    np.testing.assert_allclose(ours.negative_outlier_factor_, theirs.negative_outlier_factor_, tolerance)
    np.testing.assert_allclose(ours.score_samples(new), theirs.score_samples(new), tolerance)
    for asked in ((None, 3), (None, 99), (new, None), (new, 100)):
        for own, other in zip(ours.kneighbors(*asked), theirs.kneighbors(*asked), strict=True):
            np.testing.assert_allclose(own, other, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:Data was converted")
@pytest.mark.parametrize("metric", TRUE_OR_FALSE)
def test_metrics_of_truth_values_keep_their_ties(metric):
    rows = np.random.default_rng(0).random((80, 40)) < 0.4
    algorithm = "brute" if metric == "yule" else "ball_tree"
    among = (
        NearestNeighbors(metric=metric, algorithm=algorithm)
        .fit(rows)
        .kneighbors_graph(None, 79, "distance")
        .toarray()
    )
    assert -QuantumLOF(6, metric=metric).fit(rows).negative_outlier_factor_ == pytest.approx(
        lof_from(among, 6)
    )


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_without_parameters_the_training_rows_give_the_variances(metric):
    rows, _ = tables(metric)
    lof = -QuantumLOF(6, metric=metric).fit(rows).negative_outlier_factor_
    assert lof == pytest.approx(lof_from(pairwise_distances(rows, metric=metric), 6))


def test_haversine_in_degrees_is_refused():
    with pytest.raises(InputError, match="latitude in radians"):
        QuantumLOF(1, metric="haversine").fit([[48, 2], [52, 13]])


def test_a_sparse_graph_of_neighbors_scores_as_the_rows_do():
    rows, new = tables("")
    graphs = KNeighborsTransformer(n_neighbors=7).fit(rows)
    model = QuantumLOF(7, metric="precomputed", novelty=True).fit(graphs.transform(rows))
    assert -model.negative_outlier_factor_ == pytest.approx(lof_by_definition(rows, 7))
    whole = QuantumLOF(7, metric="precomputed", novelty=True).fit(pairwise_distances(rows))
    for fitted in (model, whole):
        for distances in (graphs.transform(new), pairwise_distances(new, rows)):
            assert -fitted.score_samples(distances) == pytest.approx(lof_by_definition(rows, 7, new_rows=new))
    with pytest.raises(InputError, match=r"too few others\. Give a smaller n_neighbors"):
        QuantumLOF(8, metric="precomputed").fit(graphs.transform(rows))


@pytest.mark.filterwarnings("ignore:Rows .* identical copies")
@pytest.mark.parametrize("duplicates", ["cap", "distinct"])
@pytest.mark.parametrize("k", [1, 4, 30, 59])
def test_neighbors_among_copies_and_ties_are_different_rows_at_the_right_distances(k, duplicates):
    rows, new = np.split(np.random.default_rng(0).geometric(0.5, (80, 2)).astype(float), [60])
    ours, theirs = QuantumLOF(4, duplicates=duplicates).fit(rows), NearestNeighbors().fit(rows)
    for asked in (None, new):
        distances, indices = ours.kneighbors(asked, k)
        np.testing.assert_allclose(distances, theirs.kneighbors(asked, k)[0])
        queries = rows if asked is None else asked
        np.testing.assert_allclose(distances, np.linalg.norm(rows[indices] - queries[:, None], axis=2))
        assert all(len(set(line)) == k for line in indices)
    assert (ours.kneighbors(None, k, return_distance=False) != np.arange(60)[:, None]).all()


@pytest.mark.parametrize("mode", ["connectivity", "distance"])
def test_the_graph_of_neighbors_is_scikit_learns(mode):
    rows, new = tables("")
    ours, theirs = (
        kind(5).fit(rows).kneighbors_graph(new, mode=mode) for kind in (QuantumLOF, LocalOutlierFactor)
    )
    np.testing.assert_allclose(ours.toarray(), theirs.toarray())


@pytest.mark.skipif("sparse_interface" not in sklearn.get_config(), reason="an older scikit-learn")
@pytest.mark.parametrize(("interface", "kind"), [("spmatrix", csr_matrix), ("sparray", csr_array)])
def test_the_graph_follows_scikit_learns_choice_of_sparse_type(interface, kind):
    with sklearn.config_context(sparse_interface=interface):
        assert type(QuantumLOF(5).fit(tables("")[0]).kneighbors_graph()) is kind


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
@pytest.mark.parametrize("kind", ["uniform", "ones", "near copies"])
def test_mostly_zero_rows_follow_the_definition_in_either_form(kind, metric):
    random = np.random.default_rng(0)
    values = random_array((150, 3000), density=0.005, rng=random, format="csr")
    if kind == "ones":
        values.data[:] = 1
    if kind == "near copies":
        values = values[np.arange(150) % 10]
        values.data += 1e-6 * random.normal(size=values.nnz) * (np.arange(values.nnz) > 400)
    rows, new = values[:120], values[110:]
    plain = values.toarray()
    if metric == "cosine":
        plain /= np.linalg.norm(plain, axis=1, keepdims=True)
    among = np.array(
        [np.linalg.norm(plain[:120] - row, 1 if metric == "manhattan" else 2, 1) for row in plain]
    )
    among = among**2 / 2 if metric == "cosine" else among
    for form, other_form in ((csr_array, csr_array.toarray), (csr_array.toarray, csr_matrix)):
        model = QuantumLOF(5, metric=metric, novelty=True).fit(form(rows))
        assert issparse(model._fit_X)
        np.testing.assert_allclose(-model.negative_outlier_factor_, lof_from(among[:120], 5), 1e-8)
        np.testing.assert_allclose(
            -model.score_samples(other_form(new)), lof_from(among[:120], 5, among[110:]), 1e-8
        )


def test_a_very_wide_sparse_matrix_takes_little_memory_and_stays_as_it_was():
    rows = widened(BASE)
    tracemalloc.start()
    try:
        lof = -QuantumLOF(2).fit(rows).negative_outlier_factor_
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert lof == pytest.approx(lof_by_definition(BASE, 2))
    assert peak < 10e6
    assert rows.data.tolist() == BASE


def test_scikit_learns_own_tests_pass_but_for_those_that_the_manual_explains(tmp_path):
    (tmp_path / "swap.py").write_text(
        "import sklearn.neighbors, qlof_core\nsklearn.neighbors.LocalOutlierFactor = qlof_core.QuantumLOF\n"
    )
    arguments = [
        "-p",
        "swap",
        "-p",
        "no:cacheprovider",
        "-q",
        "-rf",
        "--pyargs",
        "sklearn.neighbors.tests.test_lof",
    ]
    script = f"import sys, pytest; sys.path.append({str(ROOT)!r}); pytest.main({arguments})"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    failed = set(re.findall(r"^FAILED \S*::(\w+)", output, re.MULTILINE))
    assert failed == set(re.findall(r"`(test_\w+)`", (ROOT / "docs" / "python.md").read_text("utf-8"))), (
        output
    )
    assert int(re.findall(r"(\d+) passed", output)[-1]) >= 88
