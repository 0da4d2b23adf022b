"""Default plans, and what the routines are expected to spend, from a table's shape alone."""

import math
from dataclasses import dataclass

from qlof_core.quantum.codes import RESOLVED_CODE
from qlof_core.quantum.protocol import Plan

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

_FIRST_BITS = 16
# With more, the square of a resolved amplitude would leave the range of a float.
_MOST_BITS = 480
_FAILURE = 1e-4


@dataclass(frozen=True)
class SearchCost:
    trials: float
    # Amplitude estimations or their inverses: in trials, in counting and in measuring the hits again.
    estimations: float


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
    """The emulator's plan for a number of reference rows, and the values of --precision and --repeats."""
    usual = default_repeats(rows)
    return Plan(
        bits=precision or _FIRST_BITS,
        max_bits=precision or _MOST_BITS,
        repeats=repeats or usual,
        # The intervals rest on the readings, so a small --repeats weakens only the search.
        readings=max(repeats or usual, usual),
        failure=_FAILURE,
        counting_bits=math.ceil(math.log2(8 * math.sqrt(rows))),
    )


def typical_bits(rows: int, columns: int, k: int) -> int:
    """The phase bits at which a row ends, if the rows fill a cube evenly. Clusters and outliers need more."""
    log_unit_ball = columns / 2 * math.log(math.pi) - math.lgamma(columns / 2 + 1)
    radius = min(math.exp((math.log(k / rows) - log_unit_ball) / columns), math.sqrt(columns / 6))
    padded_columns = 1 << (columns - 1).bit_length()
    steps_per_turn = 1.5 * RESOLVED_CODE * math.pi * math.sqrt(padded_columns) / radius
    return max(_FIRST_BITS, math.ceil(math.log2(steps_per_turn)))


def expected_search(rows: int, k: int, plan: Plan) -> SearchCost:
    """Step 1 for ONE query among `rows` distinct rows without ties."""
    k = min(k, rows - 1)
    # The k-th nearest row seen so far has rank r at some time with probability k / r, and r - k rows
    # are marked then.
    spans = [(1.0, rows - 1.0 - seen) for seen in range(k)] if k < 1000 else [(k, rows - k / 2)]
    marked = 1
    while marked < rows - k:
        beyond = min(math.ceil(marked * 1.1), rows - k)
        spans.append((k * math.log((k + beyond) / (k + marked)), (marked + beyond - 1) / 2))
        marked = beyond
    cost = _search_cost(rows, spans, stops=2, plan=plan)
    counting = preparations_per_estimation(plan.counting_bits) * plan.repeats if plan.counting_bits else 0
    hits = sum(count for count, _ in spans)
    return SearchCost(cost.trials, cost.estimations + counting + hits * plan.readings)


def expected_anomaly_search(rows: int, anomalies: int, plan: Plan) -> SearchCost:
    """Step 3.4, without reading out the scores."""
    return _search_cost(rows, [(1.0, marked) for marked in range(1, anomalies + 1)], stops=1, plan=plan)


def _search_cost(size: int, spans: list[tuple[float, float]], stops: int, plan: Plan) -> SearchCost:
    """The cost of some hits at each of several marked counts, and of stopping with nothing marked."""
    full = full_range(size)
    hits = sum(count for count, _ in spans)
    # The range climbs from 1 to full, and makes up each hit's shrinking, except where it stays at 1.
    trials = stops * patience(plan.failure) + math.log(full, GROWTH) + hits
    trials += 2 * sum(count * min(1, 1.5 * (1 - marked / size) ** 2) for count, marked in spans)
    # A range settles where one trial in three hits. A trial with range L takes L preparations on average.
    preparations = (stops * patience(plan.failure) + 3) * full
    preparations += sum(
        count * min(2.2 * math.sqrt(size / marked), 2 * size / marked - 1) for count, marked in spans
    )
    return SearchCost(trials, preparations * plan.repeats)
