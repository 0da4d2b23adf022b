"""What every search method is asked, and the one distance that they all report.

Methods differ only in how they rule rows out. The rows that remain get their distance from the same
operations in the same order, so the answer is the same to the last bit whichever method ran.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints, Mask
from qlof_core.model.tables import TIE_TOLERANCE

# Squares are summed in this many interleaved partial sums.
PARTIAL_SUMS = 8
TIE_FACTOR = 1 + TIE_TOLERANCE
# A filter keeps every square up to this multiple of the last one needed: the ties, and room for rounding.
KEEP_FACTOR = 1 + 1e-8
# A scaled distance below this has lost digits to underflow, and is raised to it.
SHORTEST = 2.0**-510
# Only above this scaled radius can no raised distance move a score. A search may report less as zero.
SHORTEST_RADIUS = 2.0**-470


class Task(NamedTuple):
    """A search problem whose arrays have passed through `read_only`, unless they are sparse."""

    reference: Floats
    weights: Ints
    queries: Floats
    twin: Indices
    need: Ints
    # Differences are multiplied by this power of two, so that their squares stay in range.
    scale: float


class Lists(NamedTuple):
    """The neighbor lists of the queries in `rows`, end to end, nearest first and ties by index."""

    rows: Indices
    lengths: Ints
    radius: Floats
    neighbors: Indices
    distances: Floats

    def only(self, wanted: Mask) -> "Lists":
        entries = np.repeat(wanted, self.lengths)
        per_row = self.rows[wanted], self.lengths[wanted], self.radius[wanted]
        return Lists(*per_row, self.neighbors[entries], self.distances[entries])


class Method(ABC):
    """An index of the reference rows. It serves any task with that reference and scale, from any thread."""

    # Whether it squares dense rows, so that queries whose squares underflow can be searched at another scale.
    can_magnify = False

    @abstractmethod
    def batches(self, task: Task, rows: Indices) -> list[Indices]:
        """The queries in groups that are best answered together."""

    @abstractmethod
    def answer(self, task: Task, rows: Indices) -> Iterator[Lists]:
        """One batch's lists, in pieces of a bounded size."""


def read_only(array: np.ndarray, kind: type) -> np.ndarray:
    """The array in the one form that kernels take. numba would compile them again for any other."""
    view: np.ndarray = np.ascontiguousarray(array, kind)
    view = view.view() if view.flags.aligned else view.copy()
    view.flags.writeable = False
    return view


def summed_squares(differences: Floats) -> Floats:
    """Each row's sum of squares, rounded as the kernels round it. Overwrites its argument."""
    squares = np.square(differences, out=differences)
    columns = squares.shape[1]
    whole = columns - columns % PARTIAL_SUMS
    partial = squares[:, : min(whole, PARTIAL_SUMS)]
    for start in range(PARTIAL_SUMS, whole, PARTIAL_SUMS):
        partial = partial + squares[:, start : start + PARTIAL_SUMS]
    sums = np.zeros(len(squares))
    for column in (*partial.T, *squares.T[whole:]):
        sums += column
    return sums
