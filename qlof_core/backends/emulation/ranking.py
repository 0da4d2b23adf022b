"""Each search's reference rows, roughly in order of true distance. Only the outcome laws read this.

A *key* is one 32-bit word: a bucket of the squared amplitude above the row's index. Sorting such words
is several times faster and smaller than sorting distances, and a bucket's rows are told apart later.
"""

import numpy as np
from numpy.typing import NDArray

from qlof_core.arrays import Floats
from qlof_core.backends.emulation.outcomes import kernel

Words = NDArray[np.uint32]
# Queries that share one pass over a block of the reference, and the block's rows: both stay in cache.
_GROUP = 8
_BLOCK = 512


def rank_rows(columns: Floats, queries: Floats, factors: Floats, searches: np.ndarray) -> Words:
    """Each query's sorted keys. Also sets how each search maps a squared amplitude to a bucket."""
    keys = np.empty((len(queries), columns.shape[1]), dtype=np.uint32)
    squares = np.empty((_GROUP, columns.shape[1]))
    for start in range(0, len(queries), _GROUP):
        group = slice(start, start + _GROUP)
        _square_amplitudes(columns, queries[group], factors[group], squares)
        _pack(squares.view(np.int64), searches[group], keys[group])
        keys[group].sort(axis=1)
    return keys


@kernel
def first_key(search: np.void, square: float, buckets_above: int) -> int:
    """The least key of the bucket of a squared amplitude, or of a later one."""
    bucket = max(np.float64(square).view(np.int64) - search["least"], 0) >> search["shift"]
    return min(bucket + buckets_above, 2**32) << search["index_bits"]


@kernel
def rank_of(keys: Words, line: int, key: int, guess: int) -> int:
    """How many keys of a line are below `key`. It gallops from a guess, as thresholds move little."""
    low, high, stride = -1, keys.shape[1], 1
    place = min(guess, high - 1)
    while high - low > 1:
        if not low < place < high:
            place, stride = (low + high) // 2, 0
        if keys[line, place] >= key:
            high, place = place, place - stride
        else:
            low, place = place, place + stride
        stride *= 4
    return high


@kernel
def _square_amplitudes(columns: Floats, queries: Floats, factors: Floats, squares: Floats) -> None:
    for start in range(0, columns.shape[1], _BLOCK):
        for query in range(len(queries)):
            sums, factor = squares[query, start : start + _BLOCK], factors[query]
            sums[:] = 0
            for column in range(len(columns)):
                cells, own = columns[column, start : start + _BLOCK], queries[query, column]
                for row in range(len(sums)):
                    sums[row] += ((cells[row] - own) * factor) ** 2


@kernel
def _pack(squares: NDArray[np.int64], searches: np.ndarray, keys: Words) -> None:
    """The bits of a positive float rise with it, so buckets of them are evenly spaced in the logarithm."""
    for query in range(len(keys)):
        search, words, line = searches[query], squares[query], keys[query]
        least, most = 2**63 - 1, 0
        for row in range(len(words)):
            least = min(least, words[row] if words[row] > 0 else 2**63 - 1)
            most = max(most, words[row])
        index_bits, shift = search["index_bits"], 0
        while max(most - least, 0) >> shift >= 1 << (32 - index_bits):
            shift += 1
        search["least"], search["shift"] = least, shift
        for row in range(len(words)):
            line[row] = (max(words[row] - least, 0) >> shift) << index_bits | row
