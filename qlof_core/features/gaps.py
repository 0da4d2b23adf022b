"""Cells without a usable value: name them, and skip, keep or refuse their rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.base.buffers import floats_of, is_text, matches, number_array
from qlof_core.base.wording import all_quoted, counted, listed, quoted
from qlof_core.features.numbers import is_among, is_missing, is_number_type
from qlof_core.features.parsing import Parsed
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import PLAIN_NUMBER, SPACES

_NAMED_CELLS = 5
_BLOCK_CELLS = 1 << 16
# Columns complement each other if exactly one of them is filled in this share of the rows.
_COMPLEMENTARY_SHARE = 0.9
_MOST_COMPARED = 12
_COMPARED_ROWS = 100_000


@dataclass(frozen=True)
class RowNames:
    """How messages point at a row or a cell."""

    cells: pa.Table
    id_column: str | None
    # The number that a row has in the whole table, of which the cells may be a part.
    number: Callable[[int], int] = int

    def row(self, row: int) -> str:
        """By the number that the results give it, and its id."""
        name = None if self.id_column is None else self.cells[self.id_column][row].as_py()
        return f"row {self.number(row)}" + ("" if name in (None, "") else f" ({quoted(name)})")

    def cell(self, row: int, column: str) -> str:
        cell = self.cells[column][row].as_py()
        content = "empty" if cell is None or not str(cell).strip(SPACES) else quoted(cell)
        return f"{quoted(column)} is {content} in {self.row(row)}"


def without_gap_marks(contents: Contents, marks: Sequence[str]) -> Contents:
    """The contents with an empty cell wherever there is one of the marks. -999 also stands for -999,00."""
    if not marks:
        return contents
    figures = [mark for mark in marks if re.match(PLAIN_NUMBER, mark)]
    numbers = np.array(figures, dtype=float)
    spelled = [
        re.escape(mark).replace(r"\.", "[.,]") + ("0*" if "." in mark else "([.,]0*)?") for mark in figures
    ]
    spelled += [f"{number:.0f}" for number in numbers if number % 1 == 0]
    columns = []
    for column in contents.cells.columns:
        marked = np.zeros(len(column), dtype=bool)
        if is_text(column):
            marked = is_among(column, frozenset(mark.lower() for mark in marks))
            if figures:
                marked |= matches(column, rf"^\s*(?:{'|'.join(spelled)})\s*$")
        elif is_number_type(column.type):
            with np.errstate(over="ignore"):
                marked = np.isin(
                    floats_of(column), numbers.astype("f4" if column.type == pa.float32() else "f8")
                )
        nulls = pa.nulls(len(column), column.type) if marked.any() else None
        columns.append(column if nulls is None else pc.if_else(number_array(marked), nulls, column))
    stored = {
        name: np.where(np.isin(each, numbers), np.nan, each) for name, each in contents.stored_numbers.items()
    }
    return replace(
        contents, cells=pa.table(columns, names=contents.cells.column_names), stored_numbers=stored
    )


def complementary_columns(columns: dict[str, Parsed], wanted: Mask) -> list[str]:
    """Columns of numbers of which each wanted row fills just one, as with debit and credit."""
    rows = np.flatnonzero(wanted[:_COMPARED_ROWS])
    masks = ((name, ~np.isnan(each.values[rows])) for name, each in columns.items() if each.numbers)
    filled = dict(
        islice(((name, mask) for name, mask in masks if mask.any() and not mask.all()), _MOST_COMPARED)
    )
    for names in (*combinations(filled, 2), tuple(filled)):
        counts = np.sum([filled[name] for name in names], axis=0)
        if len(names) > 1 and np.mean(counts == 1) >= _COMPLEMENTARY_SHARE:
            # A column that is nearly full beside one that is nearly empty would pass by chance.
            rarest = min(names, key=lambda name: filled[name].sum())
            if np.mean(counts[filled[rarest]] == 1) >= _COMPLEMENTARY_SHARE:
                return list(names)
    return []


def zero_advice(columns: dict[str, Parsed], wanted: Mask, missing: str) -> list[str]:
    if missing == "zero" or not (names := complementary_columns(columns, wanted)):
        return []
    return [
        f"A row has a number in just one of {all_quoted(names)}, as with debit and credit. "
        + advice("If a blank there means 0, pass {missing=zero}.")
    ]


def find_gaps(features: dict[str, Parsed], wanted: Mask) -> dict[str, Ints]:
    """For each feature that has any, the wanted rows whose cell is missing, unreadable or infinite."""
    gaps = {}
    for name, parsed in features.items():
        is_usable = np.isfinite(parsed.values)
        if not is_usable.all():
            gaps[name] = np.flatnonzero(wanted & ~is_usable.reshape(len(wanted), -1).all(axis=1))
    return {name: rows for name, rows in gaps.items() if len(rows)}


def describe_gaps(
    features: dict[str, Parsed], gaps: dict[str, Ints], names: RowNames, cells: pa.Table
) -> str:
    """Such as "2 missing values: ...". `cells` are those that were parsed, without the marks for a gap."""
    return "; ".join(_described(features, gaps, names, cells))


def follow_rule(
    missing: str, gaps: dict[str, Ints], found: str, wanted: Mask, medians_of: str
) -> tuple[Mask, str]:
    """The rows to score and a warning, for a table with gaps. `found` describes them."""
    whole = wanted.copy()
    for rows in gaps.values():
        whole[rows] = False
    affected = counted(int(wanted.sum() - whole.sum()), "row")
    if missing == "error":
        raise Refusal(
            f"has {affected} without a usable number (rows count from 0): {found}. "
            + advice("Correct the cells, or pass {missing=skip} or {missing=median}.")
        )
    if missing == "skip":
        return whole, (
            f"Skipped {affected} without a usable number (rows count from 0): {found}. "
            + advice("To score such rows, pass {missing=median} or {missing=nearest}.")
        )
    filling = {"median": f"{medians_of}'s median", "zero": "0", "nearest": "values of the nearest rows"}[
        missing
    ]
    return wanted, f"Put {filling} in the gaps of {affected} (rows count from 0): {found}."


def stacked(features: dict[str, Parsed], rows: Mask, has_gaps: bool) -> Floats:
    """The values of these rows side by side, built in blocks that stay in the processor's cache."""
    columns = [parsed.values.reshape(len(rows), -1) for parsed in features.values()]
    matrix = np.empty((int(rows.sum()), sum(column.shape[1] for column in columns)))
    step, done = max(_BLOCK_CELLS // matrix.shape[1], 1024), 0
    for start in range(0, len(rows), step):
        parts, chosen = [column[start : start + step] for column in columns], rows[start : start + step]
        block = matrix[done : done + np.count_nonzero(chosen)]
        if len(block) == len(chosen):
            np.concatenate(parts, axis=1, out=block)
        else:
            block[:] = np.concatenate(parts, axis=1)[chosen]
        if has_gaps:
            block[np.isinf(block)] = np.nan
        done += len(block)
    return matrix


def _described(
    features: dict[str, Parsed], gaps: dict[str, Ints], names: RowNames, cells: pa.Table
) -> Iterator[str]:
    """Infinite and unreadable cells are named apart, so that many empty ones cannot hide them."""
    kinds: dict[str, dict[str, Ints]] = {"infinite": {}, "unreadable": {}, "missing": {}}
    for name, rows in gaps.items():
        infinite = np.isinf(features[name].values[rows]).reshape(len(rows), -1).any(axis=1)
        unreadable = np.zeros_like(infinite)
        if is_text(column := cells[name]):
            unreadable = ~(is_missing(column.take(number_array(rows))) | infinite)
        for kind, chosen in zip(kinds, (infinite, unreadable, ~(infinite | unreadable)), strict=True):
            kinds[kind][name] = rows[chosen]
    for kind, by_column in kinds.items():
        if total := sum(map(len, by_column.values())):
            first = sorted(
                (int(row), name) for name, rows in by_column.items() for row in rows[:_NAMED_CELLS]
            )
            shown = listed((names.cell(row, name) for row, name in first), total, _NAMED_CELLS)
            yield f"{counted(total, f'{kind} value')}: {shown}"
