"""What the tree and the blocked product share: their kernels' working memory, and more of it for ties."""

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from qlof_core.base.arrays import Floats, Indices
from qlof_core.classical.lanes import DOUBLES
from qlof_core.classical.shortlist import OVERFLOWED, Shortlists
from qlof_core.classical.task import Lists, Method, Task

# Entries of working memory for one call, unless a single query needs more.
_ENTRIES_PER_CALL = 2**20


def aligned_zeros(shape: tuple[int, ...], kind: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line: a vector that straddles two takes twice as long to load."""
    size = math.prod(shape)
    spare: np.ndarray = np.zeros(size + 16, kind)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + size].reshape(shape)


def make_shortlists(task: Task, rows: Indices, lines: int, capacity: int) -> Shortlists:
    need = int(task.need[rows].max())
    return Shortlists(
        best=aligned_zeros((lines, ((need + 1) // DOUBLES + 1) * DOUBLES)),
        lows=np.empty((lines, capacity)),
        places=np.empty((lines, capacity), np.int32),
        counts=np.empty(lines, np.int64),
        keys=np.empty(capacity + DOUBLES),
        labels=np.empty(capacity + DOUBLES),
    )


class IndexedSearch(Method):
    can_magnify = True

    @abstractmethod
    def __init__(self, reference: Floats, scale: float) -> None: ...

    @abstractmethod
    def search(self, task: Task, capacity: int, found: Lists) -> float:
        """Fill `found`, logging up to `capacity` candidates a query. Returns the modelled nanoseconds."""

    def answer(self, task: Task, rows: Indices) -> Iterator[Lists]:
        return self._answer(task, rows, _usual_capacity(task, rows))

    def _answer(self, task: Task, rows: Indices, capacity: int) -> Iterator[Lists]:
        step = max(1, _ENTRIES_PER_CALL // capacity)
        for start in range(0, len(rows), step):
            found = _room_for(rows[start : start + step], capacity)
            self.search(task, capacity, found)
            answered, lengths, radius, neighbors, distances = found
            if lengths.min() == OVERFLOWED:
                done = lengths != OVERFLOWED
                yield from self._answer(task, answered[~done], 8 * capacity)
                answered, lengths, radius = answered[done], lengths[done], radius[done]
            used = lengths.sum()
            yield Lists(answered, lengths, radius, neighbors[:used].copy(), distances[:used].copy())

    def cost(self, task: Task, sample: Indices) -> float:
        """Modelled nanoseconds per query. Steps are counted, not timed, so the choice is repeatable."""
        capacity = _usual_capacity(task, sample)
        return self.search(task, capacity, _room_for(sample, capacity)) / len(sample)


def _usual_capacity(task: Task, rows: Indices) -> int:
    """Room for some ties. No log can outgrow the reference."""
    return min(4 * int(task.need[rows].max()) + 128, len(task.reference) + 64)


def _room_for(rows: Indices, capacity: int) -> Lists:
    size, entries = len(rows), len(rows) * capacity
    return Lists(
        rows, np.empty(size, np.int64), np.empty(size), np.empty(entries, np.int32), np.empty(entries)
    )
