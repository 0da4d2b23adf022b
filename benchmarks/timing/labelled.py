"""Tables whose anomalies are known."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from qlof_core.base.arrays import Ints


def labelled_tables(
    folder: Path, label: str, most_rows: int | None = None
) -> Iterator[tuple[str, pd.DataFrame, Ints]]:
    """Each Parquet or CSV file's name, its table without the label, and the label, which is 1 or 0."""
    for path in sorted(path for path in folder.glob("*") if path.suffix in (".parquet", ".csv")):
        table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
        if most_rows and len(table) > most_rows:
            table = table.sample(most_rows, random_state=0).reset_index(drop=True)
        if label in table and set(table[label]) == {0, 1}:
            yield path.stem, table.drop(columns=label), table[label].to_numpy(int)
        else:
            print(f"Left out {path.name}, which has no column {label} of both 0 and 1.")
