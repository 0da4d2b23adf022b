"""Steps 1.6 to 1.8 for many queries in lockstep: the k minima, the neighborhood around them, its count."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import NamedTuple

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints, Keys, Mask
from qlof_core.base.errors import QlofError
from qlof_core.model.backend import SearchProblem
from qlof_core.model.tables import TIE_TOLERANCE
from qlof_core.quantum.codes import COARSE_CODE, RESOLVED_CODE, Gauge, positive_amplitude, top_code
from qlof_core.quantum.costs import lead_of, most_listed, patience, preparations_per_estimation
from qlof_core.quantum.grover import GroverSearch
from qlof_core.quantum.protocol import DistanceMachine, Plan
from qlof_core.quantum.readings import Entries
from qlof_core.quantum.shortlist import Shortlist

# From this radius on, a row one step beyond it is taken as tied: equal distances get neighboring codes.
TIE_CODE = 16
_FILL_ATTEMPTS = 8


class Found(NamedTuple):
    """What the searches found, in the data's units."""

    # Every row that may be a neighbor, nearest first. For each: its distance, and whether it counts as one.
    candidates: Entries
    distances: Floats
    inside: Mask
    # For each search: the k-distance, whether it is only a few steps long, and the bits that read it.
    radius: Floats
    coarse: Mask
    bits: Ints
    # For a search that overflowed, the least distance of the rows that it left uncollected.
    uncollected_low: Floats


class NeighborSearch(ABC):
    """One search for each query in `rows`. It learns about distances through the machine's outcomes alone."""

    def __init__(
        self, problem: SearchProblem, rows: range, machine: DistanceMachine, plan: Plan, streams: Keys
    ) -> None:
        part = slice(rows.start, rows.stop)
        self._machine, self._plan, self._k = machine, plan, problem.k
        self._twin, self._patience = problem.twin[part].astype(np.int64), patience(plan.failure)
        self._most_coarse, self._most_fine = most_listed(len(problem.reference), problem.k)
        self.grover = GroverSearch(machine, streams)
        self._shortlist = Shortlist(problem.reference.weights, problem.need[part])
        # Searches that stopped collecting because too many rows tie.
        self.overflowed = np.zeros(len(rows), dtype=bool)
        self.recollected = 0
        # Uses of steps 1.1 to 1.5 or their inverse by phase bits: over all rows at once, and for one row.
        self.searched: Counter[int] = Counter()
        self.read: Counter[int] = Counter()
        # The phase bits inside each search's Grover operator.
        self.search_bits = np.full(len(rows), plan.bits)

    def run(self, everyone: Ints) -> Found:
        """Steps 1.6 to 1.8 for these searches."""
        if len(twinned := everyone[self._twin[everyone] >= 0]):
            self._machine.leave_out(twinned, self._twin[twinned])
        self.find_minima(everyone)
        self.collect(everyone)
        searches = everyone[~self.overflowed[everyone]]
        if self._plan.counting_bits and len(searches):
            short = searches[self.count_uncollected(searches) >= 0.5]
            self.recollected += len(short)
            self.collect(short)
        return self._finish(everyone)

    @abstractmethod
    def find_minima(self, searches: Ints) -> None:
        """Step 1.6 (Duerr, Heiligman, Hoyer, Mhalla): swap in rows below the k-th until there are none."""

    @abstractmethod
    def collect(self, searches: Ints) -> None:
        """Step 1.7: find every row that may lie within the k-distance."""

    def count_uncollected(self, searches: Ints) -> Floats:
        """Step 1.8, on the part of each neighborhood that is not yet on the shortlist."""
        bits = self._plan.counting_bits
        self.grover.preparations[searches] += preparations_per_estimation(bits)
        return self._machine.size * np.sin(np.pi * self._machine.count(searches) / 2**bits) ** 2

    @abstractmethod
    def _finish(self, searches: Ints) -> Found: ...

    @abstractmethod
    def _admit(self, searches: Ints, rows: Ints) -> None:
        """Leave the hits out, and measure them afresh: the code that made a hit was picked for being low."""

    @abstractmethod
    def _mark_nearer(self, searches: Ints, place: int) -> Mask:
        """Mark the rows below the shortlist's entry at this place. Returns whether there can be any."""

    def _descend(self, searches: Ints, place: int, patience: int) -> None:
        """Find rows below the entry at this place of the shortlist, which falls as they are added."""

        def take(hits: Ints, rows: Ints) -> Mask:
            self._admit(hits, rows)
            return self._mark_nearer(hits, place)

        if len(searches):
            self.grover.run(searches[self._mark_nearer(searches, place)], take, patience)

    def _fill(self, searches: Ints) -> None:
        """Descend patiently to the k-th row, and again where a search stopped with fewer than k."""
        for _ in range(_FILL_ATTEMPTS):
            self._descend(searches, self._k, self._patience)
            searches = searches[np.isinf(self._shortlist.radius[searches])]
            if len(searches) == 0:
                return
        raise QlofError(f"The minimum search did not find {self._k} rows. " + advice("Try another {seed}."))

    def _settle_accounts(self, searches: Ints) -> None:
        """Book what these searches have spent, before their phase bits change."""
        by_bits = np.bincount(self.search_bits[searches], self.grover.preparations[searches])
        for bits in by_bits.nonzero()[0].tolist():
            self.searched[bits] += int(by_bits[bits]) * self._plan.repeats
        self.grover.preparations[searches] = 0


class FixedSearch(NeighborSearch):
    """The paper's search: one C and one number of phase bits for everything. Its shortlist holds codes."""

    def find_minima(self, searches: Ints) -> None:
        if lead := lead_of(self._k):
            self._descend(searches, lead, patience=1)
        self._fill(searches)

    def collect(self, searches: Ints) -> None:
        def take(hits: Ints, rows: Ints) -> Mask:
            self._admit(hits, rows)
            return self._mark_neighborhood(hits)

        if len(searches):
            self.grover.run(searches[self._mark_neighborhood(searches)], take, self._patience)

    def _gauge(self, searches: Ints) -> Gauge:
        return Gauge(self._machine.scales[searches], self.search_bits[searches])

    def _fringe(self, searches: Ints) -> Ints:
        """The largest code of a row that may truly be a neighbor, if no code is over one step off."""
        gauge = self._gauge(searches)
        rounding = self._machine.rounding(gauge)
        return gauge.fringe(gauge.distance(self._shortlist.radius[searches] + 1) + rounding, rounding)

    def _mark_nearer(self, searches: Ints, place: int) -> Mask:
        gauge, radius = self._gauge(searches), self._shortlist.radius[searches]
        codes = np.where(np.isinf(radius), radius, self._shortlist.key_at(searches, place))
        self._machine.mark(searches, np.clip(codes - 1, 0, top_code(gauge.bits)).astype(np.int64), gauge)
        return codes > 0

    def _mark_neighborhood(self, searches: Ints) -> Mask:
        fringe, radius = self._fringe(searches), self._shortlist.radius[searches]
        self._machine.mark(searches, fringe, self._gauge(searches))
        most = np.where(radius < RESOLVED_CODE, self._most_coarse, self._most_fine)
        self.overflowed[searches] = self._shortlist.count(searches, fringe.astype(float)) >= most
        return ~self.overflowed[searches]

    def _admit(self, searches: Ints, rows: Ints) -> None:
        self._machine.leave_out(searches, rows)
        codes = self._machine.estimate(searches, rows, self._gauge(searches)).astype(float)
        self._shortlist.add(Entries(searches, rows, codes, codes))
        self.read[self._plan.bits] += len(rows) * self._plan.readings

    def _finish(self, searches: Ints) -> Found:
        self._settle_accounts(searches)
        every = self._gauge(np.arange(len(self.overflowed)))
        edge = np.nan_to_num(self._shortlist.radius, posinf=0)
        radius = every.scales * positive_amplitude(edge, every.bits)
        tied = np.maximum(every.code_below(radius * (1 + TIE_TOLERANCE)), edge) + (edge >= TIE_CODE)

        owners, rows, _, codes = self._shortlist.entries(searches, self._fringe(searches).astype(float))
        gauge, rounding = every.only(owners), self._machine.rounding(every)
        return Found(
            Entries(owners, rows, *gauge.bounds(codes, rounding[owners])),
            distances=gauge.scales * positive_amplitude(codes, gauge.bits),
            inside=codes <= tied[owners],
            radius=radius,
            coarse=edge < COARSE_CODE,
            bits=every.bits,
            uncollected_low=every.bounds(edge, rounding)[0],
        )
