"""Collapse identical rows, and find a new row's copy among the reference rows."""

import numpy as np

from qlof_core.arrays import Floats, Indices, Ints, Mask
from qlof_core.settings import Duplicates
from qlof_core.stages.tables import Points

# Up to this many rows, one sort that compares whole rows beats a vectorized sort for each column.
_FEW_ROWS = 8192


def collapse(values: Floats, duplicates: Duplicates) -> tuple[Points, Ints]:
    """The distinct rows, and each input row's place among them. Their order ignores the input's."""
    order, is_first = _sort_rows(values)
    starts = np.flatnonzero(is_first)
    place = np.empty(len(values), np.int64)
    place[order] = np.cumsum(is_first) - 1
    distinct = np.ascontiguousarray(values.take(order[starts], axis=0), np.float64)
    # Adding zero turns -0.0 into 0.0, so that equal rows have equal bytes.
    distinct += 0.0
    weights = np.ones(len(starts), np.int64)
    if duplicates != "distinct" and len(starts) < len(values):
        weights = np.diff(starts, append=len(values))
    return Points(distinct, weights), place


def find_twins(reference: Points, queries: Points) -> Indices:
    """For each query, the identical reference row, or -1."""
    if queries is reference:
        return np.arange(len(reference), dtype=np.int32)
    record = np.dtype([("", np.float64)] * reference.values.shape[1])
    place = np.searchsorted(reference.values.view(record).ravel(), queries.values.view(record).ravel())
    place = np.minimum(place, len(reference) - 1)
    return np.where((reference.values[place] == queries.values).all(axis=1), place, -1).astype(np.int32)


def _sort_rows(values: Floats) -> tuple[Ints, Mask]:
    """The rows' lexicographic order, and for each place in it whether a new distinct row starts there."""
    order, is_first = np.arange(len(values)), np.zeros(len(values), dtype=bool)
    is_first[:1] = True
    # The places whose rows equal a neighbor's in all the columns so far.
    tied = order.copy()
    for column in range(values.shape[1]):
        rows, starts = order[tied], is_first[tied]
        whole = column > 0 and len(tied) <= _FEW_ROWS
        keys = _as_bytes(values[rows]) if whole else values[:, column][rows]
        if (starts[1:] | (keys[1:] == keys[:-1])).all():
            if whole:
                break
            continue
        moves = keys.argsort()
        if column > 0 and not whole:
            # Sorting the groups with the ranks attached is a stable sort, and many times faster than one.
            moves = moves[np.sort(np.cumsum(starts)[moves] << 32 | np.arange(len(moves))) & 0xFFFFFFFF]
        order[tied], keys = rows[moves], keys[moves]
        starts[1:] |= keys[1:] != keys[:-1]
        is_first[tied] = starts
        tied = tied[~(starts & np.append(starts[1:], True))]
        if whole or not len(tied):
            break
    return order, is_first


def _as_bytes(rows: Floats) -> np.ndarray:
    """Each row as one string of bytes, which sorts as the row does."""
    bits = np.add(rows, 0.0, dtype=np.float64, order="C").view(np.int64)
    bits ^= (bits >> 63) | np.iinfo(np.int64).min
    return bits.astype(">i8").view(f"S{8 * rows.shape[1]}").ravel()
