"""Neighborhoods for a smaller k, cut from stored ones without another search."""

from dataclasses import replace

import numpy as np

from qlof_core.base.arrays import Floats, Ints, offsets_of
from qlof_core.model.tables import TIE_TOLERANCE, Neighborhoods


def narrowed(table: Neighborhoods, weights: Ints, k: int) -> Neighborhoods:
    """What the paper's step 1 finds with this k, given its `table` for a larger k.

    `weights` has one number for each reference row. A quantum search's candidates stay as they are: whatever
    may be a neighbor for k may be one for more.
    """
    # Entries stand nearest first, so each list keeps its beginning, up to where the weights reach k.
    starts, stops, need = table.offsets[:-1], table.offsets[1:], np.maximum(k - table.copies, 0)
    weight_before = offsets_of(weights.take(table.neighbors)) if weights.max() > 1 else None
    ends = (
        starts + need if weight_before is None else weight_before.searchsorted(weight_before[starts] + need)
    )
    ends = np.minimum(ends, stops)
    k_distance, searching = np.zeros(len(table)), ends > starts
    k_distance[searching] = table.distances[ends[searching] - 1]
    ends = _past_ties(table.distances, ends, stops, k_distance * (1 + TIE_TOLERANCE))

    lengths = ends - starts
    listed = lengths if weight_before is None else weight_before[ends] - weight_before[starts]
    keep = np.tile([True, False], len(table)).repeat(np.column_stack([lengths, stops - ends]).ravel())
    return replace(
        table,
        offsets=offsets_of(lengths),
        neighbors=table.neighbors[keep],
        distances=table.distances[keep],
        k_distance=k_distance,
        count=listed + table.copies,
    )


def _past_ties(distances: Floats, ends: Ints, stops: Ints, limits: Floats) -> Ints:
    """Move each end on, up to its stop, while the distances there are within its limit."""
    rows = np.flatnonzero(ends < stops)
    rows = rows[distances[ends[rows]] <= limits[rows]]
    # Ties can run to thousands of entries, so the few rows that have any are bisected together.
    within, beyond = ends[rows], stops[rows]
    while (beyond - within > 1).any():
        middle = (within + beyond) // 2
        ties = distances[middle] <= limits[rows]
        within, beyond = np.where(ties, middle, within), np.where(ties, beyond, middle)
    ends[rows] = beyond
    return ends
