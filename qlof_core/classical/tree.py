"""The search for few columns: a tree of boxes, eight to a node, over leaves stored column by column."""

from typing import NamedTuple

import numpy as np

from qlof_core.arrays import Floats, Indices
from qlof_core.classical.indexed import IndexedSearch, aligned_zeros, make_shortlists
from qlof_core.classical.native import call
from qlof_core.classical.partition import BRANCHES, partition
from qlof_core.classical.task import Lists, Task

LEAF = 32
_SMALL_BATCH, _LARGE_BATCH = 384, 4096


class Tree(NamedTuple):
    order: Indices
    links: Indices
    # Scaled corners: node x column x (low, high) x branch.
    boxes: Floats
    # Scaled values. The leaf of `order[start:stop]` is a columns x rows matrix at `start * columns`.
    leaves: Floats


class Walk(NamedTuple):
    query: Floats
    # For each level of the current path, its node and the squared gaps to the branches not yet visited.
    nodes: Indices
    gaps: Floats
    squares: Floats


class TreeSearch(IndexedSearch):
    name = "a tree of boxes"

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
        columns, depth = task.reference.shape[1], self.depth
        gaps, squares = aligned_zeros((depth, BRANCHES)), aligned_zeros((LEAF,))
        walk = Walk(np.empty(columns), np.empty(depth, np.int32), gaps, squares)
        short = make_shortlists(task, found.rows, 1, capacity)
        return _cost(len(found.rows), call("tree.search", task, self.tree, walk, short, found), columns)


def _cost(queries: int, visits: int, columns: int) -> float:
    return queries * 600 + visits * (20 + 2.5 * columns)
