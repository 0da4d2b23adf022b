"""Splitting a distance by column, and noticing tables that want a metric."""

import numpy as np
import pytest

from qlof_core.metrics.hints import metric_hints
from qlof_core.metrics.registry import METRICS
from tests.metrics.scans import distances

# What a metric's parts add up to, from its distance.
TOTALS = {
    "euclidean": np.square,
    "manhattan": np.abs,
    "chebyshev": np.abs,
    "cosine": lambda distance: 2 * distance,
    "haversine": lambda distance: (2 * np.sin(distance / 2)) ** 2,
    "mahalanobis": np.square,
}


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("name", TOTALS)
def test_the_parts_add_up_to_the_distance_and_blame_the_column_that_moved(name, column):
    width = 2 if name == "haversine" else 6
    rows = 40 + np.random.default_rng(0).normal(size=(200, width))
    row = rows[:1] + 30 * np.eye(width)[column]
    metric = METRICS[name]().fit(rows, list("abcdef"[:width]))
    (parts,) = metric.split(metric.embed(row)[:, None], metric.embed(rows)[None], np.ones((1, 1, 1)))
    assert parts.sum() == pytest.approx(TOTALS[name](distances(name, row, rows)).sum())
    assert parts[column] > 0.6 * parts.sum()


@pytest.mark.parametrize(
    ("names", "latitude", "advice"),
    [
        (["Latitude", "Longitude"], 50, "give --metric haversine."),
        (["start_lat", "startLng", "fare"], 50, "give --metric haversine and --columns start_lat,startLng."),
        (["lat", "lon"], 500, None),
        (["latency", "longest"], 50, None),
    ],
)
def test_places_get_a_hint(names, latitude, advice):
    values = np.array([[latitude, 170, 1], [np.nan, -20, 2], [1, 1, 1], [2, 2, 2]])[:, : len(names)]
    assert [hint.endswith(advice) for hint in metric_hints(values, names)] == ([True] if advice else [])


def test_only_a_symmetric_square_with_a_zero_diagonal_is_taken_for_distances():
    among, names = distances("euclidean", *[np.arange(8.0).reshape(4, 2) ** 2] * 2), list("abcd")
    assert "--metric precomputed" in metric_hints(among, names)[0]
    for other in (among + 1, np.triu(among), -among, among[:3], among * 0):
        assert not metric_hints(other, names)
