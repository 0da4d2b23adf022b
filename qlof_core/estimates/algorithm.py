"""The cost of one comparison on an error-corrected machine.

The gates come from the blocks that the coherent backend runs, with arithmetic oracles. How often each runs
comes from the expected costs of the routines, under the emulator's plan.
"""

import math
from functools import cache
from typing import Literal

from qlof_core.circuits import shapes
from qlof_core.circuits.distance import ArithmeticDistance, Words, word_bits_for
from qlof_core.circuits.estimation import Estimation, Grover, estimation
from qlof_core.circuits.search import MarkHighByLookup, MarkNear, Pairs
from qlof_core.circuits.summed_distance import NearerRound
from qlof_core.estimates.prices import Part, Price, price, total
from qlof_core.estimates.profile import Profile
from qlof_core.quantum import costs
from qlof_core.quantum.codes import RESOLVED_CODE
from qlof_core.settings import Stage

# How step 1 gets a distance: by amplitude estimation, as in the paper, or summed by reversible arithmetic.
Method = Literal["estimation", "arithmetic"]
METHODS: tuple[Method, ...] = ("estimation", "arithmetic")


def stage_cost(profile: Profile, stage: Stage, method: Method = "estimation") -> Part:
    """Nothing for a stage that the comparison lacks, or in which it has nothing to measure."""
    if stage not in profile.size.stages:
        return total([])
    if stage == "neighborhood":
        return _by_estimation(profile) if method == "estimation" else _by_arithmetic(profile)
    if not profile.measured:
        return total([])
    return _density(profile) if stage == "density" else _anomaly_search(profile)


def readout(profile: Profile) -> Part:
    """Measuring every row's score, which the paper leaves out: it only searches for the anomalies."""
    if "factor" not in profile.size.stages or not profile.measured:
        return total([])
    rows, bits = profile.queries * profile.measured, profile.plan.bits
    shots = rows * profile.plan.readings
    return price(_ratio_estimation(profile, bits), bits).times(
        shots, queries=_ratio_queries(shots, bits), circuits=rows, shots=shots
    )


def _by_estimation(profile: Profile) -> Part:
    """Steps 1.1 to 1.8. A Grover round holds each of the median's estimations twice."""
    plan, search, queries = profile.plan, profile.search, profile.queries
    # When C is narrowed, the words have further bits above those that the rotation reads.
    is_narrowed = plan.narrowing is not None and plan.narrowing.clips
    shape = profile.size.rows, profile.size.columns, max(int(-math.log2(profile.radius)), 0) * is_narrowed

    def oracle_queries(estimations: float, bits: int) -> float:
        return queries * estimations * costs.preparations_per_estimation(bits) * costs.DATA_QUERIES

    parts = []
    for bits, estimations in search.searched.items():
        # Counting is the longest circuit, and one more beside the trials.
        circuits = queries * (search.trials + 1) * estimations / sum(search.searched.values())
        parts.append(
            _search_round(*shape, bits, plan.repeats, plan.counting_bits).times(
                queries * estimations / (2 * plan.repeats),
                in_a_row=2**plan.counting_bits,
                queries=oracle_queries(estimations, bits),
                circuits=circuits,
                shots=circuits,
            )
        )
    for bits, estimations in search.read.items():
        shots = queries * estimations
        parts.append(
            _reading(*shape, bits).times(
                shots, queries=oracle_queries(estimations, bits), circuits=shots / plan.readings, shots=shots
            )
        )
    return total(parts)


def _by_arithmetic(profile: Profile) -> Part:
    """The same Grover rounds over exact distances. They need no median, and a hit needs no second reading."""
    size, plan, search, bits = profile.size, profile.plan, profile.search, profile.word_bits
    if not search.searched:
        return total([])
    rounds = profile.queries * sum(search.searched.values()) / (2 * plan.repeats)
    block, circuits = (
        NearerRound(_words(size.rows, size.columns, bits), 1),
        profile.queries * (search.trials + 1),
    )
    return price(block, bits, plan.counting_bits).times(
        rounds,
        in_a_row=2**plan.counting_bits,
        # A round sums each column's cells, and takes them out again.
        queries=rounds * 2 * size.columns * costs.DATA_QUERIES,
        circuits=circuits,
        shots=circuits,
    )


def _density(profile: Profile) -> Part:
    """Steps 2.1 to 2.5. Storing lrd takes a measurement for each row."""
    rows = profile.queries * profile.measured
    bits = profile.word_bits if profile.plan.narrowing else profile.plan.bits
    block = shapes.reach_block(profile.queries, profile.size.rows, round(profile.neighbors), bits)
    return price(block, bits).times(
        rows, queries=rows * sum(block.queries().values()), circuits=rows, shots=rows
    )


def _anomaly_search(profile: Profile) -> Part:
    """Steps 2.6 to 3.4."""
    if profile.anomalies is None:
        return total([])
    plan, rows, bits = profile.plan, profile.queries, profile.ratio_bits
    search = costs.expected_anomaly_search(rows, round(rows * profile.anomalies), plan)
    pairs = Pairs(_ratio_estimation(profile, bits), plan.repeats)
    return price(Grover(pairs, MarkHighByLookup(pairs, shapes.unknown(rows))), bits).times(
        search.estimations / (2 * plan.repeats),
        in_a_row=costs.full_range(rows),
        queries=_ratio_queries(search.estimations, bits),
        circuits=search.trials,
        shots=search.trials,
    )


@cache
def _search_round(
    rows: int, columns: int, top_bits: int, bits: int, repeats: int, counting_bits: int
) -> Price:
    pairs = Pairs(_distance_estimation(rows, columns, top_bits, bits), repeats)
    return price(Grover(pairs, MarkNear(pairs, RESOLVED_CODE, rows, left_out=[0])), bits, counting_bits)


@cache
def _reading(rows: int, columns: int, top_bits: int, bits: int) -> Price:
    return price(_distance_estimation(rows, columns, top_bits, bits), bits)


def _distance_estimation(rows: int, columns: int, top_bits: int, bits: int) -> Estimation:
    low_bits = word_bits_for(bits)
    words = _words(rows, columns, low_bits + top_bits)
    return estimation(ArithmeticDistance(words, 2.0**low_bits - 1), bits)


def _words(rows: int, columns: int, bits: int) -> Words:
    return Words(shapes.unknown(rows, columns), shapes.unknown(columns), bits, 1.0, 0.0)


def _ratio_estimation(profile: Profile, bits: int) -> Estimation:
    rows, slots = profile.size.rows, round(profile.neighbors)
    return estimation(shapes.ratio_block("arithmetic", profile.queries, rows, slots, bits), bits)


def _ratio_queries(estimations: float, bits: int) -> float:
    return estimations * costs.preparations_per_estimation(bits) * sum(costs.RATIO_QUERIES.values())
