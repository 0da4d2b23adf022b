"""The default search: find the near rows with few phase bits, and then read only those finely.

Each search's C follows its measured threshold, so the threshold stays some tens of steps long however near
the rows are. The shortlist holds bounds on distances, since its rows are read with different gauges.
"""

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Keys, Mask
from qlof_core.model.backend import SearchProblem
from qlof_core.model.tables import TIE_TOLERANCE
from qlof_core.quantum.codes import COARSE_CODE, RESOLVED_CODE, Gauge, top_code
from qlof_core.quantum.costs import SPARE_HITS, samples
from qlof_core.quantum.grid import Grid
from qlof_core.quantum.minima import TIE_CODE, Found, NeighborSearch
from qlof_core.quantum.protocol import DistanceMachine, Plan
from qlof_core.quantum.readings import Reader, finer_code


class NarrowedSearch(NeighborSearch):
    """Steps 1.6 to 1.8 with a C and phase bits of each row's own, both chosen from its measurements."""

    def __init__(
        self,
        problem: SearchProblem,
        rows: range,
        machine: DistanceMachine,
        plan: Plan,
        streams: Keys,
        grid: Grid,
    ) -> None:
        super().__init__(problem, rows, machine, plan, streams)
        assert plan.narrowing is not None
        part, self._most_bits = slice(rows.start, rows.stop), plan.search_bits
        self.on_grid = grid.holds(problem.queries.values[part])
        weights, need = problem.reference.weights, problem.need[part]
        self._reader = Reader(machine, plan.narrowing, weights, need, grid, self.on_grid)
        self._samples = samples(len(problem.reference), problem.k)
        self._scales = machine.scales.copy()
        # No row beyond a search's ceiling is marked while it descends.
        self._ceilings = machine.scales.copy()
        # How many steps long each search keeps its threshold.
        self._codes = np.full(len(rows), float(plan.narrowing.search_code))
        self._hits = np.zeros(len(rows), dtype=np.int64)
        self._allowance = np.full(len(rows), problem.k + SPARE_HITS)

    def find_minima(self, searches: Ints) -> None:
        """Step 1.6 on ever larger samples. Each pass ends at its first miss at full range.

        A row that is missed here is still marked in `collect`, which ends only after many misses.
        """
        for stride, place in [*self._samples, (1, self._k)]:
            self._machine.restrict(stride)
            self._descend(searches, place, patience=1)
            self._ceilings[searches] = self._threshold(searches, place)
        self._ceilings = self._machine.scales.copy()
        self._fill(searches[np.isinf(self._shortlist.radius[searches])])

    def collect(self, searches: Ints) -> None:
        """Step 1.7. A search that meets a crowd pauses, to learn whether those rows tie or lie beyond."""

        def take(hits: Ints, rows: Ints) -> Mask:
            self._admit(hits, rows)
            self._mark_neighborhood(hits)
            self._hits[hits] += 1
            return self._hits[hits] < self._allowance[hits]

        while len(searches):
            self._hits[searches] = 0
            self._mark_neighborhood(searches)
            self.grover.expect_several(searches)
            self.grover.run(searches, take, self._patience)
            searches = self._part_crowds(searches[self._hits[searches] >= self._allowance[searches]])

    def _part_crowds(self, searches: Ints) -> Ints:
        """Read each crowd finely. If most of it is no neighbor, search more finely; else allow more hits.

        Returns the searches that go on collecting.
        """
        if len(searches) == 0:
            return searches
        size, gauge = len(self._hits), self._gauge(searches)
        entries = self._shortlist.entries(searches, self._shortlist.radius[searches] + 2 * gauge.step)
        self._reader.sharpen(entries, resolve=False)
        self._shortlist.replace(searches, entries)

        owners, radius = entries.searches, self._shortlist.radius[entries.searches]
        beyond = entries.low > radius * (1 + TIE_TOLERANCE)
        outsiders, kept = (np.bincount(owners, side, size)[searches] for side in (beyond, ~beyond))
        parted = (outsiders > self._allowance[searches] / 2) & (gauge.bits < self._most_bits)
        gaps = np.bincount(owners[beyond], np.log((entries.low / radius - 1)[beyond]), size)[searches]
        finer = searches[parted]
        self._codes[finer] = finer_code(self._codes[finer], np.exp(gaps[parted] / outsiders[parted]))
        self._descend(finer, self._k, patience=1)

        # With few qubits, even the finest readings leave rows at the k-distance rough, and many seem to tie.
        is_rough = ~beyond & (entries.high >= radius) & (entries.low < radius * (1 - 2 / RESOLVED_CODE))
        most = np.where(np.bincount(owners, is_rough, size)[searches], self._most_coarse, self._most_fine)
        room = most - kept
        self.overflowed[searches] = ~parted & (room <= 0)
        grown = np.maximum(np.minimum(2 * self._allowance[searches], room), self._k + SPARE_HITS)
        self._allowance[searches[~parted]] = grown[~parted]
        return searches[~self.overflowed[searches]]

    def _gauge(self, searches: Ints) -> Gauge:
        return Gauge(self._scales[searches], self.search_bits[searches])

    def _threshold(self, searches: Ints, place: int) -> Floats:
        return np.minimum(self._shortlist.key_at(searches, place), self._ceilings[searches])

    def _focus(self, searches: Ints, thresholds: Floats) -> Gauge:
        """Fit the searches' C and phase bits to their thresholds."""
        gauge = self._reader.gauge(searches, thresholds, thresholds / self._codes[searches], self._most_bits)
        if len(changed := searches[gauge.bits != self.search_bits[searches]]):
            self._settle_accounts(changed)
        self._scales[searches], self.search_bits[searches] = gauge
        return gauge

    def _descend(self, searches: Ints, place: int, patience: int) -> None:
        self.grover.expect_several(searches)
        super()._descend(searches, place, patience)

    def _mark_nearer(self, searches: Ints, place: int) -> Mask:
        thresholds = self._threshold(searches, place)
        gauge = self._focus(searches, thresholds)
        # An upper bound is one step above its row's code, and a nearer row is one step below.
        codes = np.where(thresholds < gauge.scales, gauge.code_below(thresholds) - 2, top_code(gauge.bits))
        self._machine.mark(searches, np.maximum(codes, 0), gauge)
        return codes >= 0

    def _mark_neighborhood(self, searches: Ints) -> None:
        radius = self._shortlist.radius[searches]
        gauge = self._focus(searches, radius)
        self._machine.mark(searches, gauge.fringe(radius, self._machine.rounding(gauge)), gauge)

    def _admit(self, searches: Ints, rows: Ints) -> None:
        self._machine.leave_out(searches, rows)
        self._shortlist.add(self._reader.first_read(searches, rows, self._gauge(searches)))

    def _finish(self, searches: Ints) -> Found:
        # The bound on the rows left uncollected needs a patient search below the k-distance.
        uncollected_low = np.zeros(len(self._hits))
        if len(overflowed := self.overflowed.nonzero()[0]):
            self._descend(overflowed, self._k, self._patience)
            gauge, radius = self._gauge(overflowed), self._shortlist.radius[overflowed]
            codes = gauge.code_below(radius) - 1
            uncollected_low[overflowed] = gauge.bounds(codes, self._machine.rounding(gauge))[0]

        entries = self._shortlist.entries(searches, self._shortlist.radius[searches] * (1 + TIE_TOLERANCE))
        self._reader.sharpen(entries, resolve=True)
        self._settle_accounts(searches)
        for bits in self._reader.by_bits.nonzero()[0].tolist():
            self.read[bits] += int(self._reader.by_bits[bits]) * self._plan.readings

        k_high = self._reader.radius(entries, entries.high)
        entries = entries.only(entries.low <= k_high[entries.searches] * (1 + TIE_TOLERANCE))
        entries = entries.only(np.lexsort((entries.low / 2 + entries.high / 2, entries.searches)))
        steps = (entries.high - entries.low) / 2
        distances = entries.low + steps
        radius = self._reader.radius(entries, distances)
        edge = radius[entries.searches]
        slack = np.where(steps * TIE_CODE <= edge, 1.25 * steps, 0)
        inside = distances <= edge * (1 + TIE_TOLERANCE) + slack
        coarse = (k_high - radius) * COARSE_CODE > radius
        return Found(entries, distances, inside, radius, coarse, self._reader.bits, uncollected_low)
