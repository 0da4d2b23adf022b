"""Neighborhoods for a smaller k, cut from stored ones without another search."""

from dataclasses import replace

import numpy as np

from qlof_core.base.arrays import Ints, offsets_of, row_sums
from qlof_core.model.tables import TIE_TOLERANCE, Neighborhoods


def narrowed(table: Neighborhoods, weights: Ints, k: int) -> Neighborhoods:
    """What a search with this k finds, given the `table` of one with a larger k, and the reference's weights.

    A quantum search's candidates stay as they are: whatever may be a neighbor for k may be one for more.
    """
    lengths, entry_weights = np.diff(table.offsets), weights[table.neighbors]
    weight_before = offsets_of(entry_weights)
    # Entries stand nearest first, so the k-distance is that of the entry at which the weights reach k.
    need = k - table.copies
    last = np.searchsorted(weight_before, weight_before[table.offsets[:-1]] + need) - 1
    searching = (need > 0) & (lengths > 0)
    k_distance = np.zeros(len(table))
    k_distance[searching] = table.distances[np.minimum(last, table.offsets[1:] - 1)[searching]]
    keep = table.distances <= np.repeat(k_distance * (1 + TIE_TOLERANCE), lengths)
    return replace(
        table,
        offsets=offsets_of(row_sums(keep.astype(np.int64), table.offsets)),
        neighbors=table.neighbors[keep],
        distances=table.distances[keep],
        k_distance=k_distance,
        count=row_sums(entry_weights * keep, table.offsets) + table.copies,
    )
