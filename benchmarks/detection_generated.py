"""What the cut of --auto flags in generated tables, clean and with gross errors.

    python benchmarks/detection_generated.py

Each cell covers tables of 1, 3, 10 and 50 columns of numbers. A gross error is one cell that was moved up by
20 to 40 standard deviations of its column. One row in 100 gets one, and at least one row of each table.
"""

import argparse
import warnings

import numpy as np
import pyarrow as pa
from sklearn.metrics import roc_auc_score

import qlof_core
from qlof_core.base.arrays import Floats, Mask

# Each log-normal kind with the standard deviation of its logarithm.
SKEWS = {"log-normal 0.5": 0.5, "log-normal 1": 1.0, "log-normal 1.5": 1.5}
MIXED = "log-normal 0.5, two categories and a time"
PRODUCTS = "Gaussian and a category"
KINDS = (
    "Gaussian",
    "correlated",
    "clustered",
    *SKEWS,
    "Student's t, 3",
    "counts",
    "80% zeros",
    MIXED,
    PRODUCTS,
)
COLUMNS = (1, 3, 10, 50)
# Small tables are drawn repeatedly, until each width has about this many rows.
ROWS_PER_WIDTH = 400
CLUSTER_DRAWS = 50


def clean_table(kind: str, rows: int, columns: int, random: np.random.Generator) -> Floats:
    normal = random.normal(size=(rows, columns))
    if kind == "clustered":
        cluster, widths = random.integers(4, size=rows), np.array([[0.5], [1], [1], [2]])
        return normal * widths[cluster] + random.uniform(-20, 20, (4, columns))[cluster]
    if kind == "correlated":
        return random.normal(size=(rows, 1)) + normal / 3
    if kind == "Student's t, 3":
        return random.standard_t(3, normal.shape)
    if kind == "counts":
        return random.poisson(3, normal.shape).astype(float)
    if kind == "80% zeros":
        return np.exp(normal / 2) * (random.random(normal.shape) < 0.2)
    return normal if kind in ("Gaussian", PRODUCTS) else np.exp(SKEWS.get(kind, 0.5) * normal)


def categories_and_times(rows: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    """Categories of 5 and 10 values, some much commoner than others, and a time within office hours."""
    days = 7 * random.integers(26, size=rows) + random.integers(5, size=rows)
    minutes = 24 * 60 * days + random.integers(8 * 60, 17 * 60, size=rows)
    columns = {"placed": np.datetime64("2024-01-01T00:00:00") + minutes.astype("timedelta64[m]")}
    for name, count in (("site", 5), ("product", 10)):
        odds = 1 / np.arange(1, count + 1)
        columns[name] = random.choice(list("abcdefghij"[:count]), rows, p=odds / odds.sum())
    return columns


def with_gross_errors(table: Floats, random: np.random.Generator) -> tuple[Floats, Mask]:
    count = max(1, len(table) // 100)
    spoiled, columns = table.copy(), random.integers(table.shape[1], size=count)
    spoiled[np.arange(count), columns] += table.std(axis=0)[columns] * random.uniform(20, 40, count)
    return spoiled, np.arange(len(table)) < count


def clusters_with_outliers(columns: int, random: np.random.Generator, size: int = 200) -> tuple[Floats, Mask]:
    """Five clusters of `size` rows, whose widths differ up to 16 times, each with 8 rows just outside it."""
    clusters = []
    for width in np.geomspace(1 / 16, 1, 5):
        outside = random.normal(size=(8, columns))
        outside *= (np.sqrt(columns) + 3) / np.linalg.norm(outside, axis=1, keepdims=True)
        rows = np.vstack([random.normal(size=(size, columns)), outside])
        clusters.append(random.uniform(-20, 20, columns) + width * rows)
    return np.vstack(clusters), np.tile(np.arange(size + 8) >= size, 5)


def scanned(numbers: Floats, column: str, **others: np.ndarray) -> np.ndarray:
    table = pa.table({f"x{j}": values for j, values in enumerate(numbers.T)} | others)
    return qlof_core.scan(table, auto=True).scores[column].to_numpy()


def flagged_shares(kind: str, rows: int, random: np.random.Generator) -> str:
    false_alarms, found = [], []
    for columns in COLUMNS * max(1, ROWS_PER_WIDTH // rows):
        table = clean_table(kind, rows, columns, random)
        others = categories_and_times(rows, random) if kind in (MIXED, PRODUCTS) else {}
        others = {"product": others["product"]} if kind == PRODUCTS else others
        false_alarms.append(scanned(table, "is_anomaly", **others).mean())
        spoiled, is_error = with_gross_errors(table, random)
        found.append(scanned(spoiled, "is_anomaly", **others)[is_error].mean())
    return f"{np.mean(false_alarms):.2%} / {np.mean(found):.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[100, 2000])
    sizes = parser.parse_args().rows
    warnings.simplefilter("ignore")
    random = np.random.default_rng(0)

    print("Clean rows flagged / gross errors flagged\n")
    print(f"| table | {' | '.join(f'{rows:,} rows' for rows in sizes)} |\n|---|{'--:|' * len(sizes)}")
    for kind in KINDS:
        print(f"| {kind} | {' | '.join(flagged_shares(kind, rows, random) for rows in sizes)} |", flush=True)
    print("\nROC AUC for outliers just outside clusters of very different widths")
    for columns in (2, 5, 10, 50):
        random = np.random.default_rng(columns)
        drawn = [clusters_with_outliers(columns, random) for _ in range(CLUSTER_DRAWS)]
        aucs = [roc_auc_score(is_outlier, scanned(table, "score")) for table, is_outlier in drawn]
        print(f"{columns} columns: {np.mean(aucs):.3f} on average, and {min(aucs):.3f} at the lowest")


if __name__ == "__main__":
    main()
