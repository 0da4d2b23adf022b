"""Steps 1.6 to 1.8 for many queries in lockstep: the k minima, the neighborhood around them, its count."""

from collections import Counter

import numpy as np

from qlof_core.arrays import Floats, Indices, Ints, Keys, Mask
from qlof_core.errors import QlofError
from qlof_core.quantum.codes import RESOLVED_CODE, amplitude, bits_to_resolve, code_below, top_code
from qlof_core.quantum.grover import GroverSearch
from qlof_core.quantum.protocol import DistanceMachine, Plan
from qlof_core.quantum.shortlist import UNFILLED, Shortlist
from qlof_core.stages.tables import TIE_TOLERANCE

# At this radius one step is within the tie tolerance, so more bits could separate no more rows.
_TIED_CODE = 2**30
_CROWD_BITS = 6
# Entries that all rows together may keep when finely measured rows tie in large numbers.
_TIE_BUDGET = 10_000_000
_FILL_ATTEMPTS = 8
# A search that needs more bits waits up to this many steps, so that many are refined in one batch.
_STEPS_BETWEEN_REFINEMENTS = 24


class NeighborSearch:
    """One search per query. It learns about distances through the machine's outcomes alone."""

    def __init__(
        self,
        machine: DistanceMachine,
        plan: Plan,
        weights: Ints,
        twin: Indices,
        need: Ints,
        k: int,
        streams: Keys,
    ) -> None:
        self._machine, self._plan, self._twin, self._k = machine, plan, twin.astype(np.int64), k
        self._most_coarse = 4 * k + 32
        self._most_fine = max(self._most_coarse, _TIE_BUDGET // len(weights))
        self.grover = GroverSearch(machine, streams, plan.failure)
        self.shortlist = Shortlist(weights, need)
        self.bits = np.full(len(need), plan.bits)
        self._top_codes = top_code(self.bits)
        # Searches that stopped collecting because too many rows tie.
        self.overflowed = np.zeros(len(need), dtype=bool)
        self.recollected = 0
        # Uses of steps 1.1 to 1.5 or their inverse, by phase bits.
        self.estimations: Counter[int] = Counter()
        self._readings = np.zeros(len(need), dtype=np.int64)

    def run(self, everyone: Ints) -> None:
        self._leave_out_twins(everyone)
        self.find_minima(everyone)
        self.collect(everyone)

        searches = everyone[~self.overflowed[everyone]]
        if self._plan.counting_bits and len(searches):
            short = searches[self.count_uncollected(searches) >= 0.5]
            self.recollected += len(short)
            self.collect(short)
        # The bound on the rows left uncollected needs minima found at the final precision.
        self.find_minima(np.flatnonzero(self.overflowed & (self.bits > self._plan.bits)))
        self._settle_accounts(everyone)

    def find_minima(self, searches: Ints) -> None:
        """Step 1.6 (Duerr, Heiligman, Hoyer, Mhalla): swap in rows below the k-th until there are none."""

        def take(hits: Ints, rows: Ints) -> Mask:
            self._measure(hits, rows)
            return self._mark_nearer(hits) & ~self._is_unresolved(hits)

        for _ in range(_FILL_ATTEMPTS):
            going = searches[self._mark_nearer(searches)]
            while len(going):
                still_open = self.grover.run(going, take, _STEPS_BETWEEN_REFINEMENTS)
                refined = self._resolve(going)
                going = np.union1d(still_open, refined[self._mark_nearer(refined)])
            searches = searches[self.shortlist.radius[searches] == UNFILLED]
            if len(searches) == 0:
                return
        raise QlofError(f"The minimum search did not find {self._k} rows. Try another --seed.")

    def collect(self, searches: Ints) -> None:
        """Step 1.7: find every row that may lie within the k-distance, and separate crowds at its edge."""

        def take(hits: Ints, rows: Ints) -> Mask:
            self._measure(hits, rows)
            self._resolve(hits)
            return self._mark_neighborhood(hits)

        self.grover.run(searches[self._mark_neighborhood(searches)], take)

    def count_uncollected(self, searches: Ints) -> Floats:
        """Step 1.8, on the part of each neighborhood that is not yet on the shortlist."""
        bits = self._plan.counting_bits
        self.grover.preparations[searches] += 2 ** (bits + 1) - 1
        return self._machine.size * np.sin(np.pi * self._machine.count(searches) / 2**bits) ** 2

    def fringe(self, searches: Ints) -> Ints:
        """The largest code of a row that may truly be a neighbor, if no code is over one step off."""
        bits, rounding = self.bits[searches], self._machine.rounding / self._machine.scales[searches]
        farthest = (amplitude(self.shortlist.radius[searches] + 1, bits) + rounding) * (1 + TIE_TOLERANCE)
        return np.minimum(code_below(farthest + rounding, bits) + 1, self._top_codes[searches])

    def _mark_nearer(self, searches: Ints) -> Mask:
        radius = self.shortlist.radius[searches]
        self._mark(searches, np.minimum(np.maximum(radius - 1, 0), self._top_codes[searches]))
        return radius > 0

    def _mark_neighborhood(self, searches: Ints) -> Mask:
        while True:
            fringe, radius = self.fringe(searches), self.shortlist.radius[searches]
            listed, weight = self.shortlist.measure(searches, fringe)
            crowded = weight - self.shortlist.filled_weight[searches] > self._k // 4
            crowded &= (radius < _TIED_CODE) & (self.bits[searches] < self._plan.max_bits)
            if not crowded.any():
                break
            self._refine(searches[crowded], _CROWD_BITS)
        self._mark(searches, fringe)
        room = listed < np.where(radius < RESOLVED_CODE, self._most_coarse, self._most_fine)
        self.overflowed[searches] = ~room
        return room

    def _mark(self, searches: Ints, thresholds: Ints) -> None:
        if len(searches):
            self._machine.mark(searches, thresholds)

    def _is_unresolved(self, searches: Ints) -> Mask:
        return (self.shortlist.radius[searches] < RESOLVED_CODE) & (self.bits[searches] < self._plan.max_bits)

    def _resolve(self, searches: Ints) -> Ints:
        """Add bits until each radius is many steps long. Returns the searches that needed some."""
        refined = searches = searches[self._is_unresolved(searches)]
        while len(searches):
            self._refine(searches, bits_to_resolve(self.shortlist.radius[searches]))
            searches = searches[self._is_unresolved(searches)]
        return refined

    def _measure(self, searches: Ints, rows: Ints) -> None:
        """Measure the rows afresh: the code that made a row a hit was picked for being low."""
        self._machine.leave_out(searches, rows)
        self.shortlist.add(searches, rows, self._machine.estimate(searches, rows))
        np.add.at(self._readings, searches, 1)

    def _refine(self, searches: Ints, more_bits: Ints | int) -> None:
        """Measure the possible neighbors again with more bits, and forget the other rows seen."""
        owners, rows, _ = self.shortlist.entries(searches, self.fringe(searches))
        self._settle_accounts(searches)
        self.bits[searches] = np.minimum(self.bits[searches] + more_bits, self._plan.max_bits)
        self._top_codes[searches] = top_code(self.bits[searches])
        self._machine.restart(searches, self.bits[searches])
        self.shortlist.clear(searches)
        self._leave_out_twins(searches)
        self._measure(owners, rows)

    def _leave_out_twins(self, searches: Ints) -> None:
        searches = searches[self._twin[searches] >= 0]
        if len(searches):
            self._machine.leave_out(searches, self._twin[searches])

    def _settle_accounts(self, searches: Ints) -> None:
        spent = self.grover.preparations[searches] * self._plan.repeats
        spent += self._readings[searches] * self._plan.readings
        by_bits = np.bincount(self.bits[searches], spent)
        self.estimations.update({int(bits): int(by_bits[bits]) for bits in np.flatnonzero(by_bits)})
        self.grover.preparations[searches] = self._readings[searches] = 0
