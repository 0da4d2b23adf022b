"""Collapse identical rows, and find a new row's copy among the reference rows."""

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints, Mask
from qlof_core.model.sparse import is_sparse, row_keys
from qlof_core.model.tables import Points
from qlof_core.settings import Duplicates

# Many rows are sorted one column at a time, which numpy vectorizes. Few are sorted by several at once.
_CELLS_PER_ROUND = 2**16
_LEAST_WIDTH = 16
_FEW_ROWS = 512


def collapse(values: Floats, duplicates: Duplicates) -> tuple[Points, Ints]:
    """The distinct rows of `values` (rows x columns), and each input row's place among them.

    Their order ignores the input's, which is why no result depends on the order of the rows.
    """
    order, is_first = _sort_sparse_rows(values) if is_sparse(values) else _sort_rows(values)
    starts = is_first.nonzero()[0]
    place = np.empty(len(order), np.int64)
    place[order] = is_first.cumsum() - 1
    if is_sparse(values):
        distinct = values[order[starts]]
    else:
        distinct = np.ascontiguousarray(values.take(order[starts], axis=0), np.float64)
        # Adding zero turns -0.0 into 0.0, so that equal rows have equal bytes.
        distinct += 0.0
    weights = np.ones(len(starts), np.int64)
    if duplicates != "distinct" and len(starts) < len(order):
        weights = np.diff(starts, append=len(order))
    return Points(distinct, weights), place


def find_twins(reference: Points, queries: Points) -> Indices:
    """For each query, the identical reference row, or -1. Both are distinct rows x columns."""
    if is_sparse(reference.values):
        known = {key: row for row, key in enumerate(row_keys(reference.values))}
        return np.array([known.get(key, -1) for key in row_keys(queries.values)], np.int32)
    twin = np.full(len(queries), -1, np.int32)
    # Both are sorted, so it is enough to look up each row of the shorter one.
    if len(queries) <= len(reference):
        own, theirs = _matches(queries.values, reference.values)
    else:
        theirs, own = _matches(reference.values, queries.values)
    twin[own] = theirs
    return twin


def _matches(rows: Floats, ordered: Floats) -> tuple[Ints, Ints]:
    """Which of the rows are among the sorted ones, and where."""
    record = np.dtype([("", np.float64)] * rows.shape[1])
    place = np.searchsorted(ordered.view(record).ravel(), rows.view(record).ravel())
    place = np.minimum(place, len(ordered) - 1)
    found = np.flatnonzero((ordered[place] == rows).all(axis=1))
    return found, place[found]


def _sort_sparse_rows(values: Floats) -> tuple[Ints, Mask]:
    keys = np.array(row_keys(values), dtype=object)
    order = keys.argsort(kind="stable")
    return order, np.append(True, keys[order[1:]] != keys[order[:-1]])


def _sort_rows(values: Floats) -> tuple[Ints, Mask]:
    """The rows' lexicographic order, and for each place in it whether a new distinct row starts there."""
    if len(values) <= _FEW_ROWS and values.size <= _CELLS_PER_ROUND:
        keys = _as_bytes(values)
        order, is_first = keys.argsort(), np.ones(len(values), dtype=bool)
        keys = keys[order]
        is_first[1:] = keys[1:] != keys[:-1]
        return order, is_first

    order, is_first = np.arange(len(values)), np.zeros(len(values), dtype=bool)
    is_first[0] = True
    # The places whose rows equal a neighbor's in all the columns so far.
    tied = order.copy()
    column = 0
    while len(tied) and column < values.shape[1]:
        rows, starts = order[tied], is_first[tied]
        width = _CELLS_PER_ROUND // len(tied) if column else 1
        if width < _LEAST_WIDTH:
            width, keys = 1, values[:, column][rows]
        else:
            keys = _as_bytes(values[rows, column : column + width])
        column += width
        if (starts[1:] | (keys[1:] == keys[:-1])).all():
            continue
        moves = keys.argsort()
        if starts[1:].any():
            # Sorting the groups with the ranks attached is a stable sort, and many times faster than one.
            moves = moves[np.sort(np.cumsum(starts)[moves] << 32 | np.arange(len(moves))) & 0xFFFFFFFF]
        order[tied], keys = rows[moves], keys[moves]
        starts[1:] |= keys[1:] != keys[:-1]
        is_first[tied] = starts
        tied = tied[~(starts & np.append(starts[1:], True))]
    return order, is_first


def _as_bytes(rows: Floats) -> np.ndarray:
    """Each row as one string of bytes, which sorts as the row does."""
    bits = np.add(rows, 0.0, dtype=np.float64, order="C").view(np.int64)
    bits ^= (bits >> 63) | -(2**63)
    return bits.astype(">i8").view(f"S{8 * rows.shape[1]}").ravel()
