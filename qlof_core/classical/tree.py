"""The search for few columns: a tree of boxes, eight to a node, over leaves stored column by column."""

import math
from typing import Any, NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.base.compiling import inlined, kernel
from qlof_core.classical.indexed import IndexedSearch, aligned_zeros, make_shortlists
from qlof_core.classical.lanes import (
    add_product,
    bit_count,
    first_bit,
    greater,
    int64,
    load,
    repeat,
    smallest,
    store,
    without,
)
from qlof_core.classical.partition import BRANCHES, partition
from qlof_core.classical.shortlist import (
    STOPPED,
    UNBOUNDED,
    Shortlists,
    begin,
    bound_of,
    finish,
    make_room,
    offer,
    start_over,
)
from qlof_core.classical.task import PARTIAL_SUMS, Lists, Task

LEAF = 32
# Queries that walk together, with one bit of a word each.
GROUP = 64
_SMALL_BATCH, _LARGE_BATCH = 384, 4096
# After this many visits and one for each neighbor, a query has a good bound and joins its group.
_VISITS_ALONE = 24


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
        _fill(reference, scale, self.tree)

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
        return _cost(len(found.rows), _search(task, self.tree, walk, short, found), columns)


def _cost(queries: int, visits: int, columns: int) -> float:
    return queries * 600 + visits * (30 + 2.2 * columns)


@kernel
def _fill(values: Floats, scale: float, tree: Tree) -> None:
    columns, boxes = values.shape[1], tree.boxes
    for node in range(len(boxes) - 1, -1, -1):
        for branch in range(BRANCHES):
            start, stop = tree.links[node, branch, 0], tree.links[node, branch, 1]
            child = tree.links[node, branch, 2]
            for column in range(columns):
                low, high = math.inf, -math.inf
                for place in range(BRANCHES if child else stop - start):
                    if child:
                        least, most = boxes[child, column, 0, place], boxes[child, column, 1, place]
                    else:
                        least = most = values[tree.order[start + place], column] * scale
                        tree.leaves[start * columns + column * (stop - start) + place] = least
                    low, high = least if least < low else low, most if most > high else high
                boxes[node, column, 0, branch], boxes[node, column, 1, branch] = low, high


@inlined
def _gaps(tree: Tree, node: int, walk: Walk, line: int) -> Any:
    """The squared distance from a query to each of a node's boxes."""
    columns, gaps = walk.queries.shape[1], repeat(0.0, BRANCHES)
    for column in range(columns):
        corner = (node * columns + column) * 2 * BRANCHES
        value = repeat(walk.queries[line, column], BRANCHES)
        below = load(tree.boxes, corner, BRANCHES) - value
        gap = greater(greater(below, value - load(tree.boxes, corner + BRANCHES, BRANCHES)), 0.0)
        gaps = add_product(gaps, gap, gap)
    return gaps


@inlined
def _visit_leaf(tree: Tree, node: int, branch: int, walk: Walk, short: Shortlists, line: int) -> None:
    columns, start = walk.queries.shape[1], tree.links[node, branch, 0]
    size, squares = tree.links[node, branch, 1] - start, repeat(0.0, LEAF)
    for column in range(columns):
        steps = load(tree.leaves, start * columns + column * size, LEAF) - walk.queries[line, column]
        squares = squares + steps * steps
    near = (squares <= walk.bounds[line]) & ((1 << size) - 1)
    if not near:
        return
    if not make_room(short, line, walk.bounds[line], int64(LEAF)):
        walk.bounds[line] = STOPPED
        return
    store(walk.squares, 0, squares)
    while near:
        lane = first_bit(near)
        near &= near - 1
        offer(short, line, walk.wanted[line], start + lane, walk.squares[lane], walk.squares[lane])
    walk.bounds[line] = bound_of(short, line, walk.wanted[line])


@inlined
def _walk_alone(tree: Tree, walk: Walk, short: Shortlists, line: int) -> tuple[int, bool]:
    """Nearest branch first. Returns the nodes and leaves visited, and whether that was all of them."""
    node, level, visits = int64(0), -1, 0
    while visits < _VISITS_ALONE + walk.wanted[line] or walk.bounds[line] >= UNBOUNDED:
        visits += 1
        if node >= 0:
            level += 1
            walk.nodes[level], gaps = node, _gaps(tree, node, walk, line)
        else:
            gaps = load(walk.gaps, level * BRANCHES, BRANCHES)
        while not gaps <= walk.bounds[line]:
            level -= 1
            if level < 0:
                return visits, True
            gaps = load(walk.gaps, level * BRANCHES, BRANCHES)
        branch = first_bit(gaps <= smallest(gaps))
        store(walk.gaps, level * BRANCHES, without(gaps, branch))
        node = int64(tree.links[walk.nodes[level], branch, 2])
        if not node:
            _visit_leaf(tree, walk.nodes[level], branch, walk, short, line)
            node = -1
    return visits, False


@inlined
def _walk_together(tree: Tree, walk: Walk, short: Shortlists, lines: int) -> int:
    """Take the queries, a bit each in `lines`, through every box that one of them can reach.

    A visit costs a fraction of one alone, since it finds its data in the cache and waits for no other.
    """
    walk.nodes[0], walk.visitors[0], waiting, visits = 0, lines, 1, 0
    while waiting:
        waiting -= 1
        node, lines = walk.nodes[waiting], walk.visitors[waiting]
        visits += bit_count(lines)
        for branch in range(BRANCHES):
            walk.reaching[branch] = 0
        while lines:
            line = first_bit(lines)
            lines &= lines - 1
            reached = _gaps(tree, node, walk, line) <= walk.bounds[line]
            for branch in range(BRANCHES):
                walk.reaching[branch] |= (reached >> branch & 1) << line
        for branch in range(BRANCHES):
            lines, child = walk.reaching[branch], tree.links[node, branch, 2]
            if child:
                walk.nodes[waiting], walk.visitors[waiting] = child, lines
                waiting += lines != 0
                continue
            visits += bit_count(lines)
            while lines:
                _visit_leaf(tree, node, int64(branch), walk, short, first_bit(lines))
                lines &= lines - 1
    return visits


@kernel
def _search(task: Task, tree: Tree, walk: Walk, short: Shortlists, found: Lists) -> int:
    """Returns the visits to nodes and leaves, with those made together counted for less."""
    # With fewer columns than two rounds of partial sums, adding them in order rounds the same way.
    exact = walk.queries.shape[1] < 2 * PARTIAL_SUMS
    used = visits = int64(0)
    for first in range(0, len(found.rows), GROUP):
        rows, unfinished = found.rows[first : first + GROUP], int64(0)
        for line in range(len(rows)):
            for column in range(walk.queries.shape[1]):
                walk.queries[line, column] = task.queries[rows[line], column] * task.scale
            walk.wanted[line], walk.bounds[line] = begin(task, int64(rows[line]), short, line), UNBOUNDED
            steps, finished = _walk_alone(tree, walk, short, line)
            visits += steps
            if not finished and walk.bounds[line] != STOPPED:
                start_over(short, line, walk.bounds[line])
                unfinished |= 1 << line
        visits += _walk_together(tree, walk, short, unfinished) // 2
        for line in range(len(rows)):
            length, radius = finish(task, int64(rows[line]), short, line, tree.order, exact, found, used)
            found.lengths[first + line], found.radius[first + line] = length, radius
            used += length if length > 0 else 0
    return visits
