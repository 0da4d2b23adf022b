"""Keep each query's candidates, and turn them into its neighbor list.

A search offers rows with a lower and an upper bound on their squared distance. The smallest upper bounds
tell how far the neighborhood can reach, and every row whose lower bound is within that is logged.
Weights are ignored until the end: `need` rows weigh at least `need`.
"""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.base.compiling import inlined
from qlof_core.classical.lanes import (
    DOUBLES,
    bit_count,
    greater,
    int64,
    lesser,
    load,
    repeat,
    shifted,
    store,
    total,
)
from qlof_core.classical.task import (
    KEEP_FACTOR,
    PARTIAL_SUMS,
    SHORTEST,
    SHORTEST_RADIUS,
    TIE_FACTOR,
    Lists,
    Task,
)

# Above every square, and below the infinity that marks an empty lane.
UNBOUNDED = 1e307
# The bound of a query that this search cannot answer.
STOPPED = -1.0
# A list's length when its log overflowed, so that the query must be asked again with more room.
OVERFLOWED = -1
# Up to these sizes, branch-free passes over all entries beat a heap and a sort.
_SORTED_LIMIT = 192
_RANKED_LIMIT = 96


class Shortlists(NamedTuple):
    """Each query's candidates, with one line for each query that is searched at the same time."""

    # The smallest upper bounds on squared distances.
    best: Floats
    # The log: lower bounds, their rows' places in the index, and how many there are.
    lows: Floats
    places: Indices
    counts: Ints
    # One query's distances and rows, for sorting.
    keys: Floats
    labels: Floats


@inlined
def squared_distance(left: Floats, i: int, right: Floats, j: int, scale: float) -> float:
    """Between left[i] and right[j], rounded as `summed_squares` rounds it."""
    columns = left.shape[1]
    whole = columns - columns % PARTIAL_SUMS
    partial = repeat(0.0, PARTIAL_SUMS)
    for column in range(0, whole, PARTIAL_SUMS):
        ours = load(left, i * columns + column, PARTIAL_SUMS)
        steps = ours * scale - load(right, j * columns + column, PARTIAL_SUMS) * scale
        partial = partial + steps * steps
    square = total(partial)
    for column in range(whole, columns):
        step = left[i, column] * scale - right[j, column] * scale
        square += step * step
    return square


@inlined
def start_over(short: Shortlists, line: int, high: float) -> None:
    """Empty a line, knowing that enough rows lie within this square."""
    short.counts[line] = 0
    for slot in range(short.best.shape[1]):
        short.best[line, slot] = high


@inlined
def begin(task: Task, row: int, short: Shortlists, line: int) -> int:
    """Empty a line, and return how many rows bound the search. The query's twin is found like any row."""
    start_over(short, line, UNBOUNDED)
    return task.need[row] + (task.twin[row] >= 0)


@inlined
def bound_of(short: Shortlists, line: int, wanted: int) -> float:
    """The square beyond which no row is a neighbor, or STOPPED if they are too near for this scale."""
    last = short.best[line, wanted - 1 if wanted <= _SORTED_LIMIT else 0]
    return last * KEEP_FACTOR if last > (SHORTEST_RADIUS / 2) ** 2 else STOPPED


@inlined
def offer(short: Shortlists, line: int, wanted: int, place: int, low: float, high: float) -> None:
    """Log a row. `make_room` must have allowed for it."""
    count, best = short.counts[line], short.best
    short.lows[line, count], short.places[line, count] = low, place
    short.counts[line] = count + 1
    if wanted <= _SORTED_LIMIT:
        before = repeat(-UNBOUNDED, DOUBLES)
        slot = line * best.shape[1]
        stop = slot + wanted
        while slot < stop:
            old = load(best, slot, DOUBLES)
            store(best, slot, lesser(old, greater(shifted(old, before), high)))
            before = old
            slot += DOUBLES
    elif high < best[line, 0]:
        slot = 0
        while 2 * slot + 1 < wanted:
            child = 2 * slot + 1
            child += (child + 1 < wanted) & (best[line, child + 1] > best[line, child])
            if best[line, child] <= high:
                break
            best[line, slot] = best[line, child]
            slot = child
        best[line, slot] = high


@inlined
def is_logged(short: Shortlists, line: int, place: int) -> bool:
    """Whether a row has been offered. A row that is still within the bound never leaves the log."""
    found, wanted = False, np.int32(place)
    for entry in range(short.counts[line]):
        found |= short.places[line, entry] == wanted
    return found


@inlined
def drop_beyond(short: Shortlists, line: int, bound: float) -> int:
    kept = 0
    for entry in range(short.counts[line]):
        low = short.lows[line, entry]
        short.lows[line, kept], short.places[line, kept] = low, short.places[line, entry]
        kept += low <= bound
    short.counts[line] = kept
    return kept


@inlined
def make_room(short: Shortlists, line: int, bound: float, rows: int) -> bool:
    """Whether that many more rows can be offered. If not, the line is marked as overflowed."""
    room = short.lows.shape[1] - rows
    if short.counts[line] > room and 4 * drop_beyond(short, line, bound) > 3 * room:
        short.counts[line] = OVERFLOWED
    return short.counts[line] != OVERFLOWED


@inlined
def sort_pairs(keys: Floats, labels: Floats, count: int) -> None:
    """Shell sort by key, then label. It compiles in a fraction of the time of numba's own sorts."""
    gap = count
    while gap > 1:
        gap = (gap * 5 // 11) | 1
        for entry in range(gap, count):
            key, label, slot = keys[entry], labels[entry], entry
            while slot >= gap:
                other = keys[slot - gap]
                if other < key or (other == key and labels[slot - gap] < label):
                    break
                keys[slot], labels[slot] = other, labels[slot - gap]
                slot -= gap
            keys[slot], labels[slot] = key, label


@inlined
def _nearly_sort(short: Shortlists, line: int, count: int, found: Lists, start: int) -> None:
    """Deal the pairs into equal ranges of keys, so that the sort's branches are easy to predict."""
    keys, labels, least, most = short.keys, short.labels, math.inf, 0.0
    for entry in range(count):
        key = found.distances[start + entry] = keys[entry]
        found.neighbors[start + entry] = labels[entry]
        least, most = key if key < least else least, key if key > most else most
        # The log has been read, so its places can count.
        short.places[line, entry] = 0
    per_key, filled = (count - 1) / (most - least + SHORTEST), 0
    for entry in range(count):
        short.places[line, int((keys[entry] - least) * per_key)] += 1
    for part in range(count):
        short.places[line, part], filled = filled, filled + short.places[line, part]
    for entry in range(start, start + count):
        part = int((found.distances[entry] - least) * per_key)
        slot = short.places[line, part]
        keys[slot], labels[slot] = found.distances[entry], found.neighbors[entry]
        short.places[line, part] = slot + 1


@inlined
def _write_in_order(short: Shortlists, line: int, count: int, found: Lists, start: int) -> None:
    keys, labels = short.keys, short.labels
    if count > _RANKED_LIMIT:
        _nearly_sort(short, line, count, found, start)
        sort_pairs(keys, labels, count)
    store(keys, count, repeat(math.inf, DOUBLES))
    for entry in range(count):
        key, label, rank = keys[entry], labels[entry], entry
        if count <= _RANKED_LIMIT:
            rank = slot = 0
            while slot < count:
                others = load(keys, slot, DOUBLES)
                rank += bit_count((others < key) | ((others <= key) & (load(labels, slot, DOUBLES) < label)))
                slot += DOUBLES
        found.distances[start + rank], found.neighbors[start + rank] = key, label


@inlined
def finish(
    task: Task, row: int, short: Shortlists, line: int, order: Indices, exact: bool, found: Lists, start: int
) -> tuple[int, float]:
    """Write a query's list at `start`, and return its length and radius.

    `order` turns logged places into reference rows. `exact` says that the lower bounds are the squares.
    """
    if short.counts[line] == OVERFLOWED:
        return OVERFLOWED, 0.0
    twin, missing, count = task.twin[row], task.need[row], 0
    bound = bound_of(short, line, missing + (twin >= 0))
    if bound == STOPPED:
        return 0, 0.0
    for entry in range(drop_beyond(short, line, bound)):
        neighbor, square = order[short.places[line, entry]], short.lows[line, entry]
        if not exact:
            square = squared_distance(task.queries, row, task.reference, int64(neighbor), task.scale)
        distance = math.sqrt(square)
        short.keys[count], short.labels[count] = distance if distance > SHORTEST else SHORTEST, neighbor
        count += neighbor != twin
    _write_in_order(short, line, count, found, start)

    length, radius, unit = 0, 0.0, 1 / task.scale
    while length < count:
        distance = found.distances[start + length]
        if missing > 0:
            missing -= task.weights[found.neighbors[start + length]]
            radius = distance
        elif distance > radius * TIE_FACTOR:
            break
        found.distances[start + length] = distance * unit
        length += 1
    return length, radius * unit
