"""Split rows into small groups of near ones, as a tree with up to eight branches at each node."""

from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.base.compiling import inlined, kernel
from qlof_core.classical.lanes import DOUBLES, int64
from qlof_core.classical.shortlist import squared_distance

BRANCHES = DOUBLES
# A cut is chosen from about this many of the rows that it divides.
_SAMPLE = 24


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
    nodes = _grow(values, scale, leaf_size, oblique, order, links, depths, work)
    return Partition(order, links[:nodes].copy(), int(depths[nodes - 1]) + 1)


@inlined
def _sample(rows: int, about: int) -> tuple[int, int]:
    """A stride and a count. A `range` with that stride could raise, which no kernel may."""
    stride = rows // about + 1
    return stride, (rows - 1) // stride + 1


@inlined
def _cut_column(values: Floats, scale: float, order: Indices, start: int, stop: int, work: Floats) -> int:
    """Cut the column of the largest variance at its mean."""
    columns, origin = values.shape[1], order[start]
    stride, count = _sample(stop - start, _SAMPLE)
    for column in range(columns):
        work[0, column] = work[1, column] = 0.0
    for pick in range(count):
        for column in range(columns):
            step = (values[order[start + pick * stride], column] - values[origin, column]) * scale
            work[0, column] += step
            work[1, column] += step * step
    widest, most = 0, -1.0
    for column in range(columns):
        spread = work[1, column] - work[0, column] * work[0, column] / count
        if spread > most:
            widest, most = column, spread
    cut, middle = values[origin, widest] + work[0, widest] / count / scale, start
    for place in range(start, stop):
        row = order[place]
        order[place], order[middle] = order[middle], row
        middle += values[row, widest] <= cut
    return middle


@inlined
def _cut_oblique(values: Floats, scale: float, order: Indices, start: int, stop: int, work: Floats) -> int:
    """Cut halfway between two centers, found by a few rounds of 2-means. This keeps clusters whole."""
    columns, pole = values.shape[1], int64(order[start])
    stride, count = _sample(stop - start, 2 * _SAMPLE)
    for side in range(2):
        other, most = pole, -1.0
        for pick in range(count):
            row = int64(order[start + pick * stride])
            square = squared_distance(values, row, values, other, scale)
            if square > most:
                pole, most = row, square
        for column in range(columns):
            work[side, column] = values[pole, column]
    for _ in range(3):
        for column in range(columns):
            work[2, column] = work[3, column] = 0.0
        first = second = 0
        for pick in range(count):
            row = int64(order[start + pick * stride])
            to_first = squared_distance(values, row, work, int64(0), scale)
            side = int64(squared_distance(values, row, work, int64(1), scale) < to_first)
            first, second = first + 1 - side, second + side
            for column in range(columns):
                work[2 + side, column] += values[row, column]
        for column in range(columns if first and second else 0):
            work[0, column], work[1, column] = work[2, column] / first, work[3, column] / second
    middle = start
    for place in range(start, stop):
        row = int64(order[place])
        order[place], order[middle] = order[middle], row
        to_first = squared_distance(values, row, work, int64(0), scale)
        middle += to_first <= squared_distance(values, row, work, int64(1), scale)
    return middle


@kernel
def _grow(
    values: Floats,
    scale: float,
    leaf_size: int,
    oblique: bool,
    order: Indices,
    links: Indices,
    depths: Indices,
    work: Floats,
) -> int:
    links[0, 0, 1] = len(order)
    node, nodes = 0, 1
    while node < nodes:
        for free in range(1, BRANCHES):
            largest = start = stop = 0
            for branch in range(free):
                if links[node, branch, 1] - links[node, branch, 0] > stop - start:
                    largest, start, stop = branch, links[node, branch, 0], links[node, branch, 1]
            if stop - start <= leaf_size:
                break
            if oblique:
                middle = _cut_oblique(values, scale, order, start, stop, work)
            else:
                middle = _cut_column(values, scale, order, start, stop, work)
            # Any cut gives right answers, so rows that rounding cannot tell apart are just halved.
            if not start < middle < stop:
                middle = (start + stop) // 2
            links[node, largest, 1] = links[node, free, 0] = middle
            links[node, free, 1] = stop
        for branch in range(BRANCHES):
            if links[node, branch, 1] - links[node, branch, 0] > leaf_size:
                links[nodes, 0, 0], links[nodes, 0, 1] = links[node, branch, 0], links[node, branch, 1]
                links[node, branch, 2], depths[nodes] = nodes, depths[node] + 1
                nodes += 1
        node += 1
    return nodes
