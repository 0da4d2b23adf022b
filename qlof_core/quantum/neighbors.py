"""Step 1 on any machine: from a search problem to neighbor lists with bounds, and what they cost."""

import math
from typing import Any

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints, offsets_of
from qlof_core.base.errors import InputError
from qlof_core.model.backend import NeighborLists, SearchProblem
from qlof_core.model.tables import TIE_TOLERANCE, UNLISTED, Candidates
from qlof_core.model.usage import Usage
from qlof_core.quantum.codes import COARSE_CODE, amplitude, code_below, positive_amplitude
from qlof_core.quantum.costs import DATA_QUERIES, preparations_per_estimation
from qlof_core.quantum.minima import NeighborSearch
from qlof_core.quantum.protocol import DistanceMachine, Plan
from qlof_core.quantum.streams import Purpose, open_streams

# From this radius on, a row one step beyond it is taken as tied: equal distances get neighboring codes.
_TIE_CODE = 16
_FLOAT_ERROR = 1e-12
_BITS_TALLY = "rows_at_precision_"


def root_of_padded(columns: int) -> float:
    """sqrt(n'), where n' is the number of columns padded to a power of two, as Hadamard gates need."""
    return math.sqrt(1 << (columns - 1).bit_length())


def distance_scales(problem: SearchProblem, rows: range) -> Floats:
    """sqrt(padded columns) * C for each query. C is the widest column range, with that one query included."""
    reference, queries = problem.reference.values, problem.queries.values[rows.start : rows.stop]
    with np.errstate(over="ignore"):
        ranges = np.maximum(queries, reference.max(axis=0)) - np.minimum(queries, reference.min(axis=0))
        scales = root_of_padded(reference.shape[1]) * ranges.max(axis=1)
    # Only a query equal to the one reference row has no range, and it searches nothing.
    scales[scales == 0] = 1
    if not ((scales > 1e-300) & (scales < np.inf)).all():
        raise InputError(
            "The widest column's range is too large or too small to compute with. "
            + advice("Give {scale=minmax}.")
        )
    return scales


def find_neighbors(
    problem: SearchProblem, rows: range, machine: DistanceMachine, plan: Plan, seed: int, usage: Usage
) -> NeighborLists:
    """Steps 1.1 to 1.8 for the queries in `rows`, which are the machine's searches in the same order."""
    part = slice(rows.start, rows.stop)
    need = problem.need[part]
    streams = open_streams(problem.queries.keys[part], seed, Purpose.NEIGHBOR_ROUNDS)
    search = NeighborSearch(
        machine, plan, problem.reference.weights, problem.twin[part], need, problem.k, streams
    )
    searches = np.flatnonzero(need > 0)
    search.run(searches)
    _record(search, searches, plan, usage)
    return _lists(search, searches, machine)


def join_lists(parts: list[NeighborLists]) -> NeighborLists:
    """The lists of consecutive ranges of queries, as one."""

    def join(tables: list[Any], *names: str) -> list[Any]:
        offsets = offsets_of(np.concatenate([np.diff(table.offsets) for table in tables]))
        return [offsets, *(np.concatenate([getattr(table, name) for table in tables]) for name in names)]

    offsets, neighbors, distances, radius = join(parts, "neighbors", "distances", "radius")
    candidates = Candidates(*join([part.candidates for part in parts], "neighbors", "low", "high"))
    return NeighborLists(offsets, neighbors, distances, radius, candidates)


def review(usage: Usage) -> None:
    """Sum up the tallies of all shards: the median precision, and a warning if it was too coarse."""
    tallies = [name for name in usage.counts if name.startswith(_BITS_TALLY)]
    if not tallies:
        return
    rows_by_bits = {int(name.removeprefix(_BITS_TALLY)): usage.counts.pop(name) for name in tallies}
    rows, bits = sum(rows_by_bits.values()), max(rows_by_bits)
    used = sorted(rows_by_bits)
    usage.details["precision"] = used[np.cumsum([rows_by_bits[key] for key in used]).searchsorted(rows / 2)]
    usage.details["rows_by_precision"] = {str(key): rows_by_bits[key] for key in used}
    if coarse := usage.counts.get("coarse_rows"):
        fix = (
            advice("Give a larger {precision}; without it, one is chosen from the data.")
            if bits < 48
            else "Look for extreme values, such as a stand-in for missing cells."
        )
        usage.warn(
            f"A precision of {bits} bits is too coarse for {coarse:,} of {rows:,} distinct rows: their "
            f"k-distance is under {COARSE_CODE} steps, so scores and ranks are unreliable. " + fix
        )
    if overflowed := usage.counts.get("rows_with_uncollected_ties"):
        usage.warn(
            f"For {overflowed:,} of {rows:,} distinct rows, too many rows tie at the measured k-distance "
            "to keep them all. Their scores use a random sample of those, and their intervals are wide."
        )


def _record(search: NeighborSearch, searches: Ints, plan: Plan, usage: Usage) -> None:
    usage.classical("C, the widest column range, is read from the data")
    usage.classical("a classical controller keeps each row's measured hits and sets the next threshold")
    usage.details.update(repeats=plan.repeats, readings=plan.readings, search_failure=plan.failure)
    for bits, estimations in search.estimations.items():
        usage.distance_estimations += estimations
        usage.query("O_X", estimations * preparations_per_estimation(bits) * DATA_QUERIES)
    usage.count("grover_trials", search.grover.trials)
    usage.count("recollected_after_counting", search.recollected)
    usage.count("coarse_rows", int(np.sum(search.shortlist.radius[searches] < COARSE_CODE)))
    usage.count("rows_with_uncollected_ties", search.overflowed.sum())
    for bits, rows in zip(*np.unique(search.bits[searches], return_counts=True), strict=True):
        usage.count(f"{_BITS_TALLY}{bits}", rows)


def _lists(search: NeighborSearch, searches: Ints, machine: DistanceMachine) -> NeighborLists:
    bits, scales, queries = search.bits, machine.scales, len(search.bits)
    radius_codes = search.shortlist.radius
    radius = np.zeros(queries)
    radius[searches] = (scales * positive_amplitude(radius_codes, bits))[searches]
    tied = np.maximum(code_below(radius / scales * (1 + TIE_TOLERANCE), bits), radius_codes)
    tied += radius_codes >= _TIE_CODE

    owners, rows, codes = search.shortlist.entries(searches, search.fringe(searches))
    inside = codes <= tied[owners]
    distances = np.minimum(scales[owners] * positive_amplitude(codes, bits[owners]), radius[owners])
    offsets = offsets_of(np.bincount(owners[inside], minlength=queries))
    neighbors = rows[inside].astype(np.int32)

    # The rows left uncollected were not below the radius, and are otherwise unknown.
    overflowed = np.flatnonzero(search.overflowed)
    ends = np.searchsorted(owners, overflowed, side="right")
    owners, rows = np.insert(owners, ends, overflowed), np.insert(rows, ends, UNLISTED)
    codes = np.insert(codes, ends, radius_codes[overflowed])
    low = scales[owners] * amplitude(codes - 1, bits[owners]) * (1 - _FLOAT_ERROR) - machine.rounding
    high = scales[owners] * amplitude(codes + 1, bits[owners]) * (1 + _FLOAT_ERROR) + machine.rounding
    candidates = Candidates(
        offsets_of(np.bincount(owners, minlength=queries)),
        rows.astype(np.int32),
        np.maximum(low, 0),
        np.where(rows == UNLISTED, np.inf, high),
    )
    return NeighborLists(offsets, neighbors, distances[inside], radius, candidates)
