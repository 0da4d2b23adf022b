"""Stage 1: each row's k-distance neighborhood."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Indices, Ints, offsets_of, row_sums
from qlof_core.base.errors import InputError
from qlof_core.base.wording import counted
from qlof_core.metrics.metric import Metric
from qlof_core.metrics.registry import metric_of
from qlof_core.model.backend import Backend, NeighborLists, Relation, SearchProblem, StageRun
from qlof_core.model.points import find_twins
from qlof_core.model.tables import Candidates, Neighborhoods, Points


def check_k(reference: Points, k: int, distinct: bool = False) -> None:
    """Refuse a k that needs more rows than the reference has."""
    rows = int(reference.weights.sum())
    if k >= rows:
        kind = "distinct row" if distinct else "usable row"
        fix = advice("Give {k} or less.", k=rows - 1) if rows > 1 else "LOF needs at least 2."
        has = counted(rows, kind)
        raise InputError(f"k={k} needs at least {k + 1:,} rows, and the table has {has}. " + fix)


def search_problem(reference: Points, queries: Points, k: int, relation: Relation = "scan") -> SearchProblem:
    """What a backend must find in the paper's step 1, once each query's own copies are counted.

    Both sets of points are distinct rows x columns. `twin` and `need` get the shape (queries,).
    """
    twin = np.arange(len(reference), dtype=np.int32) if relation == "scan" else find_twins(reference, queries)
    # A row with k copies needs no neighbor, but --duplicates cap needs its nearest different row.
    need = np.maximum(k - _copies(reference, twin, relation), 1)
    if len(reference) == 1:
        need[twin >= 0] = 0
    return SearchProblem(reference, queries, twin, need, k, relation)


def neighborhood(
    reference: Points, queries: Points, k: int, backend: Backend, run: StageRun
) -> Neighborhoods:
    """The paper's step 1 in one piece, for a scan: the table has a line for each reference row."""
    problem = search_problem(reference, queries, k)
    table = neighborhood_shard(problem, range(len(queries)), backend, run)
    backend.review(run.usage)
    return table


def neighborhood_shard(problem: SearchProblem, rows: range, backend: Backend, run: StageRun) -> Neighborhoods:
    """The paper's step 1: for each query in `rows`, every reference row within its k-distance.

    The table has one line for each of those queries, with distances in the metric's own units.
    """
    metric = metric_of(backend.settings)
    run.usage.classical("identical rows are collapsed into weights")
    part = slice(rows.start, rows.stop)
    searching = problem.need.any()
    found = backend.search(problem, rows, run) if searching else _no_neighbors(len(rows))
    if metric.is_embedded:
        run.usage.classical(f"rows are embedded for {metric.name} distance, and distances are mapped back")
        found = _in_own_units(found, metric)
    twin = problem.twin[part]
    copies = _copies(problem.reference, twin, problem.relation)
    offsets, neighbors, distances = found.offsets, found.neighbors, found.distances

    lengths = offsets[1:] - offsets[:-1]
    nearest_other, filled = np.full(len(rows), np.inf), lengths > 0
    nearest_other[filled] = distances[offsets[:-1][filled]]
    enough_copies = copies >= problem.k
    if enough_copies.any():
        keep = np.repeat(~enough_copies, lengths)
        lengths = np.where(enough_copies, 0, lengths)
        offsets, neighbors, distances = offsets_of(lengths), neighbors[keep], distances[keep]

    weights = problem.reference.weights
    listed = lengths if weights.max() == 1 else row_sums(weights.take(neighbors), offsets)
    return Neighborhoods(
        offsets=offsets,
        neighbors=neighbors,
        distances=distances,
        k_distance=np.where(enough_copies, 0.0, found.radius),
        count=listed + copies,
        twin=twin,
        copies=copies,
        nearest_other=nearest_other,
        candidates=found.candidates,
    )


def join_shards(shards: Iterable[Neighborhoods]) -> Neighborhoods:
    """Step 1's table, with a line for each query, from its shards in order.

    Each is freed as it is copied, so that the table never exists twice.
    """
    parts = [dict(vars(shard)) for shard in shards]
    if len(parts) == 1:
        return Neighborhoods(**parts[0])
    candidates = [dict(vars(found)) for part in parts if (found := part.pop("candidates")) is not None]
    return Neighborhoods(
        **_joined(parts), candidates=Candidates(**_joined(candidates)) if candidates else None
    )


def _joined(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """The parts' columns end to end. Each column is taken out of its part, so that its memory is freed."""
    columns = {"offsets": offsets_of(np.concatenate([np.diff(part.pop("offsets")) for part in parts]))}
    for name in list(parts[0]):
        lengths = [len(part[name]) for part in parts]
        columns[name] = np.empty(sum(lengths), parts[0][name].dtype)
        for part, length, stop in zip(parts, lengths, accumulate(lengths), strict=True):
            columns[name][stop - length : stop] = part.pop(name)
    return columns


def _in_own_units(found: NeighborLists, metric: Metric) -> NeighborLists:
    convert, bounded = metric.from_search, found.candidates
    if bounded is not None:
        bounded = replace(bounded, low=convert(bounded.low), high=convert(bounded.high))
    return replace(
        found, distances=convert(found.distances), radius=convert(found.radius), candidates=bounded
    )


def _copies(reference: Points, twin: Indices, relation: Relation) -> Ints:
    return np.where(twin >= 0, reference.weights[twin] - (relation != "new"), 0)


def _no_neighbors(rows: int) -> NeighborLists:
    return NeighborLists(np.zeros(rows + 1, np.int64), np.empty(0, np.int32), np.empty(0), np.zeros(rows))
