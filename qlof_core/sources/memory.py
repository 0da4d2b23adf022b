"""Tables in memory: Arrow, pandas, polars, NumPy and plain Python."""

import hashlib
import io
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Floats
from qlof_core.sources.formats.arrays import array_columns
from qlof_core.sources.formats.columnar import typed_contents
from qlof_core.sources.formats.contents import ROW_NAME, Contents
from qlof_core.sources.formats.loose import loose_column
from qlof_core.sources.refusal import NoRows, Refusal


def memory_contents(table: Any) -> Contents:
    """Neither pandas nor polars is imported: their tables are known by what they offer."""
    if hasattr(table, "iloc"):
        return _from_pandas(table.to_frame() if table.ndim == 1 else table)
    if hasattr(table, "__arrow_c_stream__") or isinstance(table, pa.RecordBatch):
        with suppress(pa.ArrowInvalid):
            return typed_contents(table if isinstance(table, pa.Table) else pa.table(table))
    if isinstance(table, list | tuple) and table and all(isinstance(row, Mapping) for row in table):
        table = {key: [row.get(key) for row in table] for key in {key: None for row in table for key in row}}
    if isinstance(table, Mapping):
        return _from_columns([(str(name), cells) for name, cells in table.items()])
    if not isinstance(table, list | tuple) and not hasattr(table, "shape"):
        raise Refusal(
            f"is of type {type(table).__name__}, which holds no rows. "
            "Give a path, or a table of pandas, polars, Arrow or NumPy."
        )
    if isinstance(table, list | tuple):
        if len({np.size(row) for row in table}) > 1:
            raise Refusal("has rows of different lengths. Give each row a value for each column.")
        table = np.array(table, dtype=object)
    return _from_columns(
        list(array_columns(table if hasattr(table, "toarray") else np.asanyarray(table)).items())
    )


def table_digest(cells: pa.Table) -> str:
    """A digest of names, types and values. It does not depend on how the columns are cut into chunks."""
    sink = _HashingSink()
    for place in range(cells.num_columns):
        column = cells.select([place]).replace_schema_metadata().combine_chunks()
        with pa.ipc.new_stream(sink, column.schema) as writer:
            writer.write_table(column)
    return sink.digest.hexdigest()


class _HashingSink(io.RawIOBase):
    def __init__(self) -> None:
        self.digest = hashlib.sha256()

    def writable(self) -> bool:
        return True

    def write(self, block: Any) -> int:
        self.digest.update(block)
        return len(block)


def _from_pandas(frame: Any) -> Contents:
    names = [
        ".".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name) for name in frame
    ]
    index: list[tuple[str, Any]] = []
    unnamed = []
    for level, name in enumerate(frame.index.names):
        if name is None and type(frame.index).__name__ != "RangeIndex":
            unnamed.append(len(index))
            index.append((ROW_NAME + f"_{level + 1}" * bool(level), frame.index.get_level_values(level)))
        elif name is not None and str(name) not in names:
            index.append((str(name), frame.index.get_level_values(level)))
    # The unnamed ones are put last, so that a column of the same name keeps it.
    columns = [each for place, each in enumerate(index) if place not in unnamed]
    columns += [(name, frame.iloc[:, place]) for place, name in enumerate(names)]
    contents = _from_columns(columns + [index[place] for place in unnamed])
    row_names = tuple(contents.cells.column_names[contents.cells.num_columns - len(unnamed) :])
    return replace(contents, row_names=row_names, index_columns=(*contents.index_columns, *row_names))


def _from_columns(columns: list[tuple[str, Any]]) -> Contents:
    if not columns:
        raise NoRows
    if not all(hasattr(cells, "__len__") for _, cells in columns) or len({len(c) for _, c in columns}) > 1:
        raise Refusal("has columns of different lengths. Give each column a value for each row.")
    arrays = []
    stored: dict[str, Floats] = {}
    for name, cells in columns:
        try:
            arrays.append(cells if isinstance(cells, pa.Array) else pa.array(cells, from_pandas=True))
        except (pa.ArrowException, TypeError, ValueError, OverflowError):
            # Cells of several types, as in a spreadsheet.
            array, numbers = loose_column([_plain(cell) for cell in cells])
            arrays.append(array)
            stored |= {} if numbers is None else {name: numbers}
    contents = typed_contents(pa.table(arrays, names=[name for name, _ in columns]))
    return replace(contents, stored_numbers=stored)


def _plain(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and np.isnan(cell) else cell
