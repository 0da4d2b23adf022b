"""Each metric gives the scores that its distances define."""

import numpy as np
import pytest

from qlof_core.backends.exact import ExactBackend
from qlof_core.base.errors import InputError
from qlof_core.metrics.registry import METRICS
from qlof_core.model.backend import StageRun
from qlof_core.model.tables import Points
from qlof_core.settings import Settings
from qlof_core.stages.neighborhood import neighborhood_shard, search_problem
from tests.metrics.scans import distances, lof, lof_from, scan

# The third place is exactly as far from the fourth as from the fifth, so both are its neighbors.
PLACES = [(0, 179.7), (0.1, 179.8), (0, 179.9), (0.15, 179.95), (0.05, -179.95), (0.05, 178)]
DIRECTIONS = [(10, 0), (20, 1), (10, 1.5), (100, 22), (30, 10), (1, 9)]


def table(metric, rows, columns=5):
    random = np.random.default_rng(rows)
    if metric == "haversine":
        return random.uniform([-90, -180], [90, 360], (rows, 2))
    return random.standard_t(4, (rows, columns)) @ random.normal(size=(columns, columns)) + 1


def given(metric, rows, reference):
    return distances(metric, rows, reference) if metric == "precomputed" else rows


@pytest.mark.parametrize("columns", [4, 20])
@pytest.mark.parametrize("metric", METRICS)
def test_scans_and_new_rows_follow_the_definition(metric, columns):
    rows, new = np.split(table(metric, 400, columns), [330])
    rows[7], new[0] = rows[8], rows[0]
    among, values = distances(metric, rows, rows), given(metric, rows, rows)
    np.testing.assert_allclose(lof(values, metric, 9), lof_from(among, 9), rtol=1e-9)
    np.testing.assert_allclose(
        lof(values, metric, 9, given(metric, new, rows)),
        lof_from(among, 9, distances(metric, new, rows)),
        rtol=1e-9,
    )


@pytest.mark.parametrize("metric", METRICS)
def test_against_a_sample_a_row_is_not_its_own_neighbor(metric):
    rows = table(metric, 120)
    _, scores = scan(given(metric, rows, rows), metric, 3)
    points, drawn = scores.points, np.arange(0, 120, 7)
    problem = search_problem(Points(points.values[drawn], points.weights[drawn]), points, 3, "sample")
    backend = ExactBackend("exact", Settings(backend="exact", metric=metric))
    found = neighborhood_shard(problem, range(120), backend, StageRun())

    in_order = np.argsort(scores.place)
    among = distances(metric, rows, rows)[np.ix_(in_order, in_order)] + np.diag(np.full(120, np.inf))
    np.testing.assert_allclose(found.k_distance, np.sort(among[:, drawn], axis=1)[:, 2], rtol=1e-9)


@pytest.mark.parametrize("columns", [3, 18])
@pytest.mark.parametrize("metric", ["manhattan", "chebyshev"])
def test_masses_of_ties_are_kept_in_any_row_order(metric, columns):
    rows = np.random.default_rng(0).integers(8 if columns == 3 else 3, size=(500, columns)) * 0.1
    among = distances(metric, rows, rows)
    scores = lof(rows, metric, 12)
    np.testing.assert_allclose(scores, lof_from(among, 12), rtol=1e-12)
    np.testing.assert_allclose(lof(among, "precomputed", 12), scores, rtol=1e-12)
    assert lof(rows[::-1], metric, 12).tolist() == scores[::-1].tolist()


@pytest.mark.parametrize("backend", ["exact", "emulator", "aer"])
@pytest.mark.parametrize(
    ("metric", "rows", "right"),
    [
        ("haversine", PLACES, [1.0362, 1.1113, 0.9272, 0.9415, 1.0182, 10.0164]),
        ("cosine", DIRECTIONS, [1.2657, 1.2657, 0.5897, 1.4343, 1.4967, 62.6412]),
        ("mahalanobis", DIRECTIONS, lof_from(distances("mahalanobis", *[np.array(DIRECTIONS)] * 2), 2)),
    ],
)
def test_worked_cases_on_every_kind_of_backend(metric, rows, right, backend):
    _, scores = scan(rows, metric, 2, backend=backend)
    factors, place = scores.factors, scores.place
    if backend == "exact":
        assert factors.lof[place] == pytest.approx(right, abs=1e-4)
    else:
        assert (factors.lof_low[place] - 1e-4 <= right).all()
        assert (factors.lof_high[place] + 1e-4 >= right).all()
        assert factors.lof[place] == pytest.approx(right, rel=0.05 if backend == "emulator" else 0.4)


@pytest.mark.parametrize(
    ("metric", "rows"),
    [
        ("cosine", [(1, 2, 3), (0.1, 0.2, 0.3), (7e300, 14e300, 21e300), (1, 2, 4), (3, 2, 1)]),
        ("haversine", [(10, 180), (10, -180), (10, 180), (11, 179), (14, 170)]),
        ("haversine", [(90, 0), (90, 77), (90, -120), (89, 0), (80, 3)]),
        (
            "precomputed",
            np.abs(np.subtract.outer(*[[0, 0, 0, 1, 10.0]] * 2)) * (1 + 1e-9 * np.arange(5))[:, None],
        ),
    ],
)
def test_one_point_in_several_spellings_is_a_pile(metric, rows):
    assert lof(rows, metric, 2)[:4] == pytest.approx([1, 1, 1, 2])


def test_different_items_at_a_distance_of_zero_are_near_and_not_copies():
    among = distances("euclidean", *[table("euclidean", 30)] * 2)
    among[3, 4] = among[4, 3] = 0
    np.testing.assert_allclose(lof(among, "precomputed", 4), lof_from(among, 4), rtol=1e-9)


def test_a_longitude_may_come_first_if_its_name_says_so():
    swapped = lof(np.fliplr(PLACES), "haversine", 2, names=["pickupLon", "pickupLat"])
    assert swapped.tolist() == lof(PLACES, "haversine", 2).tolist()


def test_mahalanobis_ignores_units_row_order_and_a_column_that_repeats_others():
    rows = table("mahalanobis", 200, 3)
    scores = lof(rows, "mahalanobis", 5)
    assert lof(rows[::-1], "mahalanobis", 5).tolist() == scores[::-1].tolist()
    np.testing.assert_allclose(lof(rows * [1e-150, 1, 1e150], "mahalanobis", 5), scores, rtol=1e-9)
    with_total = np.column_stack([rows, rows.sum(axis=1)])
    np.testing.assert_allclose(lof(with_total, "mahalanobis", 5), scores, rtol=1e-6)
    assert lof(with_total, "mahalanobis", 5, with_total[:1] + np.array([0, 0, 0, 1]))[0] > 1000


@pytest.mark.parametrize(
    ("metric", "rows", "more", "words"),
    [
        ("cosine", [(1, 2), (0, 0), (2, 1)], {}, "the row at index 1 has none"),
        ("haversine", [(1, 2), (200, 0), (2, 1)], {}, "'x0' is read as a latitude.*index 1 has 200"),
        ("haversine", [(1, 2), (0, 400), (2, 1)], {}, "'x1' is read as a longitude"),
        ("haversine", np.eye(3), {}, "needs two columns.*--columns"),
        ("haversine", PLACES, {"scale": "minmax"}, "--scale minmax would distort.*--scale none"),
        ("mahalanobis", np.eye(3), {}, "it takes at least 5"),
        ("precomputed", np.ones((3, 4)), {}, "square matrix.*3 usable rows and 4 numeric columns"),
        ("precomputed", np.eye(3), {}, "1 on the diagonal"),
        ("precomputed", np.eye(3) - 1, {}, "Negative values"),
        (
            "manhattan",
            PLACES,
            {"backend": "emulator"},
            "cannot search by --metric manhattan.*--backend exact",
        ),
        ("chebyshev", PLACES, {"stage_backend": {"neighborhood": "aer"}}, "The aer backend"),
    ],
)
def test_bad_use_names_the_cause_and_the_fix(metric, rows, more, words):
    with pytest.raises(InputError, match=words):
        lof(rows, metric, 1, **more)
