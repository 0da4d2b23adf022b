"""Grow the tree of groups."""

from qlof_core.base.arrays import Floats, Indices
from qlof_core.classical.kernels.compiler import compiled, int64
from qlof_core.classical.kernels.shortlist import squared_distance
from qlof_core.classical.partition import BRANCHES

# A cut is chosen from about this many of the rows that it divides.
_SAMPLE = 24


@compiled
def _sample(rows: int, about: int) -> tuple[int, int]:
    """A stride and a count. A `range` with that stride could raise, which no kernel may."""
    stride = rows // about + 1
    return stride, (rows - 1) // stride + 1


@compiled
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


@compiled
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


@compiled
def grow(
    values: Floats,
    scale: float,
    leaf_size: int,
    oblique: int,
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
