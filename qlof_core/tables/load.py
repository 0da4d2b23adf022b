"""From a user's file to a table that is ready to score."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from qlof_core.errors import InputError
from qlof_core.tables.options import TableOptions
from qlof_core.tables.table import Table


def is_table_name(name: str) -> bool:
    return not name.startswith((".", "~$")) and name.lower().endswith((".csv", ".parquet"))


def load_table(path: Path, options: TableOptions, *, name: str, baseline: Table | None = None) -> Table:
    with path.open("rb") as file:
        parquet = file.read(4) == b"PAR1"
    as_text = pyarrow.csv.ConvertOptions(column_types={options.id: pa.string()} if options.id else {})
    cells = (
        pyarrow.parquet.read_table(path) if parquet else pyarrow.csv.read_csv(path, convert_options=as_text)
    )
    for column in (options.id, options.label, *options.columns, *options.exclude):
        if column is not None and column not in cells.column_names:
            raise InputError(f"{name} has no column '{column}'.")
    left_out = {}
    for field in cells.schema:
        if field.name in (options.id, options.label):
            continue
        if field.name in options.exclude or (options.columns and field.name not in options.columns):
            left_out[field.name] = "excluded"
        elif not (pa.types.is_integer(field.type) or pa.types.is_floating(field.type)):
            left_out[field.name] = "text"
    others = {*left_out, options.id, options.label}
    features = baseline.features if baseline else tuple(c for c in cells.column_names if c not in others)
    if not features:
        raise InputError(f"{name} has no numeric column.")
    values = np.column_stack([cells[column].to_numpy().astype(float) for column in features])
    kept = np.flatnonzero(np.isfinite(values).all(axis=1))
    labels = cells[options.label].to_numpy()[kept] == 1 if options.label else None
    labelled = None if labels is None else np.ones(len(kept), dtype=bool)
    skipped = len(values) - len(kept)
    warnings = (f"Skipped {skipped} rows with a missing number.",) if skipped else ()
    return Table(
        name,
        cells,
        features,
        values[kept],
        kept,
        options.id,
        options.label,
        labels,
        labelled,
        left_out,
        warnings,
    )
