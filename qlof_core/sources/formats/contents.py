"""What every reader gives: a file's cells, before any is taken for a number."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from qlof_core.base.arrays import Floats
from qlof_core.base.buffers import Column, is_text
from qlof_core.settings.files import Mark
from qlof_core.sources import limits
from qlof_core.sources.names import unique_names
from qlof_core.sources.refusal import Refusal


@dataclass(frozen=True)
class Contents:
    """An input's data rows under unique column names, and what its form tells about them."""

    cells: pa.Table
    warnings: list[str]
    # Of delimited text. It hints at the decimal mark.
    separator: str | None = None
    # The decimal mark, if the user gave it.
    decimal: Mark | None = None
    # For text columns in which the file stores some cells as numbers: those, and NaN for the others.
    stored_numbers: dict[str, Floats] = field(default_factory=dict)
    # Columns that may be a data frame's index: the first if it has no name, or those that the file marks.
    index_columns: tuple[str, ...] = ()
    # Those of them that the file itself declares to name its rows.
    row_names: tuple[str, ...] = ()
    # Columns that come from the names of a dataset's folders, such as year=2024.
    partitions: tuple[str, ...] = ()
    # Columns that the file declares as categories, although their values may be digits.
    nominal: tuple[str, ...] = ()
    # The column that holds the classes, in a format that keeps them apart from the features.
    label: str | None = None


def no_rows() -> Refusal:
    return Refusal("has no data rows. Check that the export finished, and that its filter left some rows.")


def named_cells(names: Sequence[str], columns: Sequence[Column]) -> tuple[pa.Table, list[str]]:
    """The columns under unique names, and warnings."""
    if not columns or not len(columns[0]):
        raise no_rows()
    limits.check_columns(len(columns))
    unique, warnings = unique_names(names)
    cells = pa.Table.from_arrays(list(columns), names=unique)
    for name, column in zip(unique, cells.columns, strict=True):
        if is_text(column):
            limits.check_cells(name, column)
    return cells, warnings


def numbers_by_name(cells: pa.Table, stored: Sequence[Floats | None]) -> dict[str, Floats]:
    return {name: each for name, each in zip(cells.column_names, stored, strict=True) if each is not None}
