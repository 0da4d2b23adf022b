"""Split a table's rows into groups, and find the columns that each group's own scan would leave out."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Ints, Mask, offsets_of
from qlof_core.features.categories import read_categories
from qlof_core.features.parsing import Parsed
from qlof_core.features.table import GroupLabel


def read_groups(cells: pa.Table, columns: tuple[str, ...]) -> tuple[list[GroupLabel], Ints]:
    """The sorted labels of the groups that occur, and each row's index among them."""
    labels: list[GroupLabel] = [()]
    of_row = np.zeros(cells.num_rows, dtype=np.int64)
    for name in columns:
        found = read_categories(cells[name], name)
        count, pairs = len(found.levels), range(len(found.levels))
        if len(labels) == 1:
            of_row = found.codes
        else:
            distinct, of_row = np.unique(of_row * count + found.codes, return_inverse=True)
            pairs = distinct.tolist()
        labels = [(*labels[pair // count], found.levels[pair % count]) for pair in pairs]
    return labels, of_row


def unused_columns(
    features: dict[str, Parsed], required: Collection[str], of_row: Ints, missing: str, keep_constants: bool
) -> tuple[Mask, Mask]:
    """Two masks of shape (groups, features): the features that a group does without, and the sparse ones.

    They follow the rules of `choose_columns`, so that a site without some sensor keeps its rows.
    """
    order, sizes = np.argsort(of_row, kind="stable"), np.bincount(of_row)
    starts = offsets_of(sizes)[:-1]
    empty, sparse, constant = np.zeros((3, len(sizes), len(features)), dtype=bool)
    for place, (name, parsed) in enumerate(features.items()):
        if name in required and not parsed.levels:
            continue
        values = parsed.values[order]
        gaps = np.add.reduceat(np.isnan(values), starts, dtype=np.int64)
        empty[:, place] = gaps == sizes
        if not keep_constants and (parsed.numbers or parsed.levels):
            if missing == "zero":
                values[np.isnan(values)] = 0
            constant[:, place] = np.fmin.reduceat(values, starts) == np.fmax.reduceat(values, starts)
        sparse[:, place] = (2 * gaps > sizes) & (missing == "skip")
    constant &= ~empty
    sparse &= ~(empty | constant)
    used = ~(empty | sparse | constant)
    for last_resort in (sparse, constant, empty):
        used |= last_resort & ~used.any(axis=1, keepdims=True)
    return ~used, sparse & ~used
