"""Split rows into small groups of near ones, as a tree with up to eight branches at each node."""

from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.classical.native import call
from qlof_core.classical.processor import DOUBLES

BRANCHES = DOUBLES


class Partition(NamedTuple):
    """Branch b of node n holds the rows `order[start:stop]`, where `start, stop, child = links[n, b]`.

    `child` is the node that splits them further, which comes after n, or 0 for a leaf or an empty branch.
    """

    order: Indices
    links: Indices
    depth: int

    def leaf_edges(self) -> Ints:
        if self.links[0, 0, 1] == len(self.order):
            return np.array([0, len(self.order)], np.int64)
        start, stop, child = self.links.reshape(-1, 3).T
        return np.append(np.sort(start[(child == 0) & (stop > start)]), len(self.order)).astype(np.int64)


def partition(values: Floats, rows: Indices, scale: float, leaf_size: int, oblique: bool) -> Partition:
    """Cut across one column at a time, or if `oblique` between two cluster centers."""
    order = rows.astype(np.int32)
    # A node either has eight branches, or only leaves with more than `leaf_size` rows in all.
    most_nodes = len(rows) // (BRANCHES - 1) + len(rows) // leaf_size + 2
    links, depths = np.zeros((most_nodes, BRANCHES, 3), np.int32), np.zeros(most_nodes, np.int32)
    work = np.empty((4, values.shape[1]))
    nodes = call("partition.grow", values, scale, leaf_size, oblique, order, links, depths, work)
    return Partition(order, links[:nodes].copy(), int(depths[nodes - 1]) + 1)
