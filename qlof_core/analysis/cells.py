"""Users' cells, of any Arrow type, picked by row and turned into text."""

import json

import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.arrays import Ints
from qlof_core.base.buffers import Column, number_array, text_array
from qlof_core.features.table import Table

_LONGEST_ID = 200


def pick(column: Column, rows: Ints) -> Column:
    """The cells at these rows, and a null for -1."""
    # Arrow cannot pick from views, and joins a column's chunks, which may outgrow 32-bit offsets.
    if pa.types.is_string_view(column.type) or (pa.types.is_string(column.type) and column.nbytes >= 2**31):
        column = column.cast(pa.large_string())
    try:
        return column.take(number_array(rows, rows >= 0))
    except pa.ArrowNotImplementedError:
        return text_array([_spelled(column[row].as_py()) if row >= 0 else None for row in rows.tolist()])


def as_text(column: Column) -> Column:
    if not isinstance(column.type, pa.BaseExtensionType):
        try:
            return column.cast(pa.large_string())
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            pass
    return text_array([_spelled(cell) for cell in column.to_pylist()])


def cell_texts(column: pa.ChunkedArray, rows: Ints, most: int) -> list[str | None]:
    """A few cells as strings of at most `most` characters."""
    texts = pc.utf8_slice_codeunits(as_text(pick(column, rows)), 0, most + 1).to_pylist()
    return [text if text is None or len(text) <= most else text[: most - 3] + "..." for text in texts]


def row_ids(table: Table, rows: Ints) -> list[str | None]:
    if table.id_column is None:
        return [None] * len(rows)
    return cell_texts(table.cells[table.id_column], rows, _LONGEST_ID)


def _spelled(cell: object) -> str | None:
    if isinstance(cell, bytes):
        return cell.hex()
    if isinstance(cell, list | dict):
        return json.dumps(cell, default=_spelled, ensure_ascii=False)
    return None if cell is None else str(cell)
