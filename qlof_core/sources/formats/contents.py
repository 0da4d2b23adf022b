"""What every reader gives: a file's cells, before any is taken for a number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from qlof_core.base.arrays import Floats
from qlof_core.base.buffers import Column, is_text
from qlof_core.settings.files import Mark
from qlof_core.sources import limits
from qlof_core.sources.names import unique_names
from qlof_core.sources.refusal import NoRows

# The column that holds row names, where the file gives it no name.
ROW_NAME = "row_name"
# What pandas calls an index when it reads its own file back.
_INDEX = re.compile(r"Unnamed: 0(?:\.\d+)*")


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
    # Columns that may be a data frame's index: an unnamed first one, and those with pandas' names.
    index_columns: tuple[str, ...] = ()
    # Those of them that the file itself declares to name its rows.
    row_names: tuple[str, ...] = ()
    # Columns that the file declares as categories, although their values may be digits.
    nominal: tuple[str, ...] = ()
    # The column that holds the classes, in a format that keeps them apart from the features.
    label: str | None = None


def named_cells(names: Sequence[str], columns: Sequence[Column]) -> tuple[pa.Table, list[str]]:
    """The columns under unique names, and warnings."""
    if not columns or not len(columns[0]):
        raise NoRows
    limits.check_columns(len(columns))
    unique, warnings = unique_names(names)
    cells = pa.Table.from_arrays(list(columns), names=unique)
    for name, column in zip(unique, cells.columns, strict=True):
        if is_text(column):
            limits.check_cells(name, column)
    return cells, warnings


def index_columns(given: Sequence[str], cells: pa.Table) -> tuple[str, ...]:
    """The columns that may be a data frame's index, by the names that the input gave them."""
    leading = next((place for place, name in enumerate(given) if name and not _INDEX.fullmatch(name)), 0)
    return tuple(
        own
        for place, (name, own) in enumerate(zip(given, cells.column_names, strict=True))
        if (place < leading and (name or place == 0)) or name.startswith("__index_level_")
    )


def numbers_by_name(cells: pa.Table, stored: Sequence[Floats | None]) -> dict[str, Floats]:
    return {name: each for name, each in zip(cells.column_names, stored, strict=True) if each is not None}
