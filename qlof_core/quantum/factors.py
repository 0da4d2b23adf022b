"""Step 3 on any machine: read out every score, and search for the scores at or above the threshold."""

from dataclasses import dataclass

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints, Mask, row_of_entry
from qlof_core.model.backend import Means, RatioProblem
from qlof_core.model.usage import Usage
from qlof_core.quantum.codes import (
    COARSE_CODE,
    RESOLVED_CODE,
    amplitude,
    bits_to_resolve,
    code_below,
    positive_amplitude,
    top_code,
)
from qlof_core.quantum.costs import RATIO_QUERIES, patience, preparations_per_estimation
from qlof_core.quantum.grover import GroverSearch
from qlof_core.quantum.protocol import Plan, RatioMachine
from qlof_core.quantum.streams import Purpose, open_streams


@dataclass(frozen=True)
class RatioTable:
    """What steps 3.1 and 3.2 load: each row's density ratios. A row that is not wanted has ratios of 1."""

    offsets: Ints
    ratios: Floats
    multiplicity: Ints
    # E for each row: its largest ratio. One bound for all would let one extreme row blur all others.
    bounds: Floats


def ratio_table(problem: RatioProblem) -> RatioTable:
    """Steps 2.6 to 2.9: for each entry of each neighborhood, the neighbor's density over the row's own."""
    entries = problem.neighborhoods.entries(problem.weights)
    rows = row_of_entry(entries.offsets)
    with np.errstate(all="ignore"):
        ratios = problem.reference_lrd[entries.neighbors] / problem.lrd[rows]
    ratios = np.where(problem.wanted[rows], np.minimum(ratios, np.finfo(float).max), 1.0)
    return RatioTable(
        entries.offsets, ratios, entries.multiplicity, np.maximum.reduceat(ratios, entries.offsets[:-1])
    )


def measure_factors(
    problem: RatioProblem, machine: RatioMachine, plan: Plan, seed: int, usage: Usage
) -> Means:
    """Steps 3.1 to 3.4. Rows are flagged by the scores read out; the search is recorded beside them."""
    usage.classical("E, each row's largest density ratio, is read from the stored densities")
    codes, bits = _read_out(np.flatnonzero(problem.wanted), len(problem.wanted), machine, plan, usage)
    scores = machine.bounds * positive_amplitude(codes, bits) ** 2
    most_bits = int(bits.max())
    usage.details.update(precision=most_bits, repeats=plan.repeats, readings=plan.readings)
    if coarse := int(np.sum((codes < COARSE_CODE) & problem.wanted)):
        usage.count("coarse_rows", coarse)
        usage.warn(
            f"A precision of {most_bits} bits reads {coarse:,} scores in steps of several percent or more. "
            + advice("Give a larger {precision}.")
        )

    if problem.threshold is not None:
        found = find_anomalies(problem.wanted, problem.threshold, most_bits, machine, plan, seed, usage)
        flagged = problem.wanted & (scores >= problem.threshold)
        usage.classical("a row is flagged when its read-out score reaches the threshold")
        usage.details["search_failure"] = plan.failure
        usage.count("search_found_flagged", int(np.sum(found & flagged)))
        usage.count("search_missed_flagged", int(np.sum(~found & flagged)))
        usage.count("search_found_unflagged", int(np.sum(found & ~flagged)))
    low, high = (machine.bounds * amplitude(codes + step, bits) ** 2 for step in (-1, 1))
    return Means(scores, low, high)


def find_anomalies(
    wanted: Mask, threshold: float, bits: int, machine: RatioMachine, plan: Plan, seed: int, usage: Usage
) -> Mask:
    """Step 3.4: search for the wanted rows whose estimate reaches the threshold, until none is left."""
    all_bits = np.full(len(wanted), bits)
    needed = np.sqrt(threshold / machine.bounds)
    thresholds = code_below(needed, all_bits)
    thresholds += amplitude(thresholds, all_bits) < needed
    machine.mark(np.minimum(thresholds, top_code(all_bits) + 1), bits)
    if len(unwanted := np.flatnonzero(~wanted)):
        machine.leave_out(np.zeros_like(unwanted), unwanted)
    found = np.zeros(len(wanted), dtype=bool)

    def take(searches: Ints, rows: Ints) -> Mask:
        machine.leave_out(searches, rows)
        found[rows] = True
        return np.ones(1, dtype=bool)

    streams = open_streams(np.zeros(1, np.uint64), seed, Purpose.ANOMALY_ROUNDS)
    search = GroverSearch(machine, streams)
    search.run(np.zeros(1, np.int64), take, patience(plan.failure))
    usage.count("grover_trials", search.trials)
    _spend(usage, "search", int(search.preparations[0]) * plan.repeats, bits)
    return found


def _read_out(rows: Ints, size: int, machine: RatioMachine, plan: Plan, usage: Usage) -> tuple[Ints, Ints]:
    codes, bits = np.zeros(size, dtype=np.int64), np.full(size, plan.bits)
    while len(rows):
        codes[rows] = machine.estimate(rows, bits[rows])
        for used, times in zip(*np.unique(bits[rows], return_counts=True), strict=True):
            _spend(usage, "readout", int(times) * plan.readings, int(used))
        rows = rows[(codes[rows] < RESOLVED_CODE) & (bits[rows] < plan.max_bits)]
        bits[rows] = np.minimum(bits[rows] + bits_to_resolve(codes[rows]), plan.max_bits)
    return codes, bits


def _spend(usage: Usage, purpose: str, estimations: int, bits: int) -> None:
    preparations = estimations * preparations_per_estimation(bits)
    usage.count(f"{purpose}_estimations", estimations)
    usage.count(f"{purpose}_preparations", preparations)
    for oracle, times in RATIO_QUERIES.items():
        usage.query(oracle, preparations * times)
