"""Rows that are sums of other rows, found by their values alone.

A pivot table names a subtotal after its region, a ROLLUP query leaves its name empty, and other reports use
stars or another language. In all of them the sums follow each other through the whole table.
"""

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask

# Totals of rounded figures are a little off. Without a label, only a close match counts.
_TOLERANCE = 1e-4
# The odds against a match by chance that make it a proof.
_ODDS = 1000
_MOST_COLUMNS = 8
_BLOCK_ROWS = (32, 1024, 65_536)
_MOST_NESTED = 1000
_FEWEST_SUMMED = 3


def subtotals(columns: list[Floats], rows: Ints) -> list[int]:
    """Those of the `rows` that sum up the block above them, or below them, if every block has such a row."""
    # The grand total may stand at the other end.
    for order in (rows, rows[::-1], rows[1:], rows[-2::-1]):
        found = _closing_sums(columns, order)
        # Rows that merely come in equal pairs would pass for blocks of one.
        if 0 < 2 * len(found) < len(order) - 1 and _is_proof(columns, found):
            return sorted(found)
    return []


def grand_totals(columns: list[Floats], is_data: Mask) -> dict[int, bool]:
    """The first or last row of data if it is the sum of all others, and whether that cannot be chance."""
    if np.count_nonzero(is_data) <= _FEWEST_SUMMED:
        return {}
    ends = int(is_data.argmax()), len(is_data) - 1 - int(is_data[::-1].argmax())
    own = _values(columns, np.array(ends))
    whole = np.array([_sum(column, is_data) for column in columns[:_MOST_COLUMNS]])
    counts = _matching(own, whole - own)
    return {
        row: _is_proof(columns, [row])
        for row, count in zip(ends, counts, strict=True)
        if count > 1 or (count and len(is_data) > 8)
    }


def _sum(column: Floats, is_data: Mask) -> float:
    """A plain sum is many times faster, and finite if the column has no gap."""
    if is_data.all() and np.isfinite(whole := column.sum()):
        return float(whole)
    return float(column.sum(where=is_data & np.isfinite(column)))


def _values(columns: list[Floats], rows: Ints) -> Floats:
    """Of shape (rows, columns), with 0 in a gap."""
    values = np.column_stack([column[rows] for column in columns[:_MOST_COLUMNS]])
    return np.where(np.isfinite(values), values, 0)


def _matching(own: Floats, sums: Floats) -> Ints:
    """For each line, how many cells equal their sums. 0 unless half do: a price or a share has no sum."""
    counts = np.count_nonzero((own != 0) & (np.abs(own - sums) <= _TOLERANCE * np.abs(own)), axis=-1)
    return np.where(2 * counts >= np.count_nonzero(own, axis=-1), counts, 0)


def _closing_sums(columns: list[Floats], rows: Ints) -> list[int]:
    """The rows that each close a block, or a run of blocks. None unless they go on to the last row."""
    found: list[int] = []
    blocks: list[Floats] = []
    while len(rows):
        runs = np.cumsum(blocks[: -_MOST_NESTED - 1 : -1], axis=0)
        if blocks and _matching(_values(columns, rows[:1]), runs).any():
            length = 0
        elif length := _block_length(columns, rows):
            blocks.append(_values(columns, rows[:length]).sum(axis=0))
        else:
            return []
        found.append(int(rows[length]))
        rows = rows[length + 1 :]
    return found if len(blocks) > 1 else []


def _block_length(columns: list[Floats], rows: Ints) -> int:
    """How many rows stand before the one that is their sum, or 0."""
    for most in _BLOCK_ROWS:
        values = _values(columns, rows[:most])
        counts = _matching(values[1:], np.cumsum(values[:-1], axis=0))
        if counts.any():
            return 1 + int(counts.argmax())
    return 0


def _is_proof(columns: list[Floats], rows: list[int]) -> bool:
    """1 + 2 is 3 by chance, and so is 10 + 20. A sum proves as much as it has steps of its column's grid."""
    steps: set[float] = set()
    for column in columns[:_MOST_COLUMNS]:
        some = np.abs(column[:1000])
        grid = np.diff(np.unique(some[np.isfinite(some)])).min(initial=np.inf)
        steps.update(np.round(np.nan_to_num(np.abs(column[rows])) / grid).tolist())
    return bool(np.prod(list(steps - {0})) >= _ODDS)
