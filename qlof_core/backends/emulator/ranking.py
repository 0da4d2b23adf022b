"""Each search's listed rows, roughly in order of true distance. Only the outcome laws read this.

A *key* is one 32-bit word: a bucket of the squared amplitude above the row's index. Sorting such words
is several times faster and smaller than sorting distances, and a bucket's rows are told apart later.
"""

import numpy as np
from numpy.typing import NDArray

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.base.compiling import helper, inlined, kernel
from qlof_core.model.backend import NeighborLists

Words = NDArray[np.uint32]
# Queries that share one pass over a block of the reference, and the block's rows: both stay in cache.
_GROUP = 8
_BLOCK = 512
_LARGEST_WORD = 2**63 - 1


def rank_all(columns: Floats, queries: Floats, searches: np.ndarray, keys: Words) -> None:
    """List every row: fill in each query's sorted keys, and how its search maps a square to a bucket."""
    searches["beyond"] = np.inf
    squares = np.empty((_GROUP, columns.shape[1]))
    for start in range(0, len(queries), _GROUP):
        group = slice(start, start + _GROUP)
        _fill_keys(columns, queries[group], searches[group], squares, squares.view(np.int64), keys[group])
        keys[group].sort(axis=1)


def rank_some(rows: Floats, queries: Floats, searches: np.ndarray, near: NeighborLists, keys: Words) -> None:
    """The same for each query's nearest rows alone. The others are at least as far as the last of them."""
    searches["beyond"] = (near.radius * searches["factor"]) ** 2 * (1 - 1e-12)
    squares, rows = np.empty(len(keys)), rows.view()
    rows.flags.writeable = False
    _fill_near_keys(
        rows, queries, searches, near.offsets, near.neighbors, squares, squares.view(np.int64), keys
    )


@inlined
def first_key(search: np.void, square: float, buckets_above: int) -> int:
    """The least key of the bucket of a squared amplitude, or of a later one."""
    bucket = max(np.float64(square).view(np.int64) - search["least"], 0) >> search["shift"]
    return min(bucket + buckets_above, 2**32) << search["index_bits"]


@inlined
def squares_between(search: np.void, first: int, last: int) -> tuple[float, float]:
    """Bounds on the squared amplitudes of the rows from one key to another."""
    near, far = np.int64(first) >> search["index_bits"], (np.int64(last) >> search["index_bits"]) + 1
    low = np.int64(search["least"] + (near << search["shift"]) if near else 0)
    return low.view(np.float64), np.int64(search["least"] + (far << search["shift"])).view(np.float64)


@inlined
def rank_of(keys: Words, key: int, guess: int) -> int:
    """How many of a search's keys are below `key`. It gallops from a guess."""
    low, high, stride = -1, len(keys), 1
    place = min(guess, high - 1)
    while high - low > 1:
        if not low < place < high:
            place, stride = (low + high) >> 1, 0
        if keys[place] >= key:
            high, place = place, place - stride
        else:
            low, place = place, place + stride
        stride *= 2
    return high


@kernel
def _fill_keys(
    columns: Floats, queries: Floats, searches: np.ndarray, squares: Floats, words: np.ndarray, keys: Words
) -> None:
    for start in range(0, columns.shape[1], _BLOCK):
        for line in range(len(queries)):
            sums = squares[line, start : start + _BLOCK]
            _sum_squares(columns, start, queries[line], searches[line]["factor"], sums)
    for line in range(len(queries)):
        _set_buckets(words[line], searches[line])
        least, shift, index_bits = (
            searches[line]["least"],
            searches[line]["shift"],
            searches[line]["index_bits"],
        )
        for row in range(keys.shape[1]):
            keys[line, row] = (max(words[line, row] - least, 0) >> shift) << index_bits | row


@kernel
def _fill_near_keys(
    rows: Floats,
    queries: Floats,
    searches: np.ndarray,
    offsets: Ints,
    near: Indices,
    squares: Floats,
    words: Ints,
    keys: Words,
) -> None:
    for line in range(len(queries)):
        search, start, stop = searches[line], offsets[line], offsets[line + 1]
        for entry in range(start, stop):
            squares[entry] = square_between(rows[near[entry]], queries[line], search["factor"])
        _set_buckets(words[start:stop], search)
        # The rows come nearest first, so only those of one bucket change places.
        for entry in range(start, stop):
            place, key = entry, first_key(search, squares[entry], 0) | near[entry]
            while place > start and keys[place - 1] > key:
                keys[place] = keys[place - 1]
                place -= 1
            keys[place] = key


@inlined
def square_between(row: Floats, query: Floats, factor: float) -> float:
    """The squared amplitude at the widest C, which is what a key holds."""
    total = 0.0
    for column in range(len(row)):
        total += ((row[column] - query[column]) * factor) ** 2
    return total


@helper
def _sum_squares(columns: Floats, start: int, query: Floats, factor: float, sums: Floats) -> None:
    """Column by column, so that a row's sum is the same to the last bit when it is taken alone."""
    stop, whole = start + len(sums), len(columns) // 3 * 3
    for row in range(len(sums)):
        sums[row] = 0
    for first in range(0, whole, 3):
        a, b, c = columns[first, start:stop], columns[first + 1, start:stop], columns[first + 2, start:stop]
        x, y, z = query[first], query[first + 1], query[first + 2]
        for row in range(len(sums)):
            total = sums[row] + ((a[row] - x) * factor) ** 2
            sums[row] = total + ((b[row] - y) * factor) ** 2 + ((c[row] - z) * factor) ** 2
    for column in range(whole, len(columns)):
        a, x = columns[column, start:stop], query[column]
        for row in range(len(sums)):
            sums[row] += ((a[row] - x) * factor) ** 2


@helper
def _set_buckets(words: Ints, search: np.void) -> None:
    """The bits of a positive float rise with it, so buckets of them are evenly spaced in the logarithm."""
    least, most = _LARGEST_WORD, 0
    for row in range(len(words)):
        # Zero, the query's own square, wraps round to the largest word.
        least = min(least, (words[row] - 1) & _LARGEST_WORD)
        most = max(most, words[row])
    index_bits, shift = search["index_bits"], 0
    while max(most - least, 0) >> shift >= 1 << (32 - index_bits):
        shift += 1
    search["least"], search["shift"] = least, shift
