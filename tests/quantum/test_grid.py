"""The grid's possible distances, against the distances of all pairs of its points."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from qlof_core.quantum.grid import Grid


@pytest.mark.parametrize("seed", range(12))
def test_bounds_around_a_true_distance_never_give_another(seed):
    random = np.random.default_rng(seed)
    columns = random.integers(1, 7)
    spacings = random.choice([1, 0.1, 1 / 3, np.e, 250.0], columns) * 10.0 ** random.integers(-200, 200)
    points = np.unique(random.integers(-3, random.choice([2, 9, 300]), (80, columns)), axis=0)
    grid = Grid(points * spacings)
    assert grid.holds(points * spacings).all()
    true = pdist(points * (spacings / spacings[0])) * spacings[0]
    for share in (0.2, 1e-3, 1e-8):
        low, high = (
            true * (1 - share * random.random(len(true))),
            true * (1 + share * random.random(len(true))),
        )
        found = grid.only_distance(low, high)
        known = ~np.isnan(found)
        assert found[known] == pytest.approx(true[known], rel=1e-10, abs=0)
    # Several unrelated spacings make too many distances to list.
    assert known.any() or len(set(spacings)) > 2


def test_small_integers_are_known_from_a_reading_of_a_few_percent():
    grid = Grid(np.indices((5, 5, 5)).reshape(3, -1).T * 1.0)
    found = grid.only_distance(np.array([1.95, 1.9, 1.1]), np.array([2.1, 2.3, 1.3]))
    assert found[0] == 2 and np.isnan(found[1:]).all()


def test_a_spacing_is_found_although_no_two_values_are_neighbors_on_it():
    assert Grid(np.array([[0.0], [0.6], [1.5]])).only_distance(
        np.array([0.8]), np.array([1.0])
    ) == pytest.approx(0.9)


@pytest.mark.parametrize(
    "column", [np.random.default_rng(0).random(3), [0.3, 0.1 * 3, 1], [-1e308, 0, 1e308]]
)
def test_one_uneven_column_leaves_no_grid(column):
    rows = np.column_stack([[0.0, 1, 2], column])
    assert not Grid(rows).holds(rows).any()


def test_a_new_row_may_have_values_that_the_reference_lacks():
    reference, queries = (
        np.array([[0.0, 5], [1, 5], [4, 5]]),
        np.array([[3, 5], [1.5, 5], [8, 5], [9, 5], [1, 6]]),
    )
    assert Grid(reference).holds(queries).tolist() == [True, False, False, False, False]
    grid = Grid(reference, for_other_rows=True)
    assert grid.holds(queries).tolist() == [True, False, True, False, False]
    assert grid.only_distance(np.array([7.5]), np.array([8.4])) == 8


def test_a_value_that_is_nearly_the_references_is_off_the_grid():
    grid = Grid(np.array([[0], [0.1], [0.3]]), for_other_rows=True)
    assert grid.holds(np.array([[0.3], [0.1 * 3], [0.2]])).tolist() == [True, False, True]
