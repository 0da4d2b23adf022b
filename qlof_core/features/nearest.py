"""Fill a row's gaps from the rows that are nearest in the cells that it has."""

from collections.abc import Callable

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.model.points import collapse

# A gap takes the median of this many rows, so that one odd row cannot pass its value on.
_GIVERS = 3
# Those are the nearest rows that have the cell, among this many.
_CANDIDATES = 32
# Up to this many donors are compared with every row. More go into a tree, one for each pattern of gaps.
_FEW_DONORS = 2048
_MOST_DONORS = 1 << 18
_TREE_ROWS = 1 << 22
_TREE_WIDTH = 8
_BLOCK_ROWS = 1024


def distinct_rows(values: Floats) -> tuple[Floats, Ints]:
    """The distinct rows, gaps included, and their counts, in a random order that their content fixes."""
    points, _ = collapse(np.where(np.isnan(values), np.inf, values), "cap")
    order = np.argsort(points.keys, kind="stable")
    rows = points.values[order]
    return np.where(np.isinf(rows), np.nan, rows), points.weights[order]


def choose_donors(values: Floats, width: int) -> Floats:
    """The rows that gaps are filled from: as many as can be searched quickly in `width` coordinates."""
    rows, _ = distinct_rows(values)
    if len(rows) <= _FEW_DONORS or width > _TREE_WIDTH:
        return rows[:_FEW_DONORS]
    patterns, _ = _patterns(np.isnan(rows))
    return rows[: max(_FEW_DONORS, min(_MOST_DONORS, _TREE_ROWS // (len(patterns) * width)))]


def fill_from_nearest(
    values: Floats, donors: Floats, fallback: Floats, place: Callable[[Floats], Floats], slot_of: Ints
) -> Floats:
    """`values` (rows, slots) without gaps. A gap that no near donor can fill takes its slot's `fallback`.

    `place` gives the coordinates of rows without gaps, and coordinate j comes from the slot `slot_of[j]`.
    """
    is_gap, donor_gap = np.isnan(values), np.isnan(donors)
    filled, rows = np.where(is_gap, fallback, values), np.flatnonzero(is_gap.any(axis=1))
    own, theirs = place(filled[rows]), place(np.where(donor_gap, fallback, donors))
    # Where a donor has a gap itself, the squared difference is expected to be larger by the variance.
    with np.errstate(over="ignore", invalid="ignore"):
        doubt = np.nan_to_num(donor_gap[:, slot_of] * theirs.var(axis=0))
    patterns, members = _patterns(is_gap[rows])
    for pattern, lines in zip(patterns, members, strict=True):
        has, slots = ~pattern[slot_of], np.flatnonzero(pattern)
        if not has.any():
            continue
        search = _searcher(np.column_stack([theirs[:, has], np.sqrt(doubt @ has)]))
        for start in range(0, len(lines), _BLOCK_ROWS):
            block = lines[start : start + _BLOCK_ROWS]
            nearest = search(np.column_stack([own[block][:, has], np.zeros(len(block))]))
            given = _middle_of_first(donors[nearest[:, :, None], slots])
            filled[rows[block, None], slots] = np.where(np.isnan(given), fallback[slots], given)
    return filled


def _patterns(is_gap: Mask) -> tuple[Mask, list[Ints]]:
    """The distinct lines of a mask, and the rows that have each."""
    packed = np.ascontiguousarray(np.packbits(is_gap, axis=1))
    keys = packed.view(f"S{packed.shape[1]}").ravel()
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.r_[True, keys[order][1:] != keys[order][:-1]])
    return is_gap[order[starts]], np.split(order, starts[1:])


def _searcher(donors: Floats) -> Callable[[Floats], Ints]:
    """Finds each row's nearest donors, nearest first, whatever other rows are asked about."""
    from scipy.spatial import KDTree, distance

    if len(donors) > _FEW_DONORS:
        tree = KDTree(donors, balanced_tree=False)
        # The tree answers with an index past the end where a distance overflows.
        return lambda rows: tree.query(rows, _CANDIDATES)[1] % len(donors)
    count = min(_CANDIDATES, len(donors))

    def search(rows: Floats) -> Ints:
        distances = distance.cdist(rows, donors, "sqeuclidean")
        nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        return np.take_along_axis(nearest, np.take_along_axis(distances, nearest, 1).argsort(axis=1), 1)

    return search


def _middle_of_first(offers: Floats) -> Floats:
    """From (rows, donors, slots): the middle one of the first three values, or the first of fewer."""
    first = np.take_along_axis(offers, np.isnan(offers).argsort(axis=1, kind="stable")[:, :_GIVERS], 1)
    middle = np.sort(first, axis=1)[:, first.shape[1] // 2]
    return np.where(np.isnan(first).any(axis=1) | (first.shape[1] < _GIVERS), first[:, 0], middle)
