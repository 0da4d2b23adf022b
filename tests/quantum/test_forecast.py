"""The forecast of step 1, against the emulator's counted queries."""

import math

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_iris, load_wine

from qlof_core.classical.search import Search
from qlof_core.model.points import collapse
from qlof_core.quantum import forecast
from qlof_core.quantum.costs import default_plan
from qlof_core.stages.neighborhood import search_problem
from tests.quantum.scans import clusters, scan

WINE = load_wine().data
TURN = np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
INTEGERS = np.random.default_rng(0).integers(5, size=(500, 4)) * 1.0
FAR_OUT = np.vstack([clusters(900, 2), [3e7, 1e7]])


def foreseen(rows, k=20, **settings):
    points = collapse(rows, "cap")[0]
    return len(points), forecast.forecast(
        search_problem(points, points, k),
        lambda problem: Search(problem).neighbors(range(len(problem.need)), 1, lambda share: None),
        default_plan(len(points), **settings),
    )


def counted(rows, **settings):
    return scan(rows, **settings).usage["neighborhood"]


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        pytest.param((WINE - WINE.min(axis=0)) / np.ptp(WINE, axis=0), {}, id="scaled"),
        pytest.param(load_breast_cancer().data, {}, id="unscaled"),
        pytest.param(load_iris().data, {"k": 5}, id="decimals"),
        pytest.param(INTEGERS, {}, id="ties on a grid"),
        pytest.param(np.indices((12, 12)).reshape(2, -1).T @ TURN, {"k": 6}, id="ties off a grid"),
        pytest.param(np.random.default_rng(0).normal(size=(400, 200)), {"k": 5}, id="crowds"),
        pytest.param(WINE, {"precision": 16}, id="fixed"),
        pytest.param(INTEGERS, {"precision": 5, "repeats": 5}, id="coarse"),
    ],
)
def test_a_tables_forecast_is_within_half_of_the_count(rows, settings):
    (size, cost), usage = foreseen(rows, **settings), counted(rows, **settings)
    assert 1 / 1.5 < size * cost.queries / usage.oracle_queries["O_X"] < 1.5
    assert 0.5 < size * cost.trials / usage.counts["grover_trials"] < 2
    assert cost.sampled == size


def test_a_small_sample_holds_the_one_far_row_that_costs_most(monkeypatch):
    monkeypatch.setattr(forecast, "_MOST_ROWS", 150)
    (size, cost), queries = foreseen(FAR_OUT), counted(FAR_OUT).oracle_queries["O_X"]
    assert cost.sampled == 150
    assert queries > 10 * counted(FAR_OUT[:-1]).oracle_queries["O_X"]
    assert 1 / 3 < size * cost.queries / queries < 3


def test_one_distinct_row_costs_nothing():
    assert foreseen(np.ones((5, 2)), k=2)[1].queries == 0


@pytest.mark.parametrize(("rows", "columns", "k"), [(30, 1, 3), (1500, 2, 20), (1000, 8, 5), (300, 300, 20)])
def test_a_shapes_forecast_is_within_twice_the_count_on_an_even_cube(rows, columns, k):
    cost = forecast.forecast_from_shape(rows, columns, k, default_plan(rows))
    usage = counted(np.random.default_rng(0).random((rows, columns)), k=k)
    assert 0.5 < rows * cost.queries / usage.oracle_queries["O_X"] < 2


@pytest.mark.parametrize(("rows", "columns", "k"), [(2, 1, 20), (10**40, 10**18, 20), (10**40, 1, 10**6)])
def test_any_shape_has_a_finite_forecast(rows, columns, k):
    assert 0 < forecast.forecast_from_shape(rows, columns, k, default_plan(rows)).queries < math.inf
