"""How often a cell that was pushed far out is its row's first reason.

    python benchmarks/reasons.py data/wine.csv data/breast_cancer.csv --label malignant

Each trial takes a random row and column, moves that cell to 10 standard deviations beyond the column's
largest or smallest value, and scans the table again with the exact backend and k=20. Without scaling, that is
hardly a step for a narrow column, so the last case pushes by the widest column's standard deviation.
"""

import argparse
from pathlib import Path

import numpy as np

from qlof_core.analysis.reasons import explain
from qlof_core.base.arrays import Floats
from qlof_core.features.load import load_table
from qlof_core.features.scaling import fit_scaling
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings
from qlof_core.settings.reading import TableOptions
from qlof_core.settings.scoring import DEFAULT_THRESHOLD

FAR = "none, far"
CASES = ("minmax", "standard", "robust", "none", FAR)
SETTINGS = Settings(backend="exact")


def trial(table: Floats, case: str, push: float, rows: int, rng: np.random.Generator) -> tuple[bool, bool]:
    """Whether the pushed column is the row's first reason, and whether the row is flagged."""
    values = table[rng.permutation(len(table))[:rows]]
    column = rng.choice(np.flatnonzero(np.ptp(values, axis=0)))
    cells, scale = values[:, column], "none" if case == FAR else case
    step = push * (values.std(axis=0).max() if case == FAR else cells.std())
    values[0, column] = rng.choice([cells.max() + step, cells.min() - step])
    scores, _ = score_values(fit_scaling(values, scale).apply(values), SETTINGS)
    first = explain(scores, np.array([0]), scores, values, SETTINGS.k).columns[0, 0]
    return first == column, scores.factors.lof[scores.place[0]] >= DEFAULT_THRESHOLD


def cell(outcomes: np.ndarray) -> str:
    named, flagged = outcomes.T
    return f"{(named & flagged).sum()}/{flagged.sum()} ({named.sum()}/{len(named)})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--label", help="a column to leave out, in the tables that have it")
    parser.add_argument("--trials", type=int, default=100, help="per table and case")
    parser.add_argument("--push", type=float, default=10, help="standard deviations")
    parser.add_argument("--rows", type=int, default=1000, help="a larger table is sampled for each trial")
    arguments = parser.parse_args()

    print("First reason right, among flagged rows (and among all rows)\n")
    print(f"| table | {' | '.join(CASES)} |\n|{'---|' * (1 + len(CASES))}")
    totals = []
    for path in arguments.tables:
        table = load_table(path, TableOptions(), name=path.name)
        values = table.values[:, [name != arguments.label for name in table.features]]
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
