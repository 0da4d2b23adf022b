"""The search for many columns: a float32 matrix product rules rows out, within a proven margin.

Reference rows form blocks of near ones, and each block has its own center and unit. The margin is thus
relative to distances from that center, however far apart the clusters or the origin are. A block's ball
also lets far queries skip it. docs/exact.md has the proof.
"""

from itertools import pairwise

import numpy as np

from qlof_core.base.arrays import Floats, Indices, offsets_of
from qlof_core.classical.blocks import PARTS, TILE, Blocks, Scratch, fill_blocks, search_blocks
from qlof_core.classical.indexed import IndexedSearch, aligned_zeros, make_shortlists
from qlof_core.classical.lanes import DOUBLES, SINGLES
from qlof_core.classical.partition import partition
from qlof_core.classical.task import Lists, Task

_BLOCK = 384


class ProductSearch(IndexedSearch):
    def __init__(self, reference: Floats, scale: float) -> None:
        size, columns = reference.shape
        groups = partition(reference, np.arange(size, dtype=np.int32), scale, _BLOCK, oblique=True)
        edges, width = groups.leaf_edges(), -(-columns // DOUBLES) * DOUBLES
        first_panel = offsets_of(-(-np.diff(edges) // SINGLES))
        self.blocks = Blocks(
            order=groups.order,
            edges=edges,
            first_panel=first_panel,
            centers=aligned_zeros((len(edges) - 1, width)),
            radii=np.empty(len(edges) - 1),
            panels=aligned_zeros((first_panel[-1], columns + 1, SINGLES), np.float32),
            margin=(2 * columns + 16) * 2.0**-24 / (1 - (columns + 2) * 2.0**-24),
        )
        fill_blocks(reference, scale, self.blocks, np.zeros((min(size, _BLOCK), width)))

    @staticmethod
    def least_cost(columns: int) -> float:
        return _cost(queries=1, blocks=1, products=_BLOCK // SINGLES, columns=columns)

    def batches(self, task: Task, rows: Indices) -> list[Indices]:
        if len(rows) <= _BLOCK:
            return [rows]
        order, edges = self.blocks.order, self.blocks.edges
        if task.queries is not task.reference or len(rows) < len(order):
            groups = partition(task.queries, rows, task.scale, _BLOCK, oblique=True)
            order, edges = groups.order, groups.leaf_edges()
        # Threads finish together when the small batches come last.
        return sorted((order[start:stop] for start, stop in pairwise(edges)), key=len, reverse=True)

    def search(self, task: Task, capacity: int, found: Lists) -> float:
        (blocks, width), lines = self.blocks.centers.shape, len(found.rows)
        scratch = Scratch(
            queries=aligned_zeros((lines + 1, width)),
            wanted=np.empty(lines, np.int64),
            bounds=np.empty(lines),
            from_middle=np.empty(lines),
            block_gaps=np.empty(blocks),
            block_order=np.empty(blocks),
            packed=np.zeros((lines + TILE, width), np.float32),
            lines=np.empty(lines + TILE, np.int64),
            norms=np.empty(lines + TILE),
            limits=np.empty(lines + TILE, np.float32),
            sums=aligned_zeros((TILE, SINGLES), np.float32),
            minima=np.empty((TILE, PARTS), np.float32),
        )
        short = make_shortlists(task, found.rows, lines, capacity)
        products = search_blocks(task, self.blocks, scratch, short, found)
        return _cost(lines, blocks, products, task.reference.shape[1])

    def cost(self, task: Task, sample: Indices) -> float:
        # Queries that are far apart would visit the blocks in an order that suits none of them.
        return float(np.mean([IndexedSearch.cost(self, task, row) for row in sample[::3, None]]))


def _cost(queries: int, blocks: int, products: int, columns: int) -> float:
    return queries * (2000 + 8 * columns + 2 * blocks) + products * (3 + 0.45 * columns)
