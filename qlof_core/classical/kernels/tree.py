"""Fill the tree of boxes, and walk it."""

import math

from qlof_core.arrays import Floats
from qlof_core.classical.indexed import Shortlists
from qlof_core.classical.kernels.compiler import compiled, int64
from qlof_core.classical.kernels.lanes import first_bit, greater, load, repeat, smallest, store, without
from qlof_core.classical.kernels.shortlist import UNBOUNDED, begin, bound_of, finish, make_room, offer
from qlof_core.classical.partition import BRANCHES
from qlof_core.classical.task import PARTIAL_SUMS, Lists, Task
from qlof_core.classical.tree import LEAF, Tree, Walk


@compiled
def fill(values: Floats, scale: float, tree: Tree) -> int:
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
    return 0


@compiled
def _collect(tree: Tree, walk: Walk, short: Shortlists, line: int, wanted: int) -> int:
    """Walk the tree, nearest branch first, and return how many nodes and leaves that took."""
    query, columns = walk.query, len(walk.query)
    bound, node, level, visits = UNBOUNDED, 0, -1, 0
    while True:
        visits += 1
        if node >= 0:
            level += 1
            walk.nodes[level] = node
            gaps = repeat(0.0, BRANCHES)
            for column in range(columns):
                corner, value = (node * columns + column) * 2 * BRANCHES, repeat(query[column], BRANCHES)
                below = load(tree.boxes, corner, BRANCHES) - value
                gap = greater(greater(below, value - load(tree.boxes, corner + BRANCHES, BRANCHES)), 0.0)
                gaps = gaps + gap * gap
        else:
            gaps = load(walk.gaps, level * BRANCHES, BRANCHES)
        while not gaps <= bound:
            level -= 1
            if level < 0:
                return visits
            gaps = load(walk.gaps, level * BRANCHES, BRANCHES)
        branch = first_bit(gaps <= smallest(gaps))
        store(walk.gaps, level * BRANCHES, without(gaps, branch))
        parent = walk.nodes[level]
        node = tree.links[parent, branch, 2]
        if node:
            continue

        node, start = -1, tree.links[parent, branch, 0]
        size = tree.links[parent, branch, 1] - start
        squares = repeat(0.0, LEAF)
        for column in range(columns):
            steps = load(tree.leaves, start * columns + column * size, LEAF) - query[column]
            squares = squares + steps * steps
        near = (squares <= bound) & ((1 << size) - 1)
        if near:
            if not make_room(short, line, bound, int64(LEAF)):
                return visits
            store(walk.squares, 0, squares)
            while near:
                lane = first_bit(near)
                near &= near - 1
                offer(short, line, wanted, start + lane, walk.squares[lane], walk.squares[lane])
            bound = bound_of(short, line, wanted)


@compiled
def search(task: Task, tree: Tree, walk: Walk, short: Shortlists, found: Lists) -> int:
    # With fewer columns than two rounds of partial sums, adding them in order rounds the same way.
    exact = len(walk.query) < 2 * PARTIAL_SUMS
    line = used = visits = int64(0)
    for place in range(len(found.rows)):
        row = int64(found.rows[place])
        for column in range(len(walk.query)):
            walk.query[column] = task.queries[row, column] * task.scale
        visits += _collect(tree, walk, short, line, begin(task, row, short, line))
        length, found.radius[place] = finish(task, row, short, line, tree.order, exact, found, used)
        found.lengths[place] = length
        used += length if length > 0 else 0
    return visits
