import numpy as np
import pytest

from qlof_core.model.points import collapse, find_twins
from tests.classical.tables import make


@pytest.mark.parametrize("shape", [(1, 1), (300, 4), (3000, 1), (3000, 90), (9000, 7), (100, 900)])
@pytest.mark.parametrize("kind", ["gaussian", "grid", "binary", "piles", "rows of all sizes"])
def test_collapsing_equals_numpy_unique(kind, shape):
    values = make(kind, *shape) * np.random.default_rng(0).choice([-1.0, 1.0], shape[1])
    distinct, place, weights = np.unique(values + 0.0, axis=0, return_inverse=True, return_counts=True)
    points, found = collapse(np.asfortranarray(values), "cap")
    assert points.values.tobytes() == distinct.tobytes()
    assert points.values.flags.c_contiguous
    assert (found.tolist(), points.weights.tolist()) == (place.ravel().tolist(), weights.tolist())


@pytest.mark.parametrize("copies", [1, 5000])
def test_minus_zero_is_zero_and_the_input_stays_as_it_was(copies):
    values = np.tile([[0.0, -0.0], [-0.0, 0.0], [0.0, -1.0]], (copies, 1))
    before = values.tobytes()
    points, _ = collapse(values, "cap")
    assert points.values.tobytes() == np.array([[0.0, -1.0], [0.0, 0.0]]).tobytes()
    assert points.weights.tolist() == [copies, 2 * copies]
    assert values.tobytes() == before


def test_distinct_rows_weigh_one():
    assert collapse(np.array([[2.0], [1.0], [2.0]]), "distinct")[0].weights.tolist() == [1, 1]


def test_twins():
    reference, _ = collapse(np.array([[-1.0, 5], [0, 0], [0, 2]]), "cap")
    queries, _ = collapse(np.array([[-2.0, 0], [-1, 5], [0, 1], [0, 2], [3, 3]]), "cap")
    assert find_twins(reference, queries).tolist() == [-1, 0, -1, 2, -1]
