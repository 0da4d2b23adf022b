"""The rows that each search has measured so far, in order of code."""

from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Indices, Ints, offsets_of, row_of_entry
from qlof_core.quantum.kernels import kernel
from qlof_core.quantum.protocol import LARGEST_CODE

# The radius of a list that does not yet weigh enough.
UNFILLED = LARGEST_CODE + 1


class _Lists(NamedTuple):
    """One line per search. The nearest entry is the last, since new entries are nearer than most."""

    rows: Indices
    codes: Ints
    lengths: Ints
    # The fewest nearest entries that weigh enough: how many, their weight, and the code of the farthest.
    filled: Ints
    filled_weight: Ints
    radius: Ints
    need: Ints
    weights: Ints


class Shortlist:
    """One list for each search. `radius[i]` is the code at which the weights of list i reach `need[i]`."""

    def __init__(self, weights: Ints, need: Ints) -> None:
        searches = len(need)
        self.radius = np.full(searches, UNFILLED)
        self._lists = _Lists(
            rows=np.empty((searches, 64), dtype=np.int32),
            codes=np.empty((searches, 64), dtype=np.int64),
            lengths=np.zeros(searches, dtype=np.int64),
            filled=np.zeros(searches, dtype=np.int64),
            filled_weight=np.zeros(searches, dtype=np.int64),
            radius=self.radius,
            # Copies, because a read-only array from the store would have the kernels compiled again.
            need=np.array(need, np.int64),
            weights=np.array(weights, np.int64),
        )

    def add(self, searches: Ints, rows: Ints, codes: Ints) -> None:
        codes = np.ascontiguousarray(codes, np.int64)
        while (done := _insert(self._lists, searches, rows, codes)) < len(rows):
            lists = self._lists
            self._lists = lists._replace(rows=widened(lists.rows), codes=widened(lists.codes))
            searches, rows, codes = searches[done:], rows[done:], codes[done:]

    def clear(self, searches: Ints) -> None:
        lists = self._lists
        lists.lengths[searches] = lists.filled[searches] = lists.filled_weight[searches] = 0
        self.radius[searches] = UNFILLED

    def code_at(self, searches: Ints, place: int) -> Ints:
        """The code of the entry at this place, counted from 1, or the radius if that is lower or UNFILLED."""
        codes = np.empty_like(searches)
        _code_at(self._lists, searches, place, codes)
        return codes

    def measure(self, searches: Ints, limits: Ints) -> tuple[Ints, Ints]:
        """The number and the weight of the entries whose code is at most the limit."""
        counts, sums = np.zeros_like(searches), np.zeros_like(searches)
        _measure(self._lists, searches, limits, counts, sums)
        return counts, sums

    def entries(self, searches: Ints, limits: Ints) -> tuple[Ints, Ints, Ints]:
        """The search, row and code of the entries whose code is at most the limit, nearest first."""
        offsets = offsets_of(self.measure(searches, limits)[0])
        places = row_of_entry(offsets)
        owners = searches[places]
        at = owners, self._lists.lengths[owners] - 1 - (np.arange(len(owners)) - offsets[places])
        return owners, self._lists.rows[at].astype(np.int64), self._lists.codes[at]


def widened(table: np.ndarray) -> np.ndarray:
    """The table with room for as many columns again."""
    wider = np.empty((len(table), 2 * table.shape[1]), dtype=table.dtype)
    wider[:, : table.shape[1]] = table
    return wider


@kernel
def _insert(lists: _Lists, searches: Ints, new_rows: Ints, new_codes: Ints) -> int:
    """Returns how many entries went in before a line was full."""
    for entry, search in enumerate(searches):
        rows, codes, last = lists.rows[search], lists.codes[search], lists.lengths[search]
        if last == len(rows):
            return entry
        place, code = last, new_codes[entry]
        while place > 0 and codes[place - 1] <= code:
            rows[place], codes[place] = rows[place - 1], codes[place - 1]
            place -= 1
        rows[place], codes[place] = new_rows[entry], code
        lists.lengths[search] += 1
        if code >= lists.radius[search]:
            continue

        farthest = last - lists.filled[search]
        spare = lists.filled_weight[search] + lists.weights[new_rows[entry]] - lists.need[search]
        while spare >= lists.weights[rows[farthest]] and farthest < last:
            spare -= lists.weights[rows[farthest]]
            farthest += 1
        lists.filled[search], lists.filled_weight[search] = last + 1 - farthest, spare + lists.need[search]
        lists.radius[search] = codes[farthest] if spare >= 0 else UNFILLED
    return len(searches)


@kernel
def _code_at(lists: _Lists, searches: Ints, place: int, codes: Ints) -> None:
    for entry, search in enumerate(searches):
        inside = lists.radius[search] != UNFILLED and place < lists.filled[search]
        codes[entry] = lists.codes[search, lists.lengths[search] - place] if inside else lists.radius[search]


@kernel
def _measure(lists: _Lists, searches: Ints, limits: Ints, counts: Ints, sums: Ints) -> None:
    for entry, search in enumerate(searches):
        for place in range(lists.lengths[search] - 1, -1, -1):
            if lists.codes[search, place] > limits[entry]:
                break
            counts[entry] += 1
            sums[entry] += lists.weights[lists.rows[search, place]]
