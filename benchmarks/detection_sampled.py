"""What each size of --sample finds in long labelled tables, and what it costs.

    python benchmarks/detection_sampled.py FOLDER

FOLDER is as for detection.py. It needs pandas. Under each table's name stands its ROC AUC. "Local outliers"
is the ROC AUC for the clusters of detection_generated.py, with 20,000 rows in each.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from detection_generated import clusters_with_outliers
from sklearn.metrics import average_precision_score, roc_auc_score
from timing.labelled import labelled_tables
from timing.printing import duration, print_machine, print_table
from timing.tables import clusters

import qlof_core
from qlof_core.base.arrays import Floats

# More than any table has, so that the stages run on all rows.
WHOLE = 10**12
TIMED_COLUMNS = 8
ROWS_PER_CLUSTER = 20_000


def scores_of(table: Any, sample: int, seed: int = 0) -> Floats:
    return qlof_core.scan(table, auto=True, sample=sample, seed=seed).scores["score"].to_numpy()


def quality(table: Any, labels: Any, sample: int, seeds: int) -> Floats:
    """ROC AUC and average precision, as means over the seeds."""
    runs = (scores_of(table, sample, seed) for seed in range(seeds))
    return np.mean([(roc_auc_score(labels, run), average_precision_score(labels, run)) for run in runs], 0)


def cpu_seconds(table: Floats, sample: int) -> float:
    started = time.process_time()
    scores_of(table, sample)
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--label", default="label", help="the column that marks anomalies with 1")
    parser.add_argument("--sizes", type=int, nargs="+", default=[512, 1024, 2048, 4096, 8192])
    parser.add_argument("--least-rows", type=int, default=19_000, help="leave out shorter tables")
    parser.add_argument("--timed-rows", type=int, default=300_000)
    parser.add_argument("--seeds", type=int, default=2, help="average over this many seeds")
    arguments = parser.parse_args()
    everything = labelled_tables(arguments.folder, arguments.label)
    tables = {name: pair for name, *pair in everything if len(pair[0]) >= arguments.least_rows}
    if not tables:
        parser.error(f"{arguments.folder} holds no labelled table of {arguments.least_rows:,} rows or more")

    warnings.simplefilter("ignore")
    print_machine()
    local = clusters_with_outliers(5, np.random.default_rng(0), ROWS_PER_CLUSTER)
    timed, lines = clusters(arguments.timed_rows, TIMED_COLUMNS), []
    # Loads the compiled code before anything is timed.
    scores_of(timed[:50_000], max(arguments.sizes))
    for size in (*arguments.sizes, WHOLE):
        found = np.array([quality(table, labels, size, arguments.seeds) for table, labels in tables.values()])
        aucs = [*found[:, 0], *found.mean(axis=0), quality(*local, size, 1)[0]]
        title = "all rows" if size == WHOLE else f"{size:,}"
        lines.append([title, *(f"{auc:.3f}" for auc in aucs), duration(cpu_seconds(timed, size))])
    cost = f"CPU time for {len(timed):,} x {TIMED_COLUMNS}"
    print_table(["sample", *tables, "mean ROC AUC", "mean average precision", "local outliers", cost], lines)


if __name__ == "__main__":
    main()
