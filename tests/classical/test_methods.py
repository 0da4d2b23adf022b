"""Each method finds the neighbors that comparing all pairs finds, and all give the same bits."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.classical.tables import KINDS, METHODS, bits, lof, make, score, use
from tests.definition import lof_by_definition


def assert_all_pairs_agree(scores, k, baseline=None):
    table, reference = scores.neighborhoods, (baseline or scores).points
    distances = cdist(scores.points.values, reference.values)
    every_row = np.sort(np.repeat(distances, reference.weights, axis=1), axis=1)
    radius = every_row[:, k - 1 if baseline else k]
    np.testing.assert_allclose(table.k_distance, radius, rtol=1e-13)

    listed = np.zeros(distances.shape, dtype=bool)
    lines = np.repeat(np.arange(len(table)), np.diff(table.offsets))
    listed[lines, table.neighbors] = True
    assert listed.sum() == len(lines)
    np.testing.assert_allclose(table.distances, distances[lines, table.neighbors], rtol=1e-13)
    assert (np.diff(table.distances)[np.diff(lines) == 0] >= 0).all()
    # Rounding may decide a row that lies within 1e-13 of the tolerance's edge.
    edge = radius[:, None] * (1 + 1e-9)
    assert listed[(distances > 0) & (distances < edge * (1 - 1e-13))].all()
    assert not listed[(distances == 0) | (distances > edge * (1 + 1e-13))].any()


def check_every_method(monkeypatch, values, k, new_rows=None):
    answers = []
    for method in METHODS:
        use(monkeypatch, method)
        scores = score(values, k)
        baseline = None
        if new_rows is not None:
            baseline, scores = scores, score(new_rows, k, baseline=scores)
        answers.append([*bits(scores.neighborhoods), scores.factors.lof.tobytes()])
    assert_all_pairs_agree(scores, k, baseline)
    assert all(answer == answers[0] for answer in answers)


@pytest.mark.parametrize("columns", [1, 3, 8, 17, 70])
@pytest.mark.parametrize("kind", KINDS)
def test_a_scan(monkeypatch, kind, columns):
    check_every_method(monkeypatch, make(kind, 900, columns), k=20)


@pytest.mark.parametrize("kind", KINDS)
def test_new_rows_inside_and_far_outside_the_baseline(monkeypatch, kind):
    values = make(kind, 1000, 11)
    new_rows = np.vstack([values[480:], values[:20] * 1e6 + 1, values[:3] - 1e40])
    check_every_method(monkeypatch, values[:500], k=7, new_rows=new_rows)


@pytest.mark.parametrize("k", [1, 2, 7, 8, 62, 63, 64, 95, 191, 192, 193, 448, 449])
@pytest.mark.parametrize("kind", ["clusters", "grid"])
def test_any_k_up_to_the_row_count(monkeypatch, kind, k):
    check_every_method(monkeypatch, make(kind, 450, 5), k)


@pytest.mark.parametrize("seed", range(40))
def test_random_shapes(monkeypatch, seed):
    random = np.random.default_rng(seed)
    rows, columns = int(2 ** random.uniform(2, 10)), int(2 ** random.uniform(0, 8))
    k = int((rows - 1) ** random.random())
    check_every_method(monkeypatch, make(random.choice(list(KINDS)), rows, columns, seed), k)


def test_every_row_tied_with_every_other(monkeypatch):
    check_every_method(monkeypatch, np.eye(450), k=3)


@pytest.mark.parametrize("duplicates", ["cap", "infinite", "distinct"])
@pytest.mark.parametrize("kind", ["clusters", "grid", "binary", "piles", "far outliers"])
def test_scores_follow_the_definition(kind, duplicates):
    values, new_rows = np.split(make(kind, 200, 4), [150])
    np.testing.assert_allclose(
        lof(values, 6, duplicates=duplicates), lof_by_definition(values, 6, duplicates), rtol=1e-12
    )
    np.testing.assert_allclose(
        lof(new_rows, 6, duplicates=duplicates, baseline=score(values, 6, duplicates)),
        lof_by_definition(values, 6, duplicates, new_rows),
        rtol=1e-12,
    )
