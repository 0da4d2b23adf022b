"""Searches by a distance that is not Euclidean. Rows that tie at the k-distance are all kept, as always."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.base.errors import InputError
from qlof_core.classical.pairs import in_steps, last_needed, sorted_lists
from qlof_core.classical.sparse import is_mostly_zeros
from qlof_core.classical.task import KEEP_FACTOR, Lists, Method, Task
from qlof_core.metrics.metric import Metric
from qlof_core.model.sparse import as_sparse, is_sparse

_PAIRS_PER_BATCH = 2**18
_QUERIES_PER_BATCH = 1024
# With more columns than this, a tree rules out too few rows to pay.
_FEW_COLUMNS = 15
# Different rows that a metric puts 0 apart stand at this share of the query's nearest positive distance.
_NEARLY_ZERO = 1e-13
_TINY = np.finfo(np.float64).smallest_normal


def search_by(metric: Metric, reference: Any) -> Method:
    if (
        metric.power is not None
        and metric.power >= 1
        and not is_sparse(reference)
        and reference.shape[1] <= _FEW_COLUMNS
    ):
        return MinkowskiSearch(reference, metric.power)
    if metric.power is not None and is_mostly_zeros(reference):
        reference = as_sparse(reference)
    return AllPairsSearch(reference, metric)


def _width(task: Task) -> int:
    return 0 if is_sparse(task.queries) else task.queries.shape[1]


class AllPairsSearch(Method):
    """The metric measures a few queries at a time against every reference row."""

    def __init__(self, reference: Any, metric: Metric) -> None:
        self.measure, self.name = metric.against(reference), metric.name

    def batches(self, task: Task, rows: Indices) -> list[Indices]:
        return in_steps(rows, _PAIRS_PER_BATCH // max(len(task.weights), _width(task) // 4))

    def answer(self, task: Task, rows: Indices) -> Iterator[Lists]:
        block = np.array(self.measure(task.queries[rows]), np.float64)
        # A distance that is undefined makes no neighbor.
        block[np.isnan(block)] = np.inf
        if (at_zero := block <= _TINY).any():
            # The stages take a distance of 0 for a copy, and these rows are none.
            nearest = np.where(at_zero, np.inf, block).min(axis=1, keepdims=True)
            np.copyto(block, np.where(np.isinf(nearest), 1.0, nearest) * _NEARLY_ZERO, where=at_zero)
        line, neighbors = np.nonzero(block <= last_needed(task, rows, block)[:, None] * KEEP_FACTOR)
        found = sorted_lists(task, rows, line, neighbors, block[line, neighbors])
        if np.isinf(found.radius).any():
            raise InputError(
                f"By the {self.name} metric, some rows have a finite distance to too few others. "
                + advice("Give a smaller {k}, or more distances for each row.")
            )
        yield found


class MinkowskiSearch(Method):
    """SciPy's k-d tree, asked again for more rows wherever the last one found still ties."""

    def __init__(self, reference: Floats, power: float) -> None:
        from scipy.spatial import cKDTree

        self.tree, self.power = cKDTree(reference), power

    def batches(self, task: Task, rows: Indices) -> list[Indices]:
        if task.queries is task.reference:
            # Queries that follow each other in the tree find their leaves in the processor's cache.
            rows = self.tree.indices[np.isin(self.tree.indices, rows)].astype(np.int32)
        return in_steps(rows, _QUERIES_PER_BATCH)

    def answer(self, task: Task, rows: Indices) -> Iterator[Lists]:
        # One more for the query's twin, and one to see whether the next row ties.
        return self._answer(task, rows, int(task.need[rows].max()) + 2)

    def _answer(self, task: Task, rows: Indices, count: int) -> Iterator[Lists]:
        count = min(count, self.tree.n)
        for part in in_steps(rows, _PAIRS_PER_BATCH // count):
            distances, neighbors = self.tree.query(task.queries[part], range(1, count + 1), p=self.power)
            enough = distances[np.arange(len(part)), np.minimum(task.need[part], count - 1)]
            tied = (distances[:, -1] <= enough * KEEP_FACTOR) & np.isfinite(enough) & (count < self.tree.n)
            if tied.any():
                yield from self._answer(task, part[tied], 4 * count)
            if not tied.all():
                yield self._lists(task, part[~tied], neighbors[~tied], distances[~tied])

    def _lists(self, task: Task, rows: Indices, neighbors: Ints, distances: Floats) -> Lists:
        order = neighbors.argsort(axis=1)
        neighbors, distances = (
            np.take_along_axis(neighbors, order, 1),
            np.take_along_axis(distances, order, 1),
        )
        wanted = (neighbors != task.twin[rows, None]) & np.isfinite(distances)
        return sorted_lists(
            task, rows, wanted.nonzero()[0], neighbors[wanted], np.maximum(distances[wanted], _TINY)
        )
