"""Columns and grids of Python values, in which each cell has a type of its own."""

import datetime
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Floats
from qlof_core.base.buffers import number_array, text_array
from qlof_core.sources import limits
from qlof_core.sources.formats.contents import Contents, named_cells, numbers_by_name
from qlof_core.sources.formats.grid import grid_contents
from qlof_core.sources.formats.layout import find_layout
from qlof_core.sources.formats.rows import SAMPLE_ROWS, Row
from qlof_core.sources.refusal import NoRows

_EXACT_WHOLE = 2**53
_BATCH_ROWS = 10_000


def loose_column(cells: Sequence[Any]) -> tuple[pa.Array, Floats | None]:
    """The column; and if it mixes numbers with text, those numbers."""
    kinds = set(map(type, cells)) - {type(None)}
    if not kinds & {int, float}:
        return text_array([spelled(cell) for cell in cells]), None
    numbers = np.array([_number(cell) for cell in cells] if kinds != {float} else cells, dtype=float)
    known = ~np.isnan(numbers)
    is_exact = bool((np.abs(numbers[known]) < _EXACT_WHOLE).all())
    only_numbers = kinds <= {int, float} or all(
        cell in ("", None) or type(cell) in (int, float) for cell in cells
    )
    if not only_numbers or (int in kinds and not is_exact):
        return text_array([spelled(cell) for cell in cells]), numbers
    if is_exact and (numbers[known] % 1 == 0).all():
        return number_array(np.where(known, numbers, 0).astype(np.int64), known), None
    return number_array(numbers, known), None


def loose_contents(names: Sequence[str], cells: Sequence[Sequence[Any]]) -> Contents:
    """Named columns of Python values."""
    built = [loose_column(column) for column in cells]
    table, warnings = named_cells(names, [column for column, _ in built])
    return Contents(table, warnings, stored_numbers=numbers_by_name(table, [each for _, each in built]))


def _number(cell: Any) -> float:
    if type(cell) is int:
        # By way of text, a whole number beyond any float is infinite and no error.
        return float(cell) if abs(cell) < 1e308 else float(str(cell))
    return cell if type(cell) is float else np.nan


def spelled(cell: Any) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e21 else repr(cell)
    if isinstance(cell, bool | list | dict):
        return json.dumps(cell, ensure_ascii=False, default=str)
    if isinstance(cell, bytes):
        return "0x" + cell.hex()
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def sample_rows(rows: Iterable[Sequence[Any]]) -> list[Row]:
    return [Row([spelled(cell) or "" for cell in row], line) for line, row in enumerate(rows, start=1)]


def loose_grid(rows: Iterator[Sequence[Any]], header_line: int | None, expected: list[str]) -> Contents:
    """The rows all have one length."""
    opening: list[Sequence[Any]] = []
    filled = 0
    for row in rows:
        opening.append(row)
        filled += len(opening) > (header_line or 0) and any(cell not in ("", None) for cell in row)
        if filled >= SAMPLE_ROWS:
            break
    sample = sample_rows(opening)
    if not any(row.filled for row in sample):
        raise NoRows
    limits.check_columns(len(opening[0]))
    layout = find_layout(sample, header_line, expected)
    if layout.doubt:
        raise layout.doubt
    body = chain(opening[layout.start :], rows)
    lists: list[list[Any]] = [[] for _ in opening[0]]
    while batch := list(islice(body, _BATCH_ROWS)):
        for column, cells in zip(lists, zip(*batch, strict=True), strict=True):
            column += cells
    columns, numbers = zip(*map(loose_column, lists), strict=True)
    header = None if layout.header is None else sample[layout.header].cells
    return grid_contents(header, columns, layout.warnings, stored_numbers=numbers)
