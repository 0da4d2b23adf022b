"""LOF by its definition for a few rows of a large table, sharing no code with qlof's search."""

from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from qlof_core.base.arrays import Floats, Ints

_TIE_FACTOR = 1 + 1e-9


class SpotCheck:
    """`scores` holds the LOF of `rows`, and `k_distances` that of every row which they depend on."""

    def __init__(self, values: Floats, k: int, rows: Ints) -> None:
        self._values, first, place, self._weights = np.unique(
            values, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self._first, self._k = first, k
        self._around = cache(self._search)
        self.k_distances: dict[int, float] = {}
        self.rows = rows
        self.scores = np.array([self._score(int(point)) for point in place.ravel()[rows]])

    def _search(self, point: int) -> tuple[float, Ints, Ints, Floats]:
        """The k-distance, and the neighbors with their weights and distances."""
        distances = self._distances(point)
        weights = self._weights.copy()
        weights[point] -= 1
        nearest = np.argpartition(distances, min(self._k, len(distances) - 1))[: self._k + 1]
        radius = np.sort(np.repeat(distances[nearest], np.minimum(weights[nearest], self._k)))[self._k - 1]
        self.k_distances[int(self._first[point])] = radius
        near = np.flatnonzero((distances <= radius * _TIE_FACTOR) & (weights > 0))
        return radius, near, weights[near], distances[near]

    def _distances(self, point: int) -> Floats:
        return cdist(self._values[[point]], self._values)[0]

    def _mean_reach(self, point: int) -> float:
        radius, near, weights, distances = self._around(point)
        if radius == 0:
            return np.delete(self._distances(point), point).min() / 2
        return np.average(np.maximum(distances, [self._around(other)[0] for other in near]), weights=weights)

    def _score(self, point: int) -> float:
        radius, near, weights, _ = self._around(point)
        if radius == 0:
            return 1.0
        densities = [1 / self._mean_reach(other) for other in near]
        return self._mean_reach(point) * np.average(densities, weights=weights)
