"""Grover search with an unknown number of marked rows (Boyer, Brassard, Hoyer, Tapp), many at a time."""

import math
from collections.abc import Callable

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Keys, Mask
from qlof_core.base.compiling import kernel
from qlof_core.quantum.costs import GROWTH, SHRINK, full_range
from qlof_core.quantum.protocol import NOTHING, Searchable
from qlof_core.quantum.streams import uniform


class GroverSearch:
    """One search for each random stream. It keeps its range and its accounts from one `run` to the next."""

    def __init__(self, machine: Searchable, streams: Keys) -> None:
        self._machine = machine
        self._streams = streams
        # A trial's rounds are drawn evenly from below its search's limit.
        self._limits = np.ones(len(streams))
        # Trials at full range since the last hit.
        self._misses = np.zeros(len(streams), dtype=np.int64)
        self.trials = 0
        # Uses of the state preparation or its inverse, by search.
        self.preparations = np.zeros(len(streams), dtype=np.int64)

    def expect_several(self, searches: Ints) -> None:
        """Shorten the ranges of searches that have just marked some tens of rows."""
        self._limits[searches] = np.minimum(
            self._limits[searches], max(full_range(self._machine.size) / 6, 1)
        )

    def run(self, searches: Ints, take: Callable[[Ints, Ints], Mask], patience: int) -> None:
        """Find marked rows until none is left. Each step is one trial for every open search.

        `take(searches, rows)` must leave the rows out. It may mark anew, and says which searches go on.
        A search ends after `patience` misses in a row at full range.
        """
        full = full_range(self._machine.size)
        while len(searches):
            rounds = np.empty_like(searches)
            _draw_rounds(searches, self._limits, self._streams, self.preparations, rounds)
            rows = np.ascontiguousarray(self._machine.trial(searches, rounds), np.int64)
            self.trials += len(searches)

            still_open = np.empty(len(searches), dtype=bool)
            _adapt(searches, rows, self._limits, self._misses, full, patience, still_open)
            if len(hits := (rows != NOTHING).nonzero()[0]):
                still_open[hits] = take(searches[hits], rows[hits])
            searches = searches[still_open]


@kernel
def _draw_rounds(searches: Ints, limits: Floats, streams: Keys, preparations: Ints, rounds: Ints) -> None:
    for place, search in enumerate(searches):
        rounds[place] = int(uniform(streams, search) * math.ceil(limits[search]))
        preparations[search] += 2 * rounds[place] + 1


@kernel
def _adapt(
    searches: Ints, rows: Ints, limits: Floats, misses: Ints, full: int, patience: int, still_open: Mask
) -> None:
    for place, search in enumerate(searches):
        limit, hit = limits[search], rows[place] != NOTHING
        limits[search] = max(limit * SHRINK, 1.0) if hit else min(limit * GROWTH, full)
        missed = 0 if hit else misses[search] + (limit > full - 1)
        still_open[place] = missed < patience
        misses[search] = missed % patience
