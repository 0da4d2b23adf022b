"""How well qlof's --auto and its peers rank the anomalies of labelled tables.

    python benchmarks/detection.py FOLDER

Each Parquet or CSV file in FOLDER is a table with a column `label`, which is 1 for an anomaly. No detector
sees that column, and each runs with its own defaults. The peers get text columns as one-hot codes.
It needs pandas and PyOD.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from pyod.models.ecod import ECOD
from pyod.models.knn import KNN
from pyod.utils.ad_engine import ADEngine
from sklearn.ensemble import IsolationForest
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.neighbors import LocalOutlierFactor
from timing.labelled import labelled_tables
from timing.printing import duration, print_machine, print_table

import qlof_core
from qlof_core.base.arrays import Floats

QLOF, FOREST = "qlof", "IForest"
WARM_UP_ROWS = 300


def qlof_scores(table: pd.DataFrame, seed: int) -> Floats:
    return qlof_core.scan(table, auto=True, seed=seed).scores["score"].to_numpy()


# Each takes a matrix and a seed, and scores the more unusual row higher.
PEERS: dict[str, Callable[[Floats, int], Floats]] = {
    FOREST: lambda rows, seed: -IsolationForest(random_state=seed).fit(rows).score_samples(rows),
    "LOF": lambda rows, seed: -LocalOutlierFactor().fit(rows).negative_outlier_factor_,
    "ECOD": lambda rows, seed: ECOD().fit(rows).decision_scores_,
    "KNN": lambda rows, seed: KNN().fit(rows).decision_scores_,
    "ADEngine": lambda rows, seed: ADEngine(random_state=seed).investigate(rows).consensus["scores"],
}


def measure(name: str, table: pd.DataFrame, labels: Floats, seed: int) -> tuple[float, float, float]:
    """One detector's ROC AUC, average precision and CPU seconds, summed over its threads."""
    rows = pd.get_dummies(table).to_numpy(float)
    started = time.process_time()
    scores = qlof_scores(table, seed) if name == QLOF else PEERS[name](rows, seed)
    seconds = time.process_time() - started
    return roc_auc_score(labels, scores), average_precision_score(labels, scores), seconds


def warm_up(names: list[str]) -> None:
    """Pay for imports and for loading compiled code before anything is timed."""
    for columns in (3, 40):
        table = pd.DataFrame(np.random.default_rng(0).normal(size=(WARM_UP_ROWS, columns))).add_prefix("x")
        for name in names:
            measure(name, table, np.arange(WARM_UP_ROWS) % 2, 0)


def figures(auc: float, precision: float) -> str:
    return f"{auc:.3f} / {precision:.3f}"


def report(tables: list[str], names: list[str], results: Floats) -> None:
    """`results` are tables x detectors x (ROC AUC, average precision, seconds)."""
    print("\nROC AUC / average precision")
    lines = [
        [table, *(figures(*cell[:2]) for cell in row)] for table, row in zip(tables, results, strict=True)
    ]
    lines.append(["mean", *(figures(*cell[:2]) for cell in results.mean(axis=0))])
    lines.append(["CPU time in all", *map(duration, results[:, :, 2].sum(axis=0))])
    print_table(["table", *names], lines)

    lead = results[:, names.index(QLOF), :2] - results[:, names.index(FOREST), :2]
    for title, gaps in zip(("ROC AUC", "average precision"), lead.T, strict=True):
        lost = [f"{tables[i]} ({gaps[i]:.3f})" for i in np.argsort(gaps) if gaps[i] <= -0.01]
        print(
            f"\nIn {title}, qlof minus {FOREST} is {gaps.mean():+.3f} on average. qlof leads by 0.01 or more "
            f"on {np.sum(gaps >= 0.01)} tables, and trails by as much on {len(lost)}:",
            ", ".join(lost) or "none",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--label", default="label", help="the column that marks anomalies with 1")
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--rows", type=int, help="take this many random rows of a longer table")
    parser.add_argument("--seeds", type=int, default=1, help="average over this many seeds")
    arguments = parser.parse_args()

    warnings.simplefilter("ignore")
    names = list(dict.fromkeys([QLOF, FOREST, *arguments.peers]))
    warm_up(names)
    print_machine("scikit-learn", "pyod")
    tables, results = [], []
    for title, table, labels in labelled_tables(arguments.folder, arguments.label, arguments.rows):
        seeds = range(arguments.seeds)
        results.append([np.mean([measure(name, table, labels, seed) for seed in seeds], 0) for name in names])
        tables.append(title)
    if not tables:
        parser.error(f"{arguments.folder} holds no labelled .parquet or .csv file")
    report(tables, names, np.array(results))


if __name__ == "__main__":
    main()
