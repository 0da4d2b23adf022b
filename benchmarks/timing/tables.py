"""The tables to time: a folder's files, or generated clusters."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from qlof_core.base.arrays import Floats

_CLUSTERS = 10


def table_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix in (".csv", ".parquet"))


def read_values(path: Path) -> Floats:
    """Every numeric column but `label`, without the rows that miss a number."""
    table = csv.read_csv(path) if path.suffix == ".csv" else parquet.read_table(path)
    columns = [
        column.to_numpy().astype(float)
        for name, column in zip(table.column_names, table.columns, strict=True)
        if name != "label" and (pa.types.is_integer(column.type) or pa.types.is_floating(column.type))
    ]
    values = np.column_stack(columns) if columns else np.empty((0, 0))
    return values[np.isfinite(values).all(axis=1)]


def clusters(rows: int, columns: int, part: int = 0) -> Floats:
    """Ten Gaussian clusters of different widths, and one row in a hundred scattered among them.

    Each `part` has other rows from the same clusters.
    """
    random = np.random.default_rng(0)
    centers, widths = random.uniform(-10, 10, (_CLUSTERS, columns)), random.uniform(0.5, 2, (_CLUSTERS, 1))
    random = np.random.default_rng(part) if part else random
    cluster = random.integers(_CLUSTERS, size=rows)
    values = centers[cluster] + widths[cluster] * random.normal(size=(rows, columns))
    values[::100] = random.uniform(-15, 15, values[::100].shape)
    return values


def min_max(values: Floats) -> Floats:
    spans = np.ptp(values, axis=0)
    return np.ascontiguousarray((values - values.min(axis=0)) / np.where(spans > 0, spans, 1))
