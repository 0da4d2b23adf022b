"""Means over each row's neighborhood, a cache-sized part of the table at a time."""

from itertools import pairwise

import numpy as np

from qlof_core.base.arrays import Floats, Ints, row_sums
from qlof_core.classical.threads import for_each
from qlof_core.model.tables import Neighborhoods

_ENTRIES_PER_PART = 2**17
# A sum that overflows is taken again in this unit.
_LARGE_UNIT = 2.0**64


def neighborhood_means(
    table: Neighborhoods, weights: Ints, values: Floats, threads: int, at_least_distance: bool = False
) -> Floats:
    """The mean of the neighbors' `values`, each raised to the neighbor's distance if asked."""
    means = np.empty(len(table))
    weighted = weights.max() > 1

    def in_unit(unit: float, start: int, stop: int) -> Floats:
        offsets = table.offsets[start : stop + 1]
        entries = slice(offsets[0], offsets[-1])
        neighbors = table.neighbors[entries].astype(np.intp)
        terms = values.take(neighbors)
        if at_least_distance:
            np.maximum(terms, table.distances[entries], out=terms)
        if unit != 1:
            terms /= unit
        if weighted:
            terms *= weights.take(neighbors)
        sums, copies = row_sums(terms, offsets - offsets[0]), table.copies[start:stop]
        if copies.any():
            sums += np.where(copies > 0, values[table.twin[start:stop]], 0.0) / unit * copies
        return sums / table.count[start:stop] * unit

    def work(edges: tuple[int, int]) -> None:
        with np.errstate(over="ignore"):
            part = in_unit(1.0, *edges)
            if (overflowed := np.isinf(part)).any():
                part[overflowed] = in_unit(_LARGE_UNIT, *edges)[overflowed]
        means[slice(*edges)] = part

    cuts = range(_ENTRIES_PER_PART, len(table.neighbors), _ENTRIES_PER_PART)
    edges = [0, *(int(table.offsets.searchsorted(cut)) for cut in cuts), len(table)]
    for_each(work, list(pairwise(edges)), min(threads, len(edges) // 3 + 1))
    return means
