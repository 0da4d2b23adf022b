"""The search for few columns: a tree of boxes, eight to a node, over leaves stored column by column."""

from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.classical.indexed import IndexedSearch, aligned_zeros, make_shortlists
from qlof_core.classical.native import call
from qlof_core.classical.partition import BRANCHES, partition
from qlof_core.classical.task import Lists, Task

LEAF = 32
# Queries that walk together, with one bit of a word each.
GROUP = 64
_SMALL_BATCH, _LARGE_BATCH = 384, 4096


class Tree(NamedTuple):
    order: Indices
    links: Indices
    # Scaled corners: node x column x (low, high) x branch.
    boxes: Floats
    # Scaled values. The leaf of `order[start:stop]` is a columns x rows matrix at `start * columns`.
    leaves: Floats


class Walk(NamedTuple):
    """Working memory for a group of queries."""

    queries: Floats
    wanted: Ints
    bounds: Floats
    # A stack of nodes. Walking alone, each has the squared gaps to the branches not yet visited.
    nodes: Ints
    gaps: Floats
    # Walking together: the queries that must visit each of those nodes, and each branch of the last one.
    visitors: Ints
    reaching: Ints
    squares: Floats


class TreeSearch(IndexedSearch):
    def __init__(self, reference: Floats, scale: float) -> None:
        size, columns = reference.shape
        order, links, self.depth = partition(
            reference, np.arange(size, dtype=np.int32), scale, LEAF, oblique=False
        )
        boxes = aligned_zeros((len(links), columns, 2, BRANCHES))
        self.tree = Tree(order, links, boxes, np.zeros(size * columns + LEAF))
        call("tree.fill", reference, scale, self.tree)

    @staticmethod
    def least_cost(columns: int) -> float:
        return _cost(queries=1, visits=5, columns=columns)

    def batches(self, task: Task, rows: Indices) -> list[Indices]:
        if len(rows) <= _SMALL_BATCH:
            return [rows]
        if task.queries is not task.reference:
            rows = partition(task.queries, rows, task.scale, LEAF, oblique=False).order
        else:
            wanted = np.zeros(len(task.queries), dtype=bool)
            wanted[rows] = True
            rows = self.tree.order[wanted[self.tree.order]]
        step = min(_LARGE_BATCH, len(rows) // 16 + _SMALL_BATCH)
        return [rows[start : start + step] for start in range(0, len(rows), step)]

    def search(self, task: Task, capacity: int, found: Lists) -> float:
        columns, lines = task.reference.shape[1], min(len(found.rows), GROUP)
        walk = Walk(
            queries=np.empty((lines, columns)),
            wanted=np.empty(lines, np.int64),
            bounds=np.empty(lines),
            nodes=np.empty(self.depth * BRANCHES, np.int64),
            gaps=aligned_zeros((self.depth, BRANCHES)),
            visitors=np.empty(self.depth * BRANCHES, np.int64),
            reaching=np.empty(BRANCHES, np.int64),
            squares=aligned_zeros((LEAF,)),
        )
        short = make_shortlists(task, found.rows, lines, capacity)
        return _cost(len(found.rows), call("tree.search", task, self.tree, walk, short, found), columns)


def _cost(queries: int, visits: int, columns: int) -> float:
    return queries * 600 + visits * (30 + 2.2 * columns)
