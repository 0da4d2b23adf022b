"""Steps 1.1 to 1.5 for single pairs of rows, each at the least cost that tells what must be known.

The paper divides every difference by C, the widest column range, so a short distance needs many phase bits.
Here C is narrowed to a little more than the distance's measured bound. A difference beyond C counts as C.
That leaves every distance up to C as it is, and a longer one still reads as C or more.
"""

from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask, offsets_of
from qlof_core.model.tables import TIE_TOLERANCE
from qlof_core.quantum.codes import Gauge
from qlof_core.quantum.grid import DISTANCE_ERROR, Grid
from qlof_core.quantum.protocol import Narrowing, Readable

# C is at least this many times the distance of interest, so that clipped rows stay well beyond it.
_MARGIN = 1.25
# C falls in this many equal ratios for each halving. Each new C is a new circuit to build.
_RUNGS = 4
# Beyond so many halvings of C, and of a step, their squares would leave the range of a float.
_MOST_HALVINGS, _MOST_STEP_HALVINGS = 450, 478
# Bounds this close, as a share of the distance, are within the tie tolerance of one another's.
TIED_WIDTH = 2.0**-31
# While a coarser reading may yet settle a row, each is nearly two bits finer than the last.
_FINER = 3.6
# The errors of many neighbors average out, so that each may be read more coarsely.
_CODES_IN_ALL, _LEAST_CODE, _MOST_CODE = 8192, 512, 4096


class Entries(NamedTuple):
    """Measured rows with bounds on their distances, grouped by search."""

    searches: Ints
    rows: Ints
    low: Floats
    high: Floats

    def only(self, which: Mask | Ints) -> "Entries":
        """The chosen entries."""
        return Entries(self.searches[which], self.rows[which], self.low[which], self.high[which])


def narrowed_gauge(
    widest: Floats, root: float, distances: Floats, steps: Floats, most_bits: int, clips: bool
) -> Gauge:
    """The narrowest C for such distances, and the fewest bits that make a step no longer than given.

    `widest` are the scales that clip nothing, and a scale is `root` times C.
    """
    with np.errstate(over="ignore"):
        rungs = np.floor(_RUNGS * np.log2(widest / distances / (_MARGIN * root))) if clips else 0
    scales = widest * np.exp2(np.minimum(np.maximum(rungs, 0), _RUNGS * _MOST_HALVINGS) / -_RUNGS)
    shortest = widest * 2.0**-_MOST_STEP_HALVINGS + 1e-320
    bits = np.ceil(np.log2(scales / np.maximum(steps, shortest) * np.pi))
    return Gauge(scales, np.minimum(np.maximum(bits, 2), most_bits).astype(np.int64))


def finer_code(codes: Floats, gaps: Floats) -> Floats:
    """A crowded search's next threshold in steps. Rows that are no neighbors lie `gaps` of it beyond."""
    # A few bits at a time, since a slightly finer search may find rows that leave the whole crowd outside.
    return np.minimum(np.clip(4 / gaps, 2 * codes, 8 * codes), 8 / TIED_WIDTH)


def resolving_code(neighbors: Floats | Ints) -> Floats:
    """So many neighbors are read until their k-distance is this many steps long."""
    return np.clip(_CODES_IN_ALL / neighbors, _LEAST_CODE, _MOST_CODE)


class Reader:
    """Reads distances from a machine. `weights` belong to its rows, and `need` to its searches."""

    def __init__(
        self, machine: Readable, plan: Narrowing, weights: Ints, need: Ints, grid: Grid, on_grid: Mask
    ) -> None:
        self._machine, self._plan, self._weights, self._need = machine, plan, weights, need
        self._grid, self._on_grid = grid, on_grid
        # The number of readings by their phase bits, and the most bits of each search's readings.
        self.by_bits = np.zeros(plan.reading_bits + 1, dtype=np.int64)
        self.bits = np.zeros(len(need), dtype=np.int64)

    def gauge(self, searches: Ints, distances: Floats, steps: Floats, most_bits: int) -> Gauge:
        """`narrowed_gauge` for these searches."""
        widest, root = self._machine.scales[searches], self._machine.root
        return narrowed_gauge(widest, root, distances, steps, most_bits, self._plan.clips)

    def first_read(self, searches: Ints, rows: Ints, gauge: Gauge) -> Entries:
        """Read new rows with their search's gauge. One that is only a few steps away is read closer."""
        found = self._read(searches, rows, self._machine.scales[searches], gauge)
        rough = (found.low < 0.75 * found.high).nonzero()[0]
        while len(rough):
            high = found.high[rough]
            changed = self._improve(
                found, rough, high, high / self._plan.search_code * 2, self._plan.search_bits
            )
            rough = changed[found.low[changed] < 0.75 * found.high[changed]]
        return found

    def sharpen(self, entries: Entries, resolve: bool) -> None:
        """Narrow the bounds, in place, until it is clear which rows are neighbors, or that they tie.

        With `resolve`, go on until each neighbor's distance is known well enough for the scores.
        """
        improving, active = np.ones(len(entries.rows), dtype=bool), np.arange(len(entries.rows))
        while len(active):
            part = entries.only(active)
            k_high = self.radius(part, part.high)[part.searches]
            # A clipped row has no useful upper bound, and matters only if it is near the k-distance.
            high = np.minimum(part.high, k_high * _MARGIN)
            width, wanted = high - part.low, self._wanted_widths(part, high, k_high, resolve)
            chosen = ((width > wanted) & improving[active]).nonzero()[0]
            gradual = (wanted <= k_high * TIED_WIDTH) | self._on_grid[part.searches]
            width = np.where(gradual & (width > 2 * _FINER * wanted), width / _FINER, wanted)
            improving[active[chosen]] = False
            changed = self._improve(
                entries, active[chosen], high[chosen], width[chosen], self._plan.reading_bits
            )
            improving[changed] = True
            active = (
                active[np.isin(part.searches, part.searches[chosen], kind="table")] if len(chosen) else chosen
            )

    def radius(self, entries: Entries, distances: Floats) -> Floats:
        """By search, the one of its entries' distances at which their weights reach its need."""
        # Twice as fast as a lexsort, since short integers are sorted by radix.
        order, owners = np.argsort(distances), entries.searches.astype(np.min_scalar_type(len(self._need)))
        order = order[np.argsort(owners[order], kind="stable")]
        running = offsets_of(self._weights[entries.rows[order]])
        starts = offsets_of(np.bincount(entries.searches, minlength=len(self._need)))[:-1]
        places = running.searchsorted(running[starts] + self._need) - 1
        return distances[order.take(places, mode="clip")]

    def _wanted_widths(self, part: Entries, high: Floats, k_high: Floats, resolve: bool) -> Floats:
        searches, weights, size = part.searches, self._weights[part.rows], len(self._need)
        possible = part.low <= k_high * (1 + TIE_TOLERANCE)
        at_edge = possible & (high * (1 + TIE_TOLERANCE) >= self.radius(part, part.low)[searches])
        spare = np.bincount(searches, weights * possible, size) - self._need
        in_doubt = np.bincount(searches, at_edge & (weights <= spare[searches]), size) > 0
        # The widest bounds at the edge catch up with the others first, which may settle the matter.
        widest = np.zeros(size)
        np.maximum.at(widest, searches[at_edge], (high - part.low)[at_edge])
        contested = at_edge & in_doubt[searches] & (high - part.low >= widest[searches] / 4)
        codes = resolving_code(np.bincount(searches, possible, size)[searches])
        return k_high * np.where(contested, TIED_WIDTH, np.where(possible & resolve, 2 / codes, np.inf))

    def _improve(
        self, entries: Entries, which: Ints, distances: Floats, widths: Floats, most_bits: int
    ) -> Ints:
        """Read some entries again, aiming at bounds so far apart. Returns those whose bounds got closer."""
        gauge = self.gauge(entries.searches[which], distances, 0.49 * widths, most_bits)
        before = distances - entries.low[which]
        worthwhile = (2 * gauge.step < 0.98 * before) | (entries.high[which] > distances)
        which, before, distances = which[worthwhile], before[worthwhile], distances[worthwhile]
        old = entries.only(which)
        new = self._read(old.searches, old.rows, old.high, gauge.only(worthwhile))
        entries.low[which], entries.high[which] = new.low, new.high
        return which[np.minimum(new.high, distances) - new.low < 0.99 * before]

    def _read(self, searches: Ints, rows: Ints, known_high: Floats, gauge: Gauge) -> Entries:
        machine, widest = self._machine, self._machine.scales[searches]
        codes = machine.estimate(searches, rows, gauge)
        np.add.at(self.by_bits, gauge.bits, 1)
        np.maximum.at(self.bits, searches, gauge.bits)
        rounding = machine.rounding(gauge)
        reach = np.where(gauge.scales < widest, gauge.scales / machine.root, np.inf)
        low, high = gauge.bounds(codes, rounding)
        if (clipped := high >= reach).any():
            high = np.where(clipped, np.where(known_high > low, known_high, widest), high)
        if (on_grid := self._on_grid[searches]).any():
            # A distance that is taken as known is never read again, so its bounds get a step more.
            near, far = gauge.bounds(codes, rounding, steps=2)
            known = self._grid.only_distance(near, far)
            found = on_grid & (far < reach) & ~np.isnan(known)
            low[found], high[found] = known[found] * (1 - DISTANCE_ERROR), known[found] * (1 + DISTANCE_ERROR)
        return Entries(searches, rows, low, high)
