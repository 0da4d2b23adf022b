"""How often a cell that was pushed far out is its row's first reason.

    python benchmarks/reasons.py data/wine.csv data/breast_cancer.csv --label malignant

Each trial takes a random row and column, moves that cell to 10 standard deviations beyond the column's
largest or smallest value, and scans the table again with the exact backend: by LOF with k=20 under each
scaling, and with `auto`. Without scaling, that is hardly a step for a narrow column, so one case pushes by
the widest column's standard deviation.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

import qlof_core
from qlof_core.analysis.blend import THRESHOLD
from qlof_core.base.arrays import Floats
from qlof_core.settings.scoring import DEFAULT_THRESHOLD

FAR, AUTO = "none, far", "auto"
CASES = ("minmax", "standard", "robust", "none", FAR, AUTO)


def numbers_of(path: Path, label: str | None) -> Floats:
    table = (parquet.read_table if path.suffix == ".parquet" else csv.read_csv)(path)
    kinds = (pa.types.is_integer, pa.types.is_floating)
    names = [each.name for each in table.schema if any(is_kind(each.type) for is_kind in kinds)]
    values = np.column_stack([table[name].to_numpy() for name in names if name != label]).astype(float)
    return values[:, np.ptp(values, axis=0) > 0]


def trial(table: Floats, case: str, push: float, rows: int, rng: np.random.Generator) -> tuple[bool, bool]:
    """Whether the pushed column is the row's first reason, and whether the default cut flags the row."""
    values = table[rng.permutation(len(table))[:rows]]
    column = rng.choice(np.flatnonzero(np.ptp(values, axis=0)))
    cells = values[:, column]
    step = push * (values.std(axis=0).max() if case == FAR else cells.std())
    values[0, column] = rng.choice([cells.max() + step, cells.min() - step])
    named = pa.table({f"x{place}": each for place, each in enumerate(values.T)})
    scale = {} if case == AUTO else {"scale": "none" if case == FAR else case}
    # Only flagged rows have reasons, so all are flagged.
    found = qlof_core.scan(named, case == AUTO, backend="exact", top=len(values), **scale)
    first = found.anomalies["reason_1"][found.anomalies["row"].to_pylist().index(0)].as_py()
    threshold = THRESHOLD if case == AUTO else DEFAULT_THRESHOLD
    return first == f"x{column}", found.scores["score"][0].as_py() >= threshold


def cell(outcomes: np.ndarray) -> str:
    named, flagged = outcomes.T
    return f"{(named & flagged).sum()}/{flagged.sum()} ({named.sum()}/{len(named)})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="+", type=Path, help="CSV or Parquet files without gaps")
    parser.add_argument("--label", help="a column to leave out, in the tables that have it")
    parser.add_argument("--trials", type=int, default=100, help="per table and case")
    parser.add_argument("--push", type=float, default=10, help="standard deviations")
    parser.add_argument("--rows", type=int, default=1000, help="a larger table is sampled for each trial")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")

    print("First reason right, among flagged rows (and among all rows)\n")
    print(f"| table | {' | '.join(CASES)} |\n|{'---|' * (1 + len(CASES))}")
    totals = []
    for path in arguments.tables:
        values = numbers_of(path, arguments.label)
        rng = np.random.default_rng(0)
        outcomes = [
            [trial(values, case, arguments.push, arguments.rows, rng) for _ in range(arguments.trials)]
            for case in CASES
        ]
        totals.append(np.array(outcomes))
        print(f"| {path.stem} | {' | '.join(map(cell, totals[-1]))} |", flush=True)
    print(f"| all | {' | '.join(map(cell, np.concatenate(totals, axis=1)))} |")


if __name__ == "__main__":
    main()
