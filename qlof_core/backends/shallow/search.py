"""Step 1 with shallow circuits: survey every pair of rows, then look closer at the possible neighbors.

A pair's entries are its column differences divided by a scale that none of them exceeds. The survey's
scale is the widest column range. A closer look takes the pair's own *measured* upper bound as the scale,
so close pairs come out to the same relative precision as distant ones.
"""

from dataclasses import dataclass

import numpy as np

from qlof_core.arrays import Floats, Ints, Mask, offsets_of
from qlof_core.backends.base import NeighborLists, SearchProblem, StageRun
from qlof_core.backends.shallow.fit import Bounded
from qlof_core.backends.shallow.meter import Meter, Vectors
from qlof_core.stages.tables import TIE_TOLERANCE, Candidates

# A scale stands this far above a measured bound, in case the bound is wrong.
_HEADROOM = 1.2
# Another look is worth its circuits when it shrinks the scale to this share.
_WORTHWHILE = 0.7
# A value this close to its scale may have been cut off by it.
_CUT_OFF = 0.97
_SURVEY_SHARE = 0.75


@dataclass(frozen=True)
class Allowance:
    """How many closer looks there may be, and at how many pairs each time (None: all that need one)."""

    looks: int
    pairs: int | None


class PairSearch:
    """Holds a queries x reference table of each measured quantity; a pair left out is infinitely far."""

    def __init__(self, problem: SearchProblem, meter: Meter, row_by_row: bool, run: StageRun) -> None:
        self.problem, self.meter, self.run = problem, meter, run
        self.symmetric = problem.queries is problem.reference
        self.row_by_row = row_by_row and not self.symmetric
        shape = len(problem.queries), len(problem.reference)
        self.distances = Bounded(*(np.full(shape, np.inf) for _ in range(3)))
        self.scale = np.zeros(shape)
        self.pairs = np.arange(shape[1]) != problem.twin[:, None]
        # Each query widens the reference's ranges for itself only, so new rows do not affect each other.
        known, queries = problem.reference.values, problem.queries.values
        ranges = np.maximum(known.max(axis=0), queries) - np.minimum(known.min(axis=0), queries)
        self.widest = np.broadcast_to(ranges.max(axis=1)[:, None], shape)

    def measure(self, allowance: Allowance) -> NeighborLists:
        self._look(self._once_each(self.pairs), self.widest, 0)
        # The survey chose these pairs for reading low, so each is measured afresh at least once.
        surveyed_only = self.pairs.copy()
        for look in range(1, allowance.looks + 1):
            scale = np.minimum(self.widest, _HEADROOM * self.distances.high)
            cut_off = (self.distances.value > _CUT_OFF * self.scale) & (self.scale < self.widest)
            improvable = surveyed_only | cut_off | (scale < _WORTHWHILE * self.scale)
            chosen = self._once_each(self._possible() & improvable & (scale > 0))
            if allowance.pairs is not None:
                chosen = self._nearest(chosen, allowance.pairs)
            if not chosen.any():
                break
            self._look(chosen, scale, look)
            surveyed_only &= ~(chosen | chosen.T if self.symmetric else chosen)
        self.run.progress(1.0)
        return self._lists()

    def _look(self, chosen: Mask, scale: Floats, look: int) -> None:
        query, other = np.nonzero(chosen)
        queries, scales = self.problem.queries, scale[query, other]
        entries = np.abs(queries.values[query] - self.problem.reference.values[other]) / scales[:, None]
        entries = np.minimum(entries, 1.0)
        if self.row_by_row:
            rows, starts = np.unique(query, return_index=True)
            parts = zip(queries.keys[rows].tolist(), np.split(entries, starts[1:]), strict=True)
            groups = [Vectors(part, (1, look, key)) for key, part in parts]
        else:
            groups = [Vectors(entries, (1, look))]

        # The number of looks is not known ahead, so each one fills most of what is left of the bar.
        start, end = (1 - (1 - _SURVEY_SHARE) ** step for step in (look, look + 1))
        lengths = self.meter.lengths(
            groups, self.run, lambda share: self.run.progress(start + (end - start) * share), survey=look == 0
        )
        measured = Bounded.join(lengths).times(scales)
        tables = (self.distances.value, self.distances.low, self.distances.high, self.scale)
        for table, values in zip(tables, (measured.value, measured.low, measured.high, scales), strict=True):
            table[query, other] = values
            if self.symmetric:
                table[other, query] = values
        self.run.usage.distance_estimations += len(query)
        self.run.usage.count("closer_looks" if look else "surveyed_pairs", len(query))

    def _once_each(self, pairs: Mask) -> Mask:
        return np.triu(pairs | pairs.T) if self.symmetric else pairs

    def _nearest(self, chosen: Mask, most: int) -> Mask:
        """Keep the pairs that stand earliest in one of their rows' order of measured distance."""
        rank = self.distances.value.argsort(axis=1, kind="stable").argsort(axis=1)
        if self.symmetric:
            rank = np.minimum(rank, rank.T)
        places = np.flatnonzero(chosen)
        kept = np.zeros_like(chosen)
        kept.flat[places[rank.flat[places].argsort(kind="stable")[:most]]] = True
        return kept

    def _radius(self, distances: Floats) -> Floats:
        """The distance at which each query's nearest rows weigh what it needs."""
        order = distances.argsort(axis=1)
        weight = np.cumsum(self.problem.reference.weights[order], axis=1)
        place = np.argmax(weight >= self.problem.need[:, None], axis=1)
        rows = np.arange(len(order))
        return np.where(self.problem.need > 0, distances[rows, order[rows, place]], 0.0)

    def _possible(self) -> Mask:
        reach = self._radius(self.distances.high) * (1 + TIE_TOLERANCE)
        return self.pairs & (self.distances.low <= reach[:, None])

    def _in_order(self, chosen: Mask) -> tuple[Ints, Ints, Ints]:
        query, other = np.nonzero(chosen)
        order = np.lexsort((self.distances.value[query, other], query))
        return offsets_of(chosen.sum(axis=1)), query[order], other[order]

    def _lists(self) -> NeighborLists:
        radius = self._radius(self.distances.value)
        offsets, query, other = self._in_order(self._possible())
        candidates = Candidates(
            offsets,
            other.astype(np.int32),
            self.distances.low[query, other],
            self.distances.high[query, other],
        )
        offsets, query, other = self._in_order(self.distances.value <= radius[:, None] * (1 + TIE_TOLERANCE))
        return NeighborLists(
            offsets, other.astype(np.int32), self.distances.value[query, other], radius, candidates
        )

    def radii(self) -> Bounded:
        """The k-distances of the rows that have one, with their bounds."""
        sides = (self.distances.value, self.distances.low, self.distances.high)
        return Bounded(*(self._radius(side)[self.problem.need > 0] for side in sides))
