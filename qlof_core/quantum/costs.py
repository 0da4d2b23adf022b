"""Default plans, and what a search is expected to spend. forecast.py applies this to a table."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from operator import mul

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.quantum.codes import RESOLVED_CODE
from qlof_core.quantum.protocol import Narrowing, Plan

# Queries to O_X in one pass of steps 1.1 to 1.4: two cells are loaded, and unloaded again.
DATA_QUERIES = 4
# Queries in one pass of steps 2.6 to 3.2 over the stored densities, with their unloading.
RATIO_QUERIES = {"G": 1, "W": 2, "lrd": 4}

GROWTH = 6 / 5
# A hit changes the marked count little, so the next search starts near the last range and not at 1.
SHRINK = GROWTH**-2
# A trial at full range misses at most this often when at least half a row's probability is marked.
MISS_CHANCE = 2 / 3
# The greatest chance that one estimate is more than a step too high, or more than a step too low.
STRAY_CHANCE = 0.097

# A step of the default search is under 4% of its threshold. A longer one would mark many rows too many.
SEARCH_CODE = 26
# A row that is marked but is no neighbor is worth collecting up to this many times, besides k times.
SPARE_HITS = 16
# Each sample holds every eighth row of the next, and the first has at least this many.
_THINNING, _LEAST_SAMPLE = 8, 64
_FIRST_BITS = 16
# With more, the square of a resolved amplitude would leave the range of a float.
_MOST_BITS = 480
_FAILURE = 1e-4
# Entries that all rows together may keep when finely measured rows tie in large numbers.
TIE_BUDGET = 10_000_000

# Fitted to counted runs. The rows that the lead search leaves marked; the preparations for one hit, in
# units of sqrt(rows / marked rows); and those for the climb to full range, in units of that range.
_LEAD_LEAVES = 2
_PER_NEIGHBOR, _PER_ANOMALY = 2.6, 2.0
_CLIMB = 4.0

# A number of hits, and the rows that are marked meanwhile.
Span = tuple[float, float]


@dataclass(frozen=True)
class SearchCost:
    """What one search is expected to spend."""

    trials: float
    # Amplitude estimations or their inverses by phase bits: over all rows at once, and for one row.
    searched: Mapping[int, float]
    read: Mapping[int, float] = field(default_factory=dict)
    # The rows whose distances were computed classically to foresee this.
    sampled: int = 0

    @property
    def estimations(self) -> float:
        return sum(self.searched.values()) + sum(self.read.values())

    @property
    def queries(self) -> float:
        """The queries to O_X, if this is a search of step 1."""
        return DATA_QUERIES * sum(
            count * preparations_per_estimation(bits)
            for tally in (self.searched, self.read)
            for bits, count in tally.items()
        )


def preparations_per_estimation(bits: int) -> int:
    """Uses of a state preparation or its inverse in one amplitude estimation."""
    return 2 ** (bits + 1) - 1


def full_range(size: int) -> int:
    """A trial's rounds are drawn evenly from below a limit that grows to this."""
    return math.ceil(math.sqrt(size))


def patience(failure: float) -> int:
    """Misses in a row, at full range, after which a search concludes that nothing is marked."""
    return math.ceil(math.log(failure) / math.log(MISS_CHANCE))


def lead_of(k: int) -> int:
    """The minimum search first looks for this many minima. That brings the k-th down in half the hits."""
    return k // 3


def samples(rows: int, k: int) -> list[tuple[int, int]]:
    """The samples that are searched before the whole table: their strides, and how many minima to find.

    The last minimum of one sample bounds the next search, which so begins with few rows marked.
    """
    plan, stride, place = [], _THINNING, k
    while rows // stride >= _LEAST_SAMPLE:
        share = place / _THINNING
        place = math.ceil(share + 1.5 * math.sqrt(share) + 1)
        if place > rows // stride // 4:
            break
        plan.append((stride, place))
        stride *= _THINNING
    return plan[::-1]


def most_listed(rows: int, k: int) -> tuple[int, int]:
    """The possible neighbors that a row may keep when they are measured coarsely, and when finely."""
    return 4 * k + 32, max(4 * k + 32, TIE_BUDGET // rows)


def majority_chance(chance: float, repeats: int) -> float:
    """The chance that most of the repeats go a way that each goes with the given chance."""
    return sum(
        math.comb(repeats, count) * chance**count * (1 - chance) ** (repeats - count)
        for count in range(repeats // 2 + 1, repeats + 1)
    )


def default_repeats(rows: int) -> int:
    """The smallest median that strays by over a step once in `rows` times, and once in 10,000 at most."""
    repeats = 1
    while 2 * majority_chance(STRAY_CHANCE, repeats) > 1 / max(rows, 10_000):
        repeats += 2
    return repeats


def default_plan(rows: int, precision: int | None = None, repeats: int | None = None) -> Plan:
    """The emulator's plan for a number of reference rows, under the settings `precision` and `repeats`."""
    usual = default_repeats(rows)
    return Plan(
        bits=precision or _FIRST_BITS,
        max_bits=precision or _MOST_BITS,
        repeats=repeats or usual,
        # The intervals rest on the readings, so few repeats weaken only the search.
        readings=max(repeats or usual, usual),
        failure=_FAILURE,
        counting_bits=math.ceil(math.log2(8 * math.sqrt(rows))),
        narrowing=None if precision else _narrowing(rows, repeats or usual),
    )


def _narrowing(rows: int, repeats: int) -> Narrowing:
    """Clipped rows lie a quarter of the threshold beyond it. A smaller median needs more steps between."""
    code = SEARCH_CODE
    while 2 * code < RESOLVED_CODE and rows * majority_chance(0.5 / code, repeats) > _FAILURE:
        code *= 2
    return Narrowing(code, _MOST_BITS, _MOST_BITS, clips=2 * code < RESOLVED_CODE)


def cube_radius(rows: int, columns: int, k: int) -> float:
    """The k-distance, in column ranges, among rows that fill a cube evenly."""
    log_unit_ball = columns / 2 * math.log(math.pi) - math.lgamma(columns / 2 + 1)
    return min(math.exp((math.log(k / rows) - log_unit_ball) / columns), math.sqrt(columns / 6))


def expected_search(rows: int, k: int, plan: Plan) -> SearchCost:
    """Step 1 at a fixed precision for ONE query among `rows` distinct rows without ties."""
    others, lead = rows - 1, lead_of(k)
    k = min(k, others)

    def filled(rank: float) -> float:
        return rank * k / others

    def led(rank: float) -> float:
        # The row of rank r is seen with probability lead / r, unless the filling saw it more often.
        knee, end = others * lead / k, lead + _LEAD_LEAVES
        if knee <= end:
            return filled(rank)
        return lead * min(rank / end, 1 + math.log(min(max(rank, end), knee) / end)) + max(
            filled(rank) - lead, 0
        )

    spans = [(k / 8, others - k * (part + 0.5) / 8) for part in range(8)]
    if lead:
        spans += _descent(others, lead, filled, _LEAD_LEAVES)
    spans += _descent(others, k, led if lead else filled, 0)
    cost = _search_cost(rows, spans, 2 * patience(plan.failure) + (lead > 0), _PER_NEIGHBOR, plan)
    return _with_count_and_readings([cost], spans, plan)


def expected_narrowed_search(rows: int, k: int, plan: Plan) -> SearchCost:
    """The same for the default search, up to each hit's first reading. It is booked under `plan.bits`."""
    every_span: list[Span] = []
    passes, known, marked = [], 0, rows
    for stride, place in [*samples(rows, k), (1, k)]:
        size = rows // stride
        marked = min(marked, size - 1)
        place = min(place, marked)
        spans: list[Span] = [(max(place - known, 0), marked - place / 2)]
        spans += _descent(marked, place, partial(mul, place / marked), 0)
        misses = 1 + (patience(plan.failure) if stride == 1 else 0)
        passes.append(_search_cost(size, spans, misses, _PER_NEIGHBOR, plan))
        every_span, known, marked = every_span + spans, place, _THINNING * place
    return _with_count_and_readings(passes, every_span, plan)


def expected_collection(rows: int, hits: Floats, marked: Floats, plan: Plan) -> tuple[Floats, Floats]:
    """The further trials, and the estimations in them, that find some of the other marked rows."""
    roots = (marked + 0.25) ** 0.5 - (marked - hits + 0.25) ** 0.5
    # With most rows marked, a hit takes only a few preparations.
    among_many = hits * 2.5 * rows / (marked - hits / 2 + 1)
    return 3 * hits, np.minimum(2 * _PER_NEIGHBOR * math.sqrt(rows) * roots, among_many) * plan.repeats


def expected_anomaly_search(rows: int, anomalies: int, plan: Plan) -> SearchCost:
    """Step 3.4, without reading out the scores."""
    spans = [(high - low, (low + high + 1) / 2) for low, high in pairwise(_ladder(0, anomalies))]
    return _search_cost(rows, spans, patience(plan.failure), _PER_ANOMALY, plan)


def _with_count_and_readings(passes: list[SearchCost], spans: Sequence[Span], plan: Plan) -> SearchCost:
    counting = preparations_per_estimation(plan.counting_bits) * plan.repeats if plan.counting_bits else 0
    return SearchCost(
        sum(cost.trials for cost in passes),
        {plan.bits: sum(cost.estimations for cost in passes) + counting},
        {plan.bits: sum(hits for hits, _ in spans) * plan.readings},
    )


def _ladder(first: int, last: int) -> list[int]:
    """Whole numbers from first to last, a tenth apart."""
    steps = [first]
    while steps[-1] < last:
        steps.append(min(steps[-1] + 1 + steps[-1] // 10, last))
    return steps


def _descent(rows: int, place: int, seen: Callable[[float], float], leaves: int) -> list[Span]:
    """The hits that bring the entry at some place down, until it leaves only so many rows marked.

    `seen(r)` rows up to rank r are known at the start. The others are found at one common rate, so the
    entry passes rank r when the unseen rows up to r have decayed to r - place.
    """

    def decay(marked: float) -> float:
        return max(math.log(max(place + marked - seen(place + marked), 1e-9) / marked), 0.0)

    return [
        ((decay(low + 0.5) - decay(high + 0.5)) * (low + high + 1) / 2, (low + high + 1) / 2)
        for low, high in pairwise(_ladder(leaves, rows - place))
    ]


def _search_cost(
    size: int, spans: Sequence[Span], stopping_misses: int, per_hit: float, plan: Plan
) -> SearchCost:
    full = full_range(size)
    trials, preparations = stopping_misses + math.log(full, GROWTH), (stopping_misses + _CLIMB) * full
    for hits, marked in spans:
        # The range settles where one trial in three hits. With many rows marked, more do.
        trials += hits * (3 - 2 * (marked / size) ** 0.6)
        preparations += hits * min(per_hit * math.sqrt(size / marked), 2.5 * size / marked - 1.5)
    return SearchCost(trials, {plan.bits: preparations * plan.repeats})
