"""Steps 1.6 to 1.8 for many queries in lockstep: the k minima, the neighborhood around them, its count."""

from collections import Counter

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Indices, Ints, Keys, Mask
from qlof_core.base.errors import QlofError
from qlof_core.model.tables import TIE_TOLERANCE
from qlof_core.quantum.codes import RESOLVED_CODE, amplitude, bits_to_resolve, code_below, top_code
from qlof_core.quantum.costs import lead_of, patience, preparations_per_estimation
from qlof_core.quantum.grover import GroverSearch
from qlof_core.quantum.protocol import DistanceMachine, Plan
from qlof_core.quantum.shortlist import UNFILLED, Shortlist

# At this radius a reading's whole interval is within the tie tolerance, so ties are certain.
_TIED_CODE = 2**33
_SEPARATING_BITS = 6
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
        self._need = need
        self._patience = patience(plan.failure)
        self._most_coarse = 4 * k + 32
        self._most_fine = max(self._most_coarse, _TIE_BUDGET // len(weights))
        self.grover = GroverSearch(machine, streams)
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
        if len(twinned := everyone[self._twin[everyone] >= 0]):
            self._machine.leave_out(twinned, self._twin[twinned])
        self.find_minima(everyone)
        self.collect(everyone)

        searches = everyone[~self.overflowed[everyone]]
        if self._plan.counting_bits and len(searches):
            short = searches[self.count_uncollected(searches) >= 0.5]
            self.recollected += len(short)
            self.collect(short)
        # The bound on the rows left uncollected needs minima found at the final precision.
        self._descend(
            np.flatnonzero(self.overflowed & (self.bits > self._plan.bits)), self._k, self._patience
        )
        self.separate(everyone[~self.overflowed[everyone]])
        self._settle_accounts(everyone)

    def find_minima(self, searches: Ints) -> None:
        """Step 1.6 (Duerr, Heiligman, Hoyer, Mhalla): swap in rows below the k-th until there are none."""
        if lead := lead_of(self._k):
            self._descend(searches, lead, patience=1)
        for _ in range(_FILL_ATTEMPTS):
            self._descend(searches, self._k, self._patience)
            searches = searches[self.shortlist.radius[searches] == UNFILLED]
            if len(searches) == 0:
                return
        raise QlofError(f"The minimum search did not find {self._k} rows. " + advice("Try another {seed}."))

    def collect(self, searches: Ints) -> None:
        """Step 1.7: find every row that may lie within the k-distance, and separate crowds at its edge."""

        def take(hits: Ints, rows: Ints) -> Mask:
            self._admit(hits, rows)
            self._resolve(hits)
            return self._mark_neighborhood(hits)

        self.grover.run(searches[self._mark_neighborhood(searches)], take, self._patience)

    def count_uncollected(self, searches: Ints) -> Floats:
        """Step 1.8, on the part of each neighborhood that is not yet on the shortlist."""
        bits = self._plan.counting_bits
        self.grover.preparations[searches] += preparations_per_estimation(bits)
        return self._machine.size * np.sin(np.pi * self._machine.count(searches) / 2**bits) ** 2

    def separate(self, searches: Ints) -> None:
        """Measure a collected neighborhood more finely while rows at its edge may be in or out."""
        while len(searches := searches[self._is_crowded(searches, 1)]):
            self._refine(searches, _SEPARATING_BITS)

    def fringe(self, searches: Ints) -> Ints:
        """The largest code of a row that may truly be a neighbor, if no code is over one step off."""
        bits, rounding = self.bits[searches], self._machine.rounding / self._machine.scales[searches]
        farthest = (amplitude(self.shortlist.radius[searches] + 1, bits) + rounding) * (1 + TIE_TOLERANCE)
        return np.minimum(code_below(farthest + rounding, bits) + 1, self._top_codes[searches])

    def _descend(self, searches: Ints, place: int, patience: int) -> None:
        """Find rows below the entry at this place of the shortlist, which falls as they are added."""

        def take(hits: Ints, rows: Ints) -> Mask:
            self._admit(hits, rows)
            return self._mark_nearer(hits, place) & ~self._is_unresolved(hits)

        searches = searches[self._mark_nearer(searches, place)]
        while len(searches):
            still_open = self.grover.run(searches, take, patience, _STEPS_BETWEEN_REFINEMENTS)
            refined = self._resolve(searches)
            searches = np.union1d(still_open, refined[self._mark_nearer(refined, place)])

    def _mark_nearer(self, searches: Ints, place: int) -> Mask:
        codes = self.shortlist.code_at(searches, place)
        self._mark(searches, np.minimum(np.maximum(codes - 1, 0), self._top_codes[searches]))
        return codes > 0

    def _mark_neighborhood(self, searches: Ints) -> Mask:
        # A crowd is parted before it is collected, and a few rows afterwards, which is cheaper.
        crowded = searches
        while len(crowded := crowded[self._is_crowded(crowded, self._k // 4 + 1)]):
            self._refine(crowded, _SEPARATING_BITS)
        fringe, radius = self.fringe(searches), self.shortlist.radius[searches]
        self._mark(searches, fringe)
        listed = self.shortlist.measure(searches, fringe)[0]
        room = listed < np.where(radius < RESOLVED_CODE, self._most_coarse, self._most_fine)
        self.overflowed[searches] = ~room
        return room

    def _mark(self, searches: Ints, thresholds: Ints) -> None:
        if len(searches):
            self._machine.mark(searches, thresholds)

    def _is_crowded(self, searches: Ints, most_at_edge: int) -> Mask:
        """Whether more rows than that lie at the radius, not all of them needed, and more bits could tell."""
        radius, fringe = self.shortlist.radius[searches], self.fringe(searches)
        listed, weight = self.shortlist.measure(searches, fringe)
        # Also rows just inside: a pile at the radius may truly be nearer, and push them out.
        at_edge = listed - self.shortlist.measure(searches, radius - 3)[0]
        finer = (radius < _TIED_CODE) & (self.bits[searches] < self._plan.max_bits)
        return (at_edge > most_at_edge) & (weight > self._need[searches]) & finer

    def _is_unresolved(self, searches: Ints) -> Mask:
        return (self.shortlist.radius[searches] < RESOLVED_CODE) & (self.bits[searches] < self._plan.max_bits)

    def _resolve(self, searches: Ints) -> Ints:
        """Add bits until each radius is many steps long. Returns the searches that needed some."""
        refined = searches = searches[self._is_unresolved(searches)]
        while len(searches):
            self._refine(searches, bits_to_resolve(self.shortlist.radius[searches]))
            searches = searches[self._is_unresolved(searches)]
        return refined

    def _admit(self, searches: Ints, rows: Ints) -> None:
        """Measure the hits afresh: the code that made a row a hit was picked for being low."""
        self._machine.leave_out(searches, rows)
        self.shortlist.add(searches, rows, self._machine.estimate(searches, rows))
        self._readings[searches] += 1

    def _refine(self, searches: Ints, more_bits: Ints | int) -> None:
        """Measure the possible neighbors again with more bits. The other rows seen stay left out."""
        owners, rows, _ = self.shortlist.entries(searches, self.fringe(searches))
        self._settle_accounts(searches)
        self.bits[searches] = np.minimum(self.bits[searches] + more_bits, self._plan.max_bits)
        self._top_codes[searches] = top_code(self.bits[searches])
        self._machine.refine(searches, self.bits[searches])
        self.shortlist.clear(searches)
        self.shortlist.add(owners, rows, self._machine.estimate(owners, rows))
        np.add.at(self._readings, owners, 1)

    def _settle_accounts(self, searches: Ints) -> None:
        spent = self.grover.preparations[searches] * self._plan.repeats
        spent += self._readings[searches] * self._plan.readings
        by_bits = np.bincount(self.bits[searches], spent)
        self.estimations.update({int(bits): int(by_bits[bits]) for bits in np.flatnonzero(by_bits)})
        self.grover.preparations[searches] = self._readings[searches] = 0
