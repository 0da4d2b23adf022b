"""What the cut of --auto flags in generated tables, clean and with gross errors.

    python benchmarks/detection_generated.py

Each cell covers tables of 1, 3, 10 and 50 columns. A gross error is one cell that was moved up by 20 to 40
standard deviations of its column. One row in 100 gets one, and at least one row of each table.
"""

import argparse
import warnings

import numpy as np
from sklearn.metrics import roc_auc_score

import qlof_core
from qlof_core.base.arrays import Floats, Mask

# Each log-normal kind with the standard deviation of its logarithm.
SKEWS = {"log-normal 0.5": 0.5, "log-normal 1": 1.0, "log-normal 1.5": 1.5}
KINDS = ("Gaussian", "clustered", *SKEWS)
COLUMNS = (1, 3, 10, 50)
# Small tables are drawn repeatedly, until each width has about this many rows.
ROWS_PER_WIDTH = 1000


def clean_table(kind: str, rows: int, columns: int, random: np.random.Generator) -> Floats:
    normal = random.normal(size=(rows, columns))
    if kind == "clustered":
        cluster, widths = random.integers(4, size=rows), np.array([[0.5], [1], [1], [2]])
        return normal * widths[cluster] + random.uniform(-20, 20, (4, columns))[cluster]
    return np.exp(SKEWS[kind] * normal) if kind in SKEWS else normal


def with_gross_errors(table: Floats, random: np.random.Generator) -> tuple[Floats, Mask]:
    count = max(1, len(table) // 100)
    spoiled, columns = table.copy(), random.integers(table.shape[1], size=count)
    spoiled[np.arange(count), columns] += table.std(axis=0)[columns] * random.uniform(20, 40, count)
    return spoiled, np.arange(len(table)) < count


def clusters_with_outliers(columns: int, random: np.random.Generator) -> tuple[Floats, Mask]:
    """Five clusters of 200 rows, whose widths differ up to 16 times, each with 8 rows just outside it."""
    clusters = []
    for width in np.geomspace(1 / 16, 1, 5):
        outside = random.normal(size=(8, columns))
        outside *= (np.sqrt(columns) + 3) / np.linalg.norm(outside, axis=1, keepdims=True)
        rows = np.vstack([random.normal(size=(200, columns)), outside])
        clusters.append(random.uniform(-20, 20, columns) + width * rows)
    return np.vstack(clusters), np.tile(np.arange(208) >= 200, 5)


def scanned(table: Floats, column: str) -> np.ndarray:
    return qlof_core.scan(table, auto=True).scores[column].to_numpy()


def flagged_shares(kind: str, rows: int, random: np.random.Generator) -> str:
    false_alarms, found = [], []
    for columns in COLUMNS * max(1, ROWS_PER_WIDTH // rows):
        table = clean_table(kind, rows, columns, random)
        false_alarms.append(scanned(table, "is_anomaly").mean())
        spoiled, is_error = with_gross_errors(table, random)
        found.append(scanned(spoiled, "is_anomaly")[is_error].mean())
    return f"{np.mean(false_alarms):.2%} / {np.mean(found):.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[30, 100, 1000, 20_000])
    sizes = parser.parse_args().rows
    warnings.simplefilter("ignore")
    random = np.random.default_rng(0)

    print("Clean rows flagged / gross errors flagged\n")
    print(f"| table | {' | '.join(f'{rows:,} rows' for rows in sizes)} |\n|---|{'--:|' * len(sizes)}")
    for kind in KINDS:
        print(f"| {kind} | {' | '.join(flagged_shares(kind, rows, random) for rows in sizes)} |", flush=True)
    print("\nROC AUC for outliers just outside clusters of very different widths")
    for columns in (2, 5, 10, 50):
        table, is_outlier = clusters_with_outliers(columns, random)
        print(f"{columns} columns: {roc_auc_score(is_outlier, scanned(table, 'score')):.3f}")


if __name__ == "__main__":
    main()
