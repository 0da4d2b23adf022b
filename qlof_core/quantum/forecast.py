"""What step 1 is expected to spend on a table, without running it. Nothing here reaches a scan's result."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask, offsets_of, row_of_entry
from qlof_core.model.backend import NeighborLists, SearchProblem
from qlof_core.model.tables import TIE_TOLERANCE, Points
from qlof_core.quantum import costs
from qlof_core.quantum.codes import RESOLVED_CODE, Gauge, distance_scales, root_of_padded
from qlof_core.quantum.costs import SearchCost
from qlof_core.quantum.grid import Grid
from qlof_core.quantum.protocol import Narrowing, Plan
from qlof_core.quantum.readings import TIED_WIDTH, Entries, Reader, finer_code, narrowed_gauge, resolving_code

# One row with a tie can cost as much as thousands of others, so the sample is as large as is quick.
_LEAST_ROWS, _MOST_ROWS, _MOST_ENTRIES, _MOST_CELLS = 500, 20_000, 2_000_000, 2e11
# So can a row far from all others. This many of the farthest are always in the sample.
_FARTHEST = 100
# On average, a search marks the rows up to this many steps beyond the k-distance.
_FRINGE = 2.0

ExactSearch = Callable[[SearchProblem], NeighborLists]


def forecast(problem: SearchProblem, nearest: ExactSearch, plan: Plan) -> SearchCost:
    """The mean cost of one query, from a sample's true distances."""
    chosen, shares = _sample(problem)
    if len(chosen) == 0:
        return SearchCost(0, {})
    rows = _Surroundings(problem, chosen, nearest, plan)
    size, owners, radius = len(problem.reference), rows.owners, rows.radius
    gauge, crowds = rows.part_crowds()
    marked = rows.marked(gauge)
    coarse, fine = costs.most_listed(size, problem.k)
    most = np.where((radius < RESOLVED_CODE * gauge.step) & (plan.narrowing is None), coarse, fine)
    kept = marked & (np.arange(len(owners)) - rows.near.offsets[owners] < most[owners])
    hits, crowd = (np.maximum(np.bincount(owners, which) - rows.minima, 0) for which in (kept, marked))
    # A search whose k minima all read as zero stops at once, among many marked rows.
    early = np.sqrt(rows.minima / (rows.minima + crowd)) * (1 - crowd / size)
    effort = np.where((radius < gauge.step) & (hits < crowd), early, 1)
    if crowds:
        # A search that got much finer did about half of its trials before, when they cost next to nothing.
        effort[gauge.bits > crowds[0][0].bits + 3] /= 2
    minima = round(np.average(rows.minima, weights=shares))
    cost = _searching(size, minima, _Searches(shares, gauge.bits, hits, crowd, effort), plan)

    if plan.narrowing:
        grid, meter = Grid(problem.reference.values, not problem.is_scan), _PerfectMeter(rows, shares)
        weights, on_grid = problem.reference.weights, grid.holds(problem.queries.values[chosen])
        reader = Reader(meter, plan.narrowing, weights, problem.need[chosen], grid, on_grid)
        # A row keeps its bounds from one gauge to the next. NaN stands for a row that is not yet read.
        listed = Entries(owners, rows.near.neighbors.astype(np.int64), *np.full((2, len(owners)), np.nan))
        for used, which in [*crowds, (gauge, kept)]:
            new = which & np.isnan(listed.low)
            first = reader.first_read(owners[new], listed.rows[new], used.only(owners[new]))
            listed.low[new], listed.high[new] = first.low, first.high
            reader.sharpen(entries := listed.only(which), resolve=which is kept)
            listed.low[which], listed.high[which] = entries.low, entries.high
        cost = _with_readings(cost, meter.readings, plan)
    return replace(cost, sampled=len(chosen))


def forecast_from_shape(rows: int, columns: int, k: int, plan: Plan) -> SearchCost:
    """The cost of one query, if at least two distinct rows fill a cube evenly and never tie."""
    if (narrowing := plan.narrowing) is None:
        return costs.expected_search(rows, k, plan)
    k, radius, root = min(k, rows - 1), costs.cube_radius(rows, columns, k), root_of_padded(columns)
    # The rows within a distance grow as this power of it. With many columns, distances are nearly normal.
    power = min(columns, 1.5 * math.sqrt(columns * (1 + math.log(rows / k))))

    def gauge_for(code: float) -> Gauge:
        return _search_gauge(np.array([root]), root, np.array([radius]), np.array([code]), narrowing)

    # A search that meets a crowd gets finer, until a step holds fewer rows.
    gauge = gauge_for(max(narrowing.search_code, power * _FRINGE / math.log(2 + costs.SPARE_HITS / k)))
    extra = np.minimum(k * np.expm1(power * np.log1p(_FRINGE * gauge.step / radius)), rows - 1.0 - k)
    cost = _searching(rows, k, _Searches(np.ones(1), gauge.bits, extra, extra, np.ones(1)), plan)

    # The k-th row and the next are read until they part. The closest such pairs set the mean.
    parting = min(3 * k * power * math.log(rows), 2 / TIED_WIDTH)
    readings: Counter[int] = Counter()
    for count, code in ((k, resolving_code(np.array(k)).item()), (2 * (k < rows - 1), parting)):
        readings[gauge_for(code).bits.item()] += count
    return _with_readings(cost, readings, plan)


class _Searches(NamedTuple):
    """Some searches, and for each the share of all queries that it stands for."""

    shares: Floats
    bits: Ints
    # Beyond its k minima, a search collects so many rows out of so many that are marked.
    hits: Floats
    crowd: Floats
    # The cost of finding the minima, as a share of the usual one.
    effort: Floats


class _Surroundings:
    """The chosen queries' nearest rows, as far out as their searches would mark."""

    def __init__(self, problem: SearchProblem, chosen: Ints, nearest: ExactSearch, plan: Plan) -> None:
        reference, queries, twin = problem.reference, problem.queries.values[chosen], problem.twin[chosen]
        self._plan, self._k = plan, problem.k
        self.widest, self.root = distance_scales(reference.values, queries), root_of_padded(queries.shape[1])
        # Each listed row counts once, whatever its copies.
        distinct, asking = (
            Points(part, np.ones(len(part), np.int64)) for part in (reference.values, queries)
        )
        others = len(reference) - (twin >= 0)
        listed = np.minimum(2 * (problem.k + costs.SPARE_HITS), others)
        while True:
            near = self.near = nearest(SearchProblem(distinct, asking, twin, listed, problem.k, "new"))
            starts, self.owners = near.offsets[:-1], row_of_entry(near.offsets)
            running = offsets_of(reference.weights[near.neighbors])
            edges = running.searchsorted(running[starts] + problem.need[chosen]) - 1
            self.minima, self.radius = edges - starts + 1, near.distances[edges]
            # How far each row lies beyond the k-distance, as a share of that.
            self._gaps = near.distances / self.radius[self.owners] - 1
            is_short = self.marked(self._gauge(self._first_codes()))[near.offsets[1:] - 1]
            longer = np.where(is_short, np.minimum(8 * listed, others), listed)
            if not listed.sum() < longer.sum() <= _MOST_ENTRIES:
                return
            listed = longer

    def marked(self, gauge: Gauge) -> Mask:
        """Which listed rows a search with this gauge would collect."""
        return self._gaps <= (_FRINGE * gauge.step / self.radius)[self.owners]

    def part_crowds(self) -> tuple[Gauge, list[tuple[Gauge, Mask]]]:
        """The gauges at which the searches end, and each earlier one with the rows collected under it.

        A search that meets a crowd collects some of its rows at random, and then gets finer.
        """
        codes, left = self._first_codes(), np.ones(len(self.owners), dtype=bool)
        rounds: list[tuple[Gauge, Mask]] = []
        random, allowance = np.random.default_rng(0), self._k + costs.SPARE_HITS
        while True:
            gauge = self._gauge(codes)
            crowd = self.marked(gauge) & left
            outside = crowd & (self._gaps > TIE_TOLERANCE)
            outsiders = np.bincount(self.owners, outside)
            logs = np.bincount(self.owners, np.log(np.where(outside, self._gaps, 1)))
            gaps = np.exp(logs / np.maximum(outsiders, 1))
            finer = np.where(outsiders > allowance, finer_code(codes, gaps), codes)
            if self._plan.narrowing is None or np.array_equal(finer, codes):
                return gauge, rounds
            chance = (finer > codes) * (allowance + self._k) / np.maximum(np.bincount(self.owners, crowd), 1)
            is_nearer = self._gaps < -(gauge.step / self.radius)[self.owners]
            left = left & ~(crowd & (random.random(len(crowd)) < chance[self.owners]))
            rounds.append((gauge, self.marked(gauge) & (~left | is_nearer) & (finer > codes)[self.owners]))
            codes = finer

    def _first_codes(self) -> Floats:
        return np.full(
            len(self.radius), self._plan.narrowing.search_code if self._plan.narrowing else 1, float
        )

    def _gauge(self, codes: Floats) -> Gauge:
        if self._plan.narrowing is None:
            return Gauge(self.widest, np.full(len(codes), self._plan.bits))
        return _search_gauge(self.widest, self.root, self.radius, codes, self._plan.narrowing)


class _PerfectMeter:
    """Reads the listed rows' distances to the nearest step, and counts its readings by their phase bits."""

    def __init__(self, rows: _Surroundings, shares: Floats) -> None:
        self.scales, self.root, self._shares = rows.widest, rows.root, shares
        pairs = rows.owners.astype(np.int64) << 32 | rows.near.neighbors
        order = np.argsort(pairs)
        self._pairs, self._distances = pairs[order], rows.near.distances[order]
        self.readings: Counter[int] = Counter()

    def rounding(self, gauge: Gauge) -> Floats:
        return np.zeros(len(gauge.scales))

    def estimate(self, searches: Ints, rows: Ints, gauge: Gauge) -> Ints:
        self.readings.update(_by_bits(gauge.bits, self._shares[searches]))
        distances = self._distances[self._pairs.searchsorted(searches.astype(np.int64) << 32 | rows)]
        return (Gauge(gauge.scales, gauge.bits + 1).code_below(distances) + 1) // 2


def _sample(problem: SearchProblem) -> tuple[Ints, Floats]:
    """Some of the queries that search, and the share of all queries for which each stands."""
    queries, rows = problem.queries.values, np.flatnonzero(problem.need > 0)
    quick = min(_MOST_ENTRIES / (3 * problem.k), _MOST_CELLS / problem.reference.values.size)
    size = int(min(max(quick, _LEAST_ROWS), _MOST_ROWS))
    if len(rows) <= size:
        return rows, np.full(len(rows), 1 / len(queries))
    remoteness = np.zeros(len(queries))
    for column, middle in zip(queries.T, np.median(queries[:: len(queries) // size], axis=0), strict=True):
        np.maximum(remoteness, np.abs(column / 2 - middle / 2), out=remoteness)
    farthest = rows[np.argpartition(-remoteness[rows], _FARTHEST)[:_FARTHEST]]
    others = np.setdiff1d(rows, farthest, assume_unique=True)
    drawn = np.random.default_rng(0).choice(others, size - _FARTHEST, replace=False)
    stands_for = np.repeat([1, len(others) / len(drawn)], [_FARTHEST, len(drawn)])
    return np.append(farthest, drawn), stands_for / len(queries)


def _search_gauge(widest: Floats, root: float, radius: Floats, codes: Floats, plan: Narrowing) -> Gauge:
    return narrowed_gauge(widest, root, radius, radius / codes, plan.search_bits, plan.clips)


def _searching(rows: int, k: int, searches: _Searches, plan: Plan) -> SearchCost:
    """The mean cost of these searches, with one reading of each hit."""
    shares, bits, hits, crowd, effort = searches
    usual = (costs.expected_narrowed_search if plan.narrowing else costs.expected_search)(rows, k, plan)
    trials, searched = costs.expected_collection(rows, hits, crowd, plan)
    return SearchCost(
        float(shares @ (usual.trials * effort + trials)),
        _by_bits(bits, shares * (usual.searched[plan.bits] * effort + searched)),
        _by_bits(bits, shares * (usual.read[plan.bits] * effort + (hits + k * (1 - effort)) * plan.readings)),
    )


def _with_readings(cost: SearchCost, readings: Counter[int], plan: Plan) -> SearchCost:
    read = Counter(cost.read)
    read.update({bits: count * plan.readings for bits, count in readings.items()})
    return replace(cost, read=read)


def _by_bits(bits: Ints, amounts: Floats) -> dict[int, float]:
    return {used: total for used, total in enumerate(np.bincount(bits, amounts).tolist()) if total}
