"""Step 1 with shallow circuits: survey every pair of rows, then look closer at the possible neighbors.

A pair's entries are its column differences divided by a scale that none of them exceeds. The survey's
scale is the widest column range. A closer look takes the pair's own *measured* upper bound as the scale,
so close pairs come out to the same relative precision as distant ones. On a packed device the shots go
where they matter: the survey is rougher, every possible neighbor gets both looks, and those are averaged.

Pairs with the same differences, in any order of the columns, are *alike* and share their circuits. That
saves circuits on tables of whole numbers, and keeps their ties, which separate measurements would break.
"""

from dataclasses import dataclass

import numpy as np

from qlof_core.backends.shallow.fit import Bounded
from qlof_core.backends.shallow.layout import Purpose
from qlof_core.backends.shallow.meter import Meter, Vectors
from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints, Mask, offsets_of
from qlof_core.base.errors import InputError
from qlof_core.model.backend import NeighborLists, SearchProblem, StageRun
from qlof_core.model.tables import TIE_TOLERANCE, Candidates

# A scale stands this far above a measured bound, in case the bound is wrong. On packed lines, noise leaves
# the bounds wide enough, and headroom would cost a third of the information.
_HEADROOM = 1.2
# Another look is worth its circuits when it shrinks the scale to this share.
_WORTHWHILE = 0.7
# A value this close to its scale may have been cut off by it.
_CUT_OFF = 0.97
# Of thousands of surveyed pairs a few lie outside their bounds, and a neighbor that is ruled out stays out.
# So the rough survey of a packed device rules a pair out only with this much more room below its bound.
_SURVEY_DOUBT = 0.5
_SURVEY_SHARE = 0.75
# Differences that agree in so many bits are within the tolerance for ties.
_ALIKE_BITS = 31
_LARGEST_VALUE = 1e300


@dataclass(frozen=True)
class Allowance:
    """The rounds of a search: its survey, and the most closer looks."""

    survey: Purpose
    closer: Purpose
    looks: int
    # Whether a look must keep to the pairs that the quote counts for it.
    capped: bool


class PairSearch:
    """Measurements are kept by *kind*: one for each set of alike pairs."""

    def __init__(self, problem: SearchProblem, meter: Meter, row_by_row: bool, run: StageRun) -> None:
        self.problem, self.meter, self.run = problem, meter, run
        self.row_by_row = row_by_row and not problem.is_scan
        known, queries = problem.reference.values, problem.queries.values
        if max(np.abs(known).max(), np.abs(queries).max()) > _LARGEST_VALUE:
            raise InputError(
                f"Values beyond {_LARGEST_VALUE:.0e} make distances overflow. "
                + advice("Give {scale=minmax}.")
            )
        self.pairs = np.arange(len(known)) != problem.twin[:, None]
        query, other = np.nonzero(self.pairs)
        differences = np.abs(queries[query] - known[other])
        # Each query widens the reference's ranges for itself only, so new rows do not affect each other.
        ranges = np.maximum(known.max(axis=0), queries) - np.minimum(known.min(axis=0), queries)
        widest = ranges.max(axis=1)[query]
        marks = np.column_stack([query * self.row_by_row, widest, np.sort(_rounded(differences), axis=1)])
        _, first, kinds = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        self.kind_of_pair = kinds.ravel()
        self.query, self.differences, self.widest = query[first], differences[first], widest[first]
        self.measured = Bounded(*np.zeros((3, len(first))))
        self.scale = np.zeros(len(first))
        self.packed = meter.packs(differences.shape[1], run)

    def measure(self, allowance: Allowance) -> NeighborLists:
        """Survey, look closer, and list each query's neighbors and candidates."""
        measured, surveyed_only = self.measured, np.ones(len(self.scale), dtype=bool)
        self._look(surveyed_only, self.widest, 0, allowance.survey)
        for look in range(1, allowance.looks + 1):
            scale = np.minimum(self.widest, measured.high * (1 if self.packed else _HEADROOM))
            cut_off = (measured.value > _CUT_OFF * self.scale) & (self.scale < self.widest)
            # The survey chose its pairs for reading low, so each is measured afresh at least once.
            chosen = surveyed_only | cut_off | (scale < _WORTHWHILE * self.scale) | self.packed
            doubt = _SURVEY_DOUBT * (measured.value - measured.low) * (surveyed_only & self.packed)
            possible = self._possible(measured.low - doubt)[self.pairs]
            chosen &= (scale > 0) & (np.bincount(self.kind_of_pair, possible) > 0)
            if allowance.capped:
                chosen = self._nearest(chosen, allowance.closer.vectors)
            if not chosen.any():
                break
            earlier = Bounded(measured.value.copy(), measured.low.copy(), measured.high.copy())
            self._look(chosen, scale, look, allowance.closer)
            if self.packed:
                self._pool(chosen & ~surveyed_only & ~cut_off, earlier)
            surveyed_only &= ~chosen
        self.run.progress(1.0)
        return self._lists()

    def radii(self) -> Bounded:
        """The k-distances of the rows that have one, with their bounds."""
        sides = (self.measured.value, self.measured.low, self.measured.high)
        return Bounded(*(self._radius(self._table(side))[self.problem.need > 0] for side in sides))

    def _look(self, chosen: Mask, scale: Floats, look: int, purpose: Purpose) -> None:
        entries = np.minimum(self.differences[chosen] / scale[chosen, None], 1.0)
        if self.row_by_row:
            rows, starts = np.unique(self.query[chosen], return_index=True)
            parts = zip(self.problem.queries.keys[rows].tolist(), np.split(entries, starts[1:]), strict=True)
            groups = [Vectors(part, (1, look, key)) for key, part in parts]
        else:
            groups = [Vectors(entries, (1, look))]

        # The number of looks is not known ahead, so each one fills most of what is left of the bar.
        start, end = (1 - (1 - _SURVEY_SHARE) ** step for step in (look, look + 1))
        lengths = self.meter.lengths(
            groups, purpose, self.run, lambda share: self.run.progress(start + (end - start) * share)
        )
        found = Bounded.join(lengths).times(scale[chosen])
        self.measured.value[chosen], self.scale[chosen] = found.value, scale[chosen]
        self.measured.low[chosen], self.measured.high[chosen] = found.low, found.high
        self.run.usage.distance_estimations += len(entries)
        self.run.usage.count("closer_looks" if look else "surveyed_pairs", len(entries))

    def _pool(self, kinds: Mask, earlier: Bounded) -> None:
        """Average two closer looks by their precision. If their bounds do not meet, the later stands."""
        later = self.measured
        kinds = kinds & (later.low <= earlier.high) & (earlier.low <= later.high)
        one, other = (np.array([look.value, look.low, look.high])[:, kinds] for look in (earlier, later))
        share = 1 / (1 + ((one[2] - one[1]) / (other[2] - other[1])) ** 2)
        value = share * one[0] + (1 - share) * other[0]
        below, above = np.hypot(share * (one[1:] - one[0]), (1 - share) * (other[1:] - other[0]))
        later.value[kinds], later.low[kinds], later.high[kinds] = value, value - below, value + above

    def _table(self, by_kind: Floats) -> Floats:
        """Queries x reference rows. A query's twin is infinitely far."""
        table = np.full(self.pairs.shape, np.inf)
        table[self.pairs] = by_kind[self.kind_of_pair]
        return table

    def _nearest(self, chosen: Mask, most: int) -> Mask:
        """Keep the kinds that stand earliest in some row's order of measured distance."""
        ranks = self._table(self.measured.value).argsort(axis=1, kind="stable").argsort(axis=1)
        earliest = np.full(len(chosen), ranks.shape[1])
        np.minimum.at(earliest, self.kind_of_pair, ranks[self.pairs])
        places = np.flatnonzero(chosen)
        kept = np.zeros_like(chosen)
        kept[places[earliest[places].argsort(kind="stable")[:most]]] = True
        return kept

    def _radius(self, distances: Floats) -> Floats:
        """The distance at which each query's nearest rows weigh what it needs."""
        order = distances.argsort(axis=1)
        weight = np.cumsum(self.problem.reference.weights[order], axis=1)
        place = np.argmax(weight >= self.problem.need[:, None], axis=1)
        rows = np.arange(len(order))
        return np.where(self.problem.need > 0, distances[rows, order[rows, place]], 0.0)

    def _possible(self, low: Floats) -> Mask:
        """The pairs that may be neighbors, given each kind's lower bound."""
        reach = self._radius(self._table(self.measured.high)) * (1 + TIE_TOLERANCE)
        return self.pairs & (self._table(low) <= reach[:, None])

    def _lists(self) -> NeighborLists:
        value, low, high = map(self._table, (self.measured.value, self.measured.low, self.measured.high))
        offsets, query, other = _in_order(self._possible(self.measured.low), value)
        candidates = Candidates(offsets, other.astype(np.int32), low[query, other], high[query, other])
        radius = self._radius(value)
        offsets, query, other = _in_order(value <= radius[:, None] * (1 + TIE_TOLERANCE), value)
        return NeighborLists(offsets, other.astype(np.int32), value[query, other], radius, candidates)


def _in_order(chosen: Mask, distances: Floats) -> tuple[Ints, Ints, Ints]:
    query, other = np.nonzero(chosen)
    order = np.lexsort((distances[query, other], query))
    return offsets_of(chosen.sum(axis=1)), query[order], other[order]


def _rounded(values: Floats) -> Floats:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2**_ALIKE_BITS), exponent - _ALIKE_BITS)
