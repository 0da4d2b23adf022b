"""Whatever the true distances are within their bounds, the score lies within its own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from qlof_core.backends.registry import make_backend
from qlof_core.base.arrays import offsets_of
from qlof_core.model.backend import NeighborLists, StageRun
from qlof_core.model.points import collapse
from qlof_core.model.tables import UNLISTED, Candidates
from qlof_core.settings import make_settings
from qlof_core.stages.density import density
from qlof_core.stages.factor import factor
from qlof_core.stages.neighborhood import neighborhood
from tests.definition import lof_by_definition


def blurred_lists(problem, blur, random, most_listed):
    """Distances that are off by up to `blur`, with bounds that say so, in no particular order."""
    true, parts = cdist(problem.queries.values, problem.reference.values), []
    for row, distances in enumerate(true):
        others = np.delete(np.arange(len(distances)), row)
        measured = np.abs(distances[others] + blur * random.choice([-1, 1, 0.3], len(others))) + 1e-15
        others, measured = others[np.argsort(measured)], np.sort(measured)
        filled = np.searchsorted(np.cumsum(problem.reference.weights[others]), problem.need[row]) + 1
        listed, low, high = others, np.maximum(measured - blur - 1e-14, 0), measured + blur + 1e-14
        if (cut := filled + most_listed) < len(others):
            listed, low, high = (
                np.append(listed[:cut], UNLISTED),
                low[: cut + 1],
                np.append(high[:cut], np.inf),
            )
        order = random.permutation(len(listed))
        parts.append((others[:filled], measured[:filled], listed[order], low[order], high[order]))
    neighbors, distances, listed, low, high = zip(*parts, strict=True)
    candidates = Candidates(offsets_of([*map(len, listed)]), *map(np.concatenate, (listed, low, high)))
    radius = np.array([part[-1] for part in distances])
    offsets = offsets_of([*map(len, neighbors)])
    return NeighborLists(offsets, np.concatenate(neighbors), np.concatenate(distances), radius, candidates)


def bounds(rows, k, blur, seed=0, duplicates="cap", most_listed=1000, candidates=True):
    points, place = collapse(np.asarray(rows, dtype=float).reshape(len(rows), -1), duplicates)
    backend, run = make_backend("exact", make_settings()), StageRun()

    def search(problem, *_):
        lists = blurred_lists(problem, blur, np.random.default_rng(seed), most_listed)
        return lists if candidates else replace(lists, candidates=None)

    backend.search = search
    found = neighborhood(points, points, k, backend, run)
    densities = density(points, points, found, found, k, duplicates, backend, run)
    factors = factor(points, points, found, densities, densities, k, None, backend, run)
    return None if factors.lof_low is None else (factors.lof_low[place], factors.lof_high[place])


@pytest.mark.parametrize("seed", range(60))
def test_bounds_hold_under_the_worst_errors_that_they_allow(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(0, 7, (40, 2)) + (seed % 3 == 0) * 0.1 * random.normal(size=(40, 2))
    k, blur = int(random.integers(1, 8)), random.choice([1e-4, 0.03, 0.3])
    duplicates = random.choice(["cap", "infinite", "distinct"]).item()
    low, high = bounds(rows, k, blur, seed, duplicates, most_listed=random.choice([0, 1, 1000]))
    exact = lof_by_definition(rows, k, duplicates)
    assert (low <= exact * (1 + 1e-12)).all()
    assert (exact * (1 - 1e-12) <= high).all()


def test_bounds_shrink_with_the_error_when_no_row_can_change_sides():
    for blur in (1e-2, 1e-5):
        low, high = bounds([0, 1, 3, 7, 20], 2, blur)
        assert (blur / 10 < high / low - 1).all()
        assert (high / low - 1 < 4 * blur).all()


def test_a_row_that_may_enter_widens_the_bounds_to_both_answers():
    # The nearest neighbor of 1 is either 0, in a dense pair, or 2, in a sparse one.
    one, other = ([-0.01, 0, 1, 2 + shift, 2.9] for shift in (1e-6, -1e-6))
    scores = [lof_by_definition(rows, 1)[2] for rows in (one, other)]
    low, high = bounds(one, 1, 1e-5)
    assert (high[2], low[2]) == pytest.approx(scores, rel=0.01)
    assert scores[0] > 50 * scores[1]


def test_a_pile_that_fills_the_last_place_is_a_certain_neighbor():
    low, high = bounds([1] * 37 + [-1] * 13, 13, 1e-6)
    assert (high - low).max() < 1e-4


def test_exact_stages_give_no_bounds():
    assert bounds([0, 1, 3, 7, 20], 2, 0, candidates=False) is None
