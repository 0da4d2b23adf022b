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
_FEWEST_STEPS = 10
_MOST_COLUMNS = 8
_BLOCK_ROWS = (32, 1024, 65_536)
_MOST_NESTED = 1000
_FEWEST_SUMMED = 3
# In a table of up to so many rows, one column alone adds up too easily.
_SHORT_ROWS = 8


def subtotals(columns: list[Floats], rows: Ints) -> list[int]:
    """Those of the `rows` that sum up the block above them, or below them, if every block has such a row."""
    # The grand total may stand at the other end.
    for order in (rows, rows[::-1], rows[1:], rows[-2::-1]):
        found, sums = _closing_sums(columns, order)
        if len(sums) > 1 and _is_proof(columns, np.array(sums)):
            return sorted(found)
    return []


def grand_totals(columns: list[Floats], is_data: Mask) -> dict[int, bool]:
    """The first or last row of data if it is the sum of all others, and whether that cannot be chance."""
    if np.count_nonzero(is_data) <= _FEWEST_SUMMED:
        return {}
    ends = int(is_data.argmax()), len(is_data) - 1 - int(is_data[::-1].argmax())
    own = _values(columns, np.array(ends))
    whole = np.array([_sum(column, is_data) for column in columns[:_MOST_COLUMNS]])
    return {
        row: _is_proof(columns, sums[None])
        for row, sums in zip(ends, _agreeing(own, whole - own), strict=True)
        if np.count_nonzero(sums) > (len(is_data) <= _SHORT_ROWS)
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


def _agreeing(own: Floats, sums: Floats) -> Floats:
    """The cells that equal their sums, and 0 for the others. A line is all 0 unless half of its cells do.

    Not all of them need to, since a price or a share has no sum.
    """
    cells = np.where(np.abs(own - sums) <= _TOLERANCE * np.abs(own), own, 0)
    return cells * (2 * np.count_nonzero(cells, axis=1) >= np.count_nonzero(own, axis=1))[:, None]


def _closing_sums(columns: list[Floats], rows: Ints) -> tuple[list[int], list[Floats]]:
    """The rows that each close a block or a run of blocks, if they go on to the last row. Also the sums of
    the blocks, without those of one row, which a mere copy would match.
    """
    found: list[int] = []
    blocks: list[Floats] = []
    sums: list[Floats] = []
    while len(rows):
        runs = np.cumsum(blocks[: -_MOST_NESTED - 1 : -1], axis=0)
        if len(blocks) > 1 and _agreeing(_values(columns, rows[:1]), runs[1:]).any():
            length = 0
        elif block := _first_block(columns, rows):
            length, agreeing = block
            blocks.append(_values(columns, rows[:length]).sum(axis=0))
            sums += [agreeing] * (length > 1)
        else:
            return [], []
        found.append(int(rows[length]))
        rows = rows[length + 1 :]
    return found, sums


def _first_block(columns: list[Floats], rows: Ints) -> tuple[int, Floats] | None:
    """How many rows stand before the one that is their sum, and that row's agreeing cells."""
    for most in _BLOCK_ROWS:
        values = _values(columns, rows[:most])
        agreeing = _agreeing(values[1:], np.cumsum(values[:-1], axis=0))
        if (counts := np.count_nonzero(agreeing, axis=1)).any():
            return 1 + int(counts.argmax()), agreeing[counts.argmax()]
    return None


def _is_proof(columns: list[Floats], sums: Floats) -> bool:
    """1 + 2 is 3 by chance, and so is 10 + 20. A sum proves as much as it has steps of its column's grid."""
    steps: set[float] = set()
    for column, own in zip(columns, sums.T, strict=False):
        some = np.abs(column[:1000])
        grid = np.diff(np.unique(some[np.isfinite(some)])).min(initial=np.inf)
        steps.update(np.round(np.abs(own) / grid).tolist())
    return bool(np.prod([each for each in steps if each >= _FEWEST_STEPS]) >= _ODDS)
