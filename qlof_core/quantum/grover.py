"""Grover search with an unknown number of marked rows (Boyer, Brassard, Hoyer, Tapp), many at a time."""

from collections.abc import Callable

import numpy as np

from qlof_core.arrays import Ints, Keys, Mask
from qlof_core.quantum.costs import GROWTH, SHRINK, full_range, patience
from qlof_core.quantum.protocol import NOTHING, Searchable
from qlof_core.quantum.streams import uniforms


class GroverSearch:
    def __init__(self, machine: Searchable, streams: Keys, failure: float) -> None:
        self._machine = machine
        self._streams = streams
        self._patience = patience(failure)
        self._limits = np.ones(len(streams))
        self.trials = 0
        # Uses of the state preparation or its inverse, by search.
        self.preparations = np.zeros(len(streams), dtype=np.int64)

    def run(self, searches: Ints, take: Callable[[Ints, Ints], Mask]) -> None:
        """Find marked rows until none is left. Each round of the loop is one trial for every open search.

        `take(searches, rows)` must leave the rows out. It may mark anew, and says which searches go on.
        """
        full = full_range(self._machine.size)
        misses = np.zeros(len(searches), dtype=np.int64)
        while len(searches):
            limits = self._limits[searches]
            choices = np.ceil(limits)
            rounds = (uniforms(self._streams, searches) * choices).astype(np.int64)
            rows = self._machine.trial(searches, rounds)
            self.trials += len(searches)
            self.preparations[searches] += 2 * rounds + 1

            hit = rows != NOTHING
            limits = np.where(hit, np.maximum(limits * SHRINK, 1), np.minimum(limits * GROWTH, full))
            self._limits[searches] = limits
            misses += choices == full
            if hit.any():
                misses[hit] = np.where(take(searches[hit], rows[hit]), 0, self._patience)
            still_open = misses < self._patience
            searches, misses = searches[still_open], misses[still_open]
