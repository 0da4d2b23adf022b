"""Cells without a usable number: name them, and skip, fill or refuse their rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.base.buffers import is_text, number_array
from qlof_core.base.wording import counted, listed, quoted
from qlof_core.features.numbers import is_missing
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import SPACES

_NAMED_CELLS = 5
_BLOCK_CELLS = 1 << 16


@dataclass(frozen=True)
class RowNames:
    """How messages point at a row or a cell."""

    cells: pa.Table
    id_column: str | None

    def row(self, row: int) -> str:
        """By the number that the results give it, and its id."""
        name = None if self.id_column is None else self.cells[self.id_column][row].as_py()
        return f"row {row}" if name in (None, "") else f"row {row} ({quoted(name)})"

    def cell(self, row: int, column: str) -> str:
        cell = self.cells[column][row].as_py()
        content = "empty" if cell is None or not str(cell).strip(SPACES) else quoted(cell)
        return f"{quoted(column)} is {content} in {self.row(row)}"


def fill_matrix(
    features: dict[str, Floats],
    wanted: Mask,
    names: RowNames,
    missing: str,
    baseline: dict[str, Floats] | None,
) -> tuple[Floats, Ints, list[str]]:
    """The finite values of the wanted rows, the rows that they are from, and warnings."""
    gaps = {name: np.flatnonzero(~np.isfinite(values) & wanted) for name, values in features.items()}
    gaps = {name: rows for name, rows in gaps.items() if len(rows)}
    if not gaps:
        return _stacked(list(features.values()), wanted), np.flatnonzero(wanted), []

    whole = wanted.copy()
    for rows in gaps.values():
        whole[rows] = False
    affected = counted(int(wanted.sum() - whole.sum()), "row")
    found = "; ".join(_described(features, gaps, names))
    if missing == "error":
        raise Refusal(
            f"has {affected} without a usable number (rows count from 0): {found}. "
            + advice("Correct the cells, or pass {missing=skip} or {missing=median}.")
        )
    if missing == "skip":
        if not whole.any():
            raise Refusal(
                f"has no row with a number in every feature: {found}. "
                + advice("Leave out the emptiest columns with {exclude}, or pass {missing=median}.")
            )
        warning = f"Skipped {affected} without a usable number (rows count from 0): {found}. " + advice(
            "To score such rows, pass {missing=median}."
        )
        return _stacked(list(features.values()), whole), np.flatnonzero(whole), [warning]

    filled = dict(features)
    for name, rows in gaps.items():
        known = baseline[name] if baseline else features[name][np.isfinite(features[name]) & wanted]
        if not len(known):
            raise Refusal(
                f"has no finite number in column {quoted(name)}. " + advice("Leave it out with {exclude}.")
            )
        filled[name] = features[name].copy()
        # Halved, since the mean of the two middle values may overflow.
        filled[name][rows] = 2 * np.median(known / 2)
    whose = "the baseline's" if baseline else "the column's"
    warning = f"Put {whose} median in the gaps of {affected} (rows count from 0): {found}."
    return _stacked(list(filled.values()), wanted), np.flatnonzero(wanted), [warning]


def _described(features: dict[str, Floats], gaps: dict[str, Ints], names: RowNames) -> Iterator[str]:
    """Infinite and unreadable cells are named apart, so that many empty ones cannot hide them."""
    kinds: dict[str, dict[str, Ints]] = {"infinite": {}, "unreadable": {}, "missing": {}}
    for name, rows in gaps.items():
        infinite = np.isinf(features[name][rows])
        unreadable = np.zeros_like(infinite)
        if is_text(column := names.cells[name]):
            unreadable = ~(is_missing(column.take(number_array(rows))) | infinite)
        for kind, chosen in zip(kinds, (infinite, unreadable, ~(infinite | unreadable)), strict=True):
            kinds[kind][name] = rows[chosen]
    for kind, by_column in kinds.items():
        if total := sum(map(len, by_column.values())):
            first = sorted(
                (int(row), name) for name, rows in by_column.items() for row in rows[:_NAMED_CELLS]
            )
            cells = listed((names.cell(row, name) for row, name in first), total, _NAMED_CELLS)
            yield f"{counted(total, f'{kind} value')}: {cells}"


def _stacked(columns: list[Floats], rows: Mask) -> Floats:
    """Built in blocks of rows, which stay in the processor's cache and need no second copy."""
    matrix = np.empty((int(rows.sum()), len(columns)))
    step, done = max(_BLOCK_CELLS // len(columns), 1024), 0
    for start in range(0, len(rows), step):
        block = np.stack([column[start : start + step] for column in columns], axis=1)
        if len(matrix) < len(rows):
            block = block[rows[start : start + step]]
        matrix[done : done + len(block)] = block
        done += len(block)
    return matrix
