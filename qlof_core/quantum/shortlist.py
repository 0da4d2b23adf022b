"""The rows that each search has measured so far, in order of code."""

import numpy as np
from numba import njit

from qlof_core.arrays import Indices, Ints, offsets_of, row_of_entry
from qlof_core.quantum.protocol import LARGEST_CODE

# The radius of a list that does not yet weigh enough.
UNFILLED = LARGEST_CODE + 1


class Shortlist:
    def __init__(self, weights: Ints, need: Ints) -> None:
        self._weights = weights
        self._need = need
        self._rows = np.empty((len(need), 64), dtype=np.int32)
        self._codes = np.empty((len(need), 64), dtype=np.int64)
        self._lengths = np.zeros(len(need), dtype=np.int64)
        # The code at which a list's weights reach its need, and their sum at that entry.
        self.radius = np.full(len(need), UNFILLED)
        self.filled_weight = np.zeros(len(need), dtype=np.int64)

    def add(self, searches: Ints, rows: Ints, codes: Ints) -> None:
        np.add.at(self._lengths, searches, 1)
        while self._lengths[searches].max() > self._rows.shape[1]:
            self._rows, self._codes = widened(self._rows), widened(self._codes)
        np.subtract.at(self._lengths, searches, 1)
        _insert(self._rows, self._codes, self._lengths, searches, rows, codes)
        places, weights = _fill(self._rows, self._lengths, self._weights, self._need, searches)
        self.radius[searches] = np.where(
            weights >= self._need[searches], self._codes[searches, places], UNFILLED
        )
        self.filled_weight[searches] = weights

    def clear(self, searches: Ints) -> None:
        self._lengths[searches] = 0

    def measure(self, searches: Ints, limits: Ints) -> tuple[Ints, Ints]:
        """The number and the weight of the entries whose code is at most the limit."""
        return _measure(self._rows, self._codes, self._lengths, self._weights, searches, limits)

    def entries(self, searches: Ints, limits: Ints) -> tuple[Ints, Ints, Ints]:
        """The search, row and code of the entries whose code is at most the limit."""
        offsets = offsets_of(self.measure(searches, limits)[0])
        owners = row_of_entry(offsets)
        at = searches[owners], np.arange(len(owners)) - offsets[owners]
        return at[0], self._rows[at].astype(np.int64), self._codes[at]


def widened(table: np.ndarray) -> np.ndarray:
    """The table with room for as many columns again."""
    return np.concatenate([table, np.empty_like(table)], axis=1)


@njit(cache=True, nogil=True)
def _insert(
    rows: Indices, codes: Ints, lengths: Ints, searches: Ints, new_rows: Ints, new_codes: Ints
) -> None:
    for entry in range(len(searches)):
        search, code = searches[entry], new_codes[entry]
        place = lengths[search]
        while place > 0 and codes[search, place - 1] > code:
            rows[search, place], codes[search, place] = rows[search, place - 1], codes[search, place - 1]
            place -= 1
        rows[search, place], codes[search, place] = new_rows[entry], code
        lengths[search] += 1


@njit(cache=True, nogil=True)
def _fill(rows: Indices, lengths: Ints, weights: Ints, need: Ints, searches: Ints) -> tuple[Ints, Ints]:
    places, sums = np.empty_like(searches), np.empty_like(searches)
    for entry in range(len(searches)):
        search, place, total = searches[entry], 0, 0
        while place < lengths[search] and total < need[search]:
            total += weights[rows[search, place]]
            place += 1
        places[entry], sums[entry] = place - 1, total
    return places, sums


@njit(cache=True, nogil=True)
def _measure(
    rows: Indices, codes: Ints, lengths: Ints, weights: Ints, searches: Ints, limits: Ints
) -> tuple[Ints, Ints]:
    counts, sums = np.empty_like(searches), np.empty_like(searches)
    for entry in range(len(searches)):
        search, place, total = searches[entry], 0, 0
        while place < lengths[search] and codes[search, place] <= limits[entry]:
            total += weights[rows[search, place]]
            place += 1
        counts[entry], sums[entry] = place, total
    return counts, sums
