"""The classical searches that the algorithm has to beat: comparing all pairs, and a k-d tree."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.model.backend import Workload

# That of scikit-learn's LocalOutlierFactor. A leaf holds from this many rows to twice as many.
_LEAF_SIZE = 30
_QUERIES = 200
# The largest table that is generated to count a tree's distances: a million rows of 8 columns.
_MOST_GENERATED_CELLS = 2**23
# With more columns, the bound exceeds any number of rows.
_MOST_BOUNDED_COLUMNS = 200


class TreeSearch(NamedTuple):
    # The mean number that one query computes.
    distances: float
    # The median k-distance among distinct rows, in widest column ranges.
    radius: float


def all_pairs(size: Workload) -> int:
    """The multiply-adds of comparing all pairs of rows."""
    pairs = size.rows * (size.rows - 1) // 2 if size.new_rows is None else size.rows * size.new_rows
    return pairs * size.columns


def by_tree(size: Workload, distances: float) -> int:
    """The multiply-adds of building a tree, and of queries that each compute so many distances."""
    building = size.rows * max(math.log2(size.rows / _LEAF_SIZE), 0)
    return round((building + (size.new_rows or size.rows) * distances) * size.columns)


def search_tree(reference: Floats, queries: Floats, k: int) -> TreeSearch:
    """Build scikit-learn's k-d tree on distinct rows (rows x columns), and count for some of the queries."""
    from sklearn.neighbors import KDTree

    # Halves keep the range of the largest floats finite.
    least = reference.min(axis=0) / 2
    widest = (reference.max(axis=0) / 2 - least).max()
    some = np.random.default_rng(0).choice(len(queries), min(len(queries), _QUERIES), replace=False)
    tree = KDTree((reference / 2 - least) / widest, _LEAF_SIZE)
    distances, _ = tree.query((queries[some] / 2 - least) / widest, min(k + 1, len(reference)))
    # Squares of shorter distances underflow.
    return TreeSearch(tree.get_n_calls() / len(some), max(float(np.median(distances[:, -1])), 1e-150))


@cache
def counted_in_cube(rows: int, columns: int, k: int) -> float | None:
    """A query's distances among generated rows that fill a cube evenly; None if those are too many."""
    if rows < 2 or rows * columns > _MOST_GENERATED_CELLS:
        return None
    values = np.random.default_rng(0).random((rows, columns))
    return search_tree(values, values, k).distances


def bound_in_cube(rows: int, columns: int, k: int) -> float:
    """The most distances that a query is expected to compute among such rows, however many they are.

    A tree reads the leaves that touch the ball around the k neighbors. Those fill a leaf's cube widened by
    the ball's radius, whose volume is Steiner's sum. The table's walls only take from that. The ball is
    taken twice as large, since a search knows its radius only at the end.
    """
    if columns > _MOST_BOUNDED_COLUMNS:
        return rows

    def ball(dimensions: int) -> float:
        return math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1)

    leaf = 2 * _LEAF_SIZE
    radius = (2 * (k + 1) / leaf / ball(columns)) ** (1 / columns)
    return min(leaf * sum(math.comb(columns, j) * ball(j) * radius**j for j in range(columns + 1)), rows)
