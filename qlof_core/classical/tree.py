"""The search for few columns: a tree of boxes, eight to a node, over leaves stored column by column."""

import math
from typing import Any, NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.base.compiling import inlined, kernel
from qlof_core.classical.indexed import IndexedSearch, aligned_zeros, make_shortlists
from qlof_core.classical.lanes import (
    add_product,
    first_bit,
    greater,
    int64,
    load,
    repeat,
    smallest,
    store,
    without,
)
from qlof_core.classical.pairs import in_steps
from qlof_core.classical.partition import BRANCHES, partition
from qlof_core.classical.shortlist import (
    STOPPED,
    UNBOUNDED,
    Shortlists,
    begin,
    bound_of,
    finish,
    is_logged,
    make_room,
    offer,
)
from qlof_core.classical.sieve import LEAF, WORTH_SIFTING, Sieve, prepare, sift
from qlof_core.classical.task import PARTIAL_SUMS, Lists, Task

# Queries that walk together. A large group shares each leaf among more of them, which pays when the leaves
# outgrow the processor's cache and each query visits many.
_SMALL_GROUP, _LARGE_GROUP = 64, 512
_CACHED_BYTES, _FEW_COLUMNS = 2**22, 4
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
    # Walking together: the queries that must visit each of those nodes, and how many they are.
    visitors: Indices
    visitor_counts: Ints
    # The queries at the current node, and a bit for each branch that each of them reaches.
    present: Indices
    reached: Indices
    squares: Floats
    sieve: Sieve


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
        return in_steps(rows, min(_LARGE_BATCH, len(rows) // 16 + _SMALL_BATCH))

    def search(self, task: Task, capacity: int, found: Lists) -> float:
        columns = task.reference.shape[1]
        is_large = self.tree.leaves.nbytes > _CACHED_BYTES and columns > _FEW_COLUMNS
        lines = min(len(found.rows), _LARGE_GROUP if is_large else _SMALL_GROUP)
        walk = Walk(
            queries=np.empty((lines, columns)),
            wanted=np.empty(lines, np.int64),
            bounds=np.empty(lines),
            nodes=np.empty(self.depth * BRANCHES + 1, np.int64),
            gaps=aligned_zeros((self.depth, BRANCHES)),
            visitors=np.empty((self.depth * BRANCHES + 1, lines + 1), np.int32),
            visitor_counts=np.empty(self.depth * BRANCHES + 1, np.int64),
            present=np.empty(lines, np.int32),
            reached=np.empty(lines, np.int32),
            squares=aligned_zeros((LEAF,)),
            sieve=Sieve(
                frame=np.empty(columns + 1),
                queries=np.empty((lines, columns), np.float32),
                slack=np.empty(lines),
                leaf=aligned_zeros((columns, LEAF), np.float32),
            ),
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
def _visit_leaf(
    tree: Tree, start: int, stop: int, walk: Walk, short: Shortlists, line: int, again: bool
) -> None:
    """Offer the rows `order[start:stop]`. If the query may be here `again`, none is offered twice."""
    columns, size, squares = walk.queries.shape[1], stop - start, repeat(0.0, LEAF)
    for column in range(columns):
        steps = load(tree.leaves, start * columns + column * size, LEAF) - walk.queries[line, column]
        squares = squares + steps * steps
    near = (squares <= walk.bounds[line]) & ((1 << size) - 1)
    if not near or (again and is_logged(short, line, start + first_bit(near))):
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
            start, stop = tree.links[walk.nodes[level], branch, 0], tree.links[walk.nodes[level], branch, 1]
            _visit_leaf(tree, int64(start), int64(stop), walk, short, line, False)
            node = -1
    return visits, False


@inlined
def _walk_together(tree: Tree, walk: Walk, short: Shortlists, lines: int) -> int:
    """Take the first `lines` visitors of the root through every box that one of them can reach.

    A visit costs a fraction of one alone, since it finds its data in the cache and waits for no other.
    """
    if not lines:
        return 0
    prepare(walk.sieve, walk.queries, walk.bounds, walk.visitors[0], lines)
    walk.nodes[0], walk.visitor_counts[0], waiting, visits = 0, lines, 1, 0
    while waiting:
        waiting -= 1
        node, lines = walk.nodes[waiting], walk.visitor_counts[waiting]
        visits += lines
        for slot in range(lines):
            line = int64(walk.visitors[waiting, slot])
            walk.present[slot], walk.reached[slot] = line, _gaps(tree, node, walk, line) <= walk.bounds[line]
        for branch in range(BRANCHES):
            start, stop = int64(tree.links[node, branch, 0]), int64(tree.links[node, branch, 1])
            count = int64(0)
            for slot in range(lines if stop > start else 0):
                walk.visitors[waiting, count] = walk.present[slot]
                count += walk.reached[slot] >> branch & 1
            child = tree.links[node, branch, 2]
            if child:
                walk.nodes[waiting], walk.visitor_counts[waiting] = child, count
                waiting += count != 0
                continue
            visits += count
            if count >= WORTH_SIFTING:
                count = sift(walk.sieve, tree.leaves, start, stop, walk.bounds, walk.visitors[waiting], count)
            for slot in range(count):
                _visit_leaf(tree, start, stop, walk, short, int64(walk.visitors[waiting, slot]), True)
    return visits


@kernel
def _search(task: Task, tree: Tree, walk: Walk, short: Shortlists, found: Lists) -> int:
    """Returns the visits to nodes and leaves, with those made together counted for less."""
    # With fewer columns than two rounds of partial sums, adding them in order rounds the same way.
    exact = walk.queries.shape[1] < 2 * PARTIAL_SUMS
    used = visits = int64(0)
    group = len(walk.bounds)
    for number in range((len(found.rows) - 1) // group + 1):
        first, unfinished = number * group, int64(0)
        rows = found.rows[first : first + group]
        for line in range(len(rows)):
            for column in range(walk.queries.shape[1]):
                walk.queries[line, column] = task.queries[rows[line], column] * task.scale
            walk.wanted[line], walk.bounds[line] = begin(task, int64(rows[line]), short, line), UNBOUNDED
            steps, finished = _walk_alone(tree, walk, short, line)
            visits += steps
            if not finished and walk.bounds[line] != STOPPED:
                walk.visitors[0, unfinished] = line
                unfinished += 1
        visits += _walk_together(tree, walk, short, unfinished) // 2
        for line in range(len(rows)):
            length, radius = finish(task, int64(rows[line]), short, line, tree.order, exact, found, used)
            found.lengths[first + line], found.radius[first + line] = length, radius
            used += length if length > 0 else 0
    return visits
