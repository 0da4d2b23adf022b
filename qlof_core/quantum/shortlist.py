"""The rows that each search has measured so far, in order of their upper bounds."""

from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints, offsets_of, row_of_entry
from qlof_core.base.compiling import kernel
from qlof_core.quantum.readings import Entries


class _Lists(NamedTuple):
    """One line per search. The nearest entry is the last, since new entries are nearer than most."""

    rows: Indices
    low: Floats
    high: Floats
    lengths: Ints
    # The fewest nearest entries that weigh enough: how many, their weight, and the bound of the farthest.
    filled: Ints
    filled_weight: Ints
    radius: Floats
    need: Ints
    weights: Ints


class Shortlist:
    """`radius[i]` is the upper bound at which the weights of list i reach `need[i]`, or else infinite."""

    def __init__(self, weights: Ints, need: Ints) -> None:
        searches = len(need)
        self.radius = np.full(searches, np.inf)
        # Always read-only, as from the store: a kernel is compiled anew for each kind of array.
        weights = np.ascontiguousarray(weights, np.int64).view()
        weights.flags.writeable = False
        self._lists = _Lists(
            rows=np.empty((searches, 64), dtype=np.int32),
            low=np.empty((searches, 64)),
            high=np.empty((searches, 64)),
            lengths=np.zeros(searches, dtype=np.int64),
            filled=np.zeros(searches, dtype=np.int64),
            filled_weight=np.zeros(searches, dtype=np.int64),
            radius=self.radius,
            need=np.array(need, np.int64),
            weights=weights,
        )

    def add(self, entries: Entries) -> None:
        """Sort each entry into its search's list."""
        while (done := _insert(self._lists, entries)) < len(entries.rows):
            lists = self._lists
            self._lists = lists._replace(
                rows=widened(lists.rows), low=widened(lists.low), high=widened(lists.high)
            )
            entries = entries.only(np.arange(done, len(entries.rows)))

    def replace(self, searches: Ints, entries: Entries) -> None:
        """Make these entries the whole lists of these searches."""
        lists = self._lists
        lists.lengths[searches] = lists.filled[searches] = lists.filled_weight[searches] = 0
        self.radius[searches] = np.inf
        self.add(entries.only(np.argsort(-entries.high, kind="stable")))

    def key_at(self, searches: Ints, place: int) -> Floats:
        """The upper bound of the entry at this place, counted from 1, or the radius if that is lower."""
        places = self._lists.lengths[searches] - place
        keys = np.where(places >= 0, self._lists.high[searches, np.maximum(places, 0)], np.inf)
        return np.minimum(keys, self.radius[searches])

    def count(self, searches: Ints, limits: Floats) -> Ints:
        """The number of entries whose lower bound is at most the limit."""
        counts = np.zeros_like(searches)
        _count(self._lists, searches, limits, counts)
        return counts

    def entries(self, searches: Ints, limits: Floats) -> Entries:
        """The entries whose lower bound is at most the limit, nearest first."""
        lists = self._lists
        offsets = offsets_of(lists.lengths[searches])
        places = row_of_entry(offsets)
        at = searches[places], offsets[places + 1] - 1 - np.arange(len(places))
        every = Entries(at[0], lists.rows[at].astype(np.int64), lists.low[at], lists.high[at])
        return every.only(every.low <= limits[places])


def widened(table: np.ndarray) -> np.ndarray:
    """The table with room for as many columns again."""
    wider = np.empty((len(table), 2 * table.shape[1]), dtype=table.dtype)
    wider[:, : table.shape[1]] = table
    return wider


@kernel
def _insert(lists: _Lists, new: Entries) -> int:
    """Returns how many entries went in before a line was full."""
    for entry, search in enumerate(new.searches):
        rows, low, high, last = (
            lists.rows[search],
            lists.low[search],
            lists.high[search],
            lists.lengths[search],
        )
        if last == len(rows):
            return entry
        place, key = last, new.high[entry]
        while place > 0 and high[place - 1] <= key:
            rows[place], low[place], high[place] = rows[place - 1], low[place - 1], high[place - 1]
            place -= 1
        rows[place], low[place], high[place] = new.rows[entry], new.low[entry], key
        lists.lengths[search] += 1
        if key >= lists.radius[search]:
            continue

        farthest = last - lists.filled[search]
        spare = lists.filled_weight[search] + lists.weights[new.rows[entry]] - lists.need[search]
        while spare >= lists.weights[rows[farthest]] and farthest < last:
            spare -= lists.weights[rows[farthest]]
            farthest += 1
        lists.filled[search], lists.filled_weight[search] = last + 1 - farthest, spare + lists.need[search]
        lists.radius[search] = high[farthest] if spare >= 0 else np.inf
    return len(new.searches)


@kernel
def _count(lists: _Lists, searches: Ints, limits: Floats, counts: Ints) -> None:
    for entry, search in enumerate(searches):
        for place in range(lists.lengths[search]):
            counts[entry] += lists.low[search, place] <= limits[entry]
