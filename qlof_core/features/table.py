"""A user's table, ready to score."""

from dataclasses import dataclass, field

import pyarrow as pa

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.settings.files import Mark


@dataclass(frozen=True)
class Table:
    # How messages and reports name the file.
    name: str
    # Every data row and column as the file has them, under unique column names.
    cells: pa.Table
    features: tuple[str, ...]
    # Finite numbers in the file's own units: one line per kept row, one column per feature.
    values: Floats
    # The rising numbers (from 0) of the rows of `cells` that `values` holds. The others were skipped.
    kept: Ints
    # Names in `cells`.
    id_column: str | None
    label_column: str | None
    # Per kept row: whether the label marks an outlier, and whether it has a label at all.
    labels: Mask | None
    labelled: Mask | None
    # Why each other column is no feature.
    left_out: dict[str, str]
    warnings: tuple[str, ...]
    # The value of each column that was left out as constant. New rows may depart from it.
    constants: dict[str, float] = field(default_factory=dict)
    # The decimal mark, if the file shows one. It settles doubtful numbers in new rows.
    decimal: Mark | None = None
