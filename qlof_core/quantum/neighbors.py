"""Step 1 on any machine: from a search problem to neighbor lists with bounds, and what they cost."""

from collections import Counter
from typing import Any

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Ints, offsets_of
from qlof_core.model.backend import NeighborLists, SearchProblem
from qlof_core.model.tables import UNLISTED, Candidates
from qlof_core.model.usage import Usage
from qlof_core.quantum.codes import COARSE_CODE
from qlof_core.quantum.costs import DATA_QUERIES, preparations_per_estimation
from qlof_core.quantum.grid import Grid
from qlof_core.quantum.minima import FixedSearch, Found, NeighborSearch
from qlof_core.quantum.narrowing import NarrowedSearch
from qlof_core.quantum.protocol import DistanceMachine, Plan
from qlof_core.quantum.streams import Purpose, open_streams

# Counts by phase bits. Shards add them up under these prefixes, and `review` moves them to the details.
_TALLIES = ("rows_by_precision", "rows_by_search_precision", "searched_by_precision", "read_by_precision")


def find_neighbors(
    problem: SearchProblem,
    rows: range,
    machine: DistanceMachine,
    grid: Grid,
    plan: Plan,
    seed: int,
    usage: Usage,
) -> NeighborLists:
    """Steps 1.1 to 1.8 for the queries in `rows`, which are the machine's searches in the same order."""
    part = slice(rows.start, rows.stop)
    streams = open_streams(problem.queries.keys[part], seed, Purpose.NEIGHBOR_ROUNDS)
    usage.classical("C, the widest column range, is read from the data")
    usage.classical("a classical controller keeps each row's measured hits and sets the next threshold")
    search: NeighborSearch
    if plan.narrowing is None:
        search = FixedSearch(problem, rows, machine, plan, streams)
    else:
        search = NarrowedSearch(problem, rows, machine, plan, streams, grid)
        usage.classical("each row's C and phase bits follow from its measured threshold")
        usage.classical(
            "if the columns' values are evenly spaced, readings stop at the one distance that fits"
        )
        usage.count("rows_on_a_grid", int(search.on_grid.sum()))
    searches = np.flatnonzero(problem.need[part] > 0)
    if len(searches) == 0:
        nothing = np.zeros(len(rows) + 1, np.int64), np.empty(0, np.int32), np.empty(0)
        return NeighborLists(*nothing, np.zeros(len(rows)), Candidates(*nothing, np.empty(0)))
    found = search.run(searches)
    _record(search, found, searches, plan, usage)
    return _lists(found, np.flatnonzero(search.overflowed))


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
    for tally in _TALLIES:
        names = [name for name in usage.counts if name.startswith(f"{tally}_")]
        if not names:
            return
        by_bits = {name.removeprefix(f"{tally}_"): usage.counts.pop(name) for name in names}
        usage.details[tally] = {bits: by_bits[bits] for bits in sorted(by_bits, key=int)}
    for name in ("precision", "search_precision"):
        used, counts = zip(*usage.details[f"rows_by_{name}"].items(), strict=True)
        usage.details[name] = int(used[np.cumsum(counts).searchsorted(sum(counts) / 2)])
    rows, bits = sum(counts), max(map(int, usage.details["rows_by_precision"]))
    if coarse := usage.counts.get("coarse_rows"):
        # The default counts its rows on a grid. Only a simulator's few qubits keep it under 16 bits.
        fix = (
            advice("Give a larger {precision}; without it, one is chosen from the data.")
            if bits < (16 if "rows_on_a_grid" in usage.counts else 48)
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


def _record(search: NeighborSearch, found: Found, searches: Ints, plan: Plan, usage: Usage) -> None:
    usage.details.update(repeats=plan.repeats, readings=plan.readings, search_failure=plan.failure)
    for bits, estimations in (search.searched + search.read).items():
        usage.distance_estimations += estimations
        usage.query("O_X", estimations * preparations_per_estimation(bits) * DATA_QUERIES)
    usage.count("grover_trials", search.grover.trials)
    usage.count("recollected_after_counting", search.recollected)
    usage.count("coarse_rows", found.coarse[searches].sum())
    usage.count("rows_with_uncollected_ties", search.overflowed.sum())
    rows_by_bits = (Counter(bits[searches].tolist()) for bits in (found.bits, search.search_bits))
    for tally, by_bits in zip(_TALLIES, (*rows_by_bits, search.searched, search.read), strict=True):
        for bits, count in by_bits.items():
            usage.count(f"{tally}_{bits}", count)


def _lists(found: Found, overflowed: Ints) -> NeighborLists:
    (owners, rows, low, high), inside, queries = found.candidates, found.inside, len(found.radius)
    ends = np.searchsorted(owners, overflowed, side="right")
    candidates = Candidates(
        offsets_of(np.bincount(np.append(owners, overflowed), minlength=queries)),
        np.insert(rows, ends, UNLISTED).astype(np.int32),
        np.insert(low, ends, found.uncollected_low[overflowed]),
        np.insert(high, ends, np.inf),
    )
    lengths = np.bincount(owners[inside], minlength=queries)
    distances = np.minimum(found.distances, found.radius[owners])[inside]
    radius = np.where(lengths > 0, found.radius, 0.0)
    return NeighborLists(offsets_of(lengths), rows[inside].astype(np.int32), distances, radius, candidates)
