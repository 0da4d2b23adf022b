"""Time QuantumLOF beside scikit-learn's LocalOutlierFactor on sparse rows, and under cosine distance.

Prints Markdown. The exit status is 1 if the two disagree on a table without ties.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.neighbors import LocalOutlierFactor
from timing.printing import duration, print_machine, print_table
from timing.tables import clusters

from qlof_core import QuantumLOF
from qlof_core.classical.choice import compile_kernels

_MOST_RUNS, _SECONDS_EACH = 9, 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--embeddings", type=int, default=50_000, metavar="ROWS", help="rows of 384 columns")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    compile_kernels()
    lines, wrong = [], []
    for name, values, metric, has_ties in _tables(options.embeddings):
        (wall, processor, ours), (their_wall, their_processor, theirs) = _race(values, metric)
        agree = np.isclose(ours, theirs, rtol=1e-7, atol=0).mean()
        wrong += [name] * bool(agree < 1 and not has_ties)
        ratios = (f"{wall / their_wall:.2f}", f"{processor / their_processor:.2f}")
        lines.append([name, metric, duration(wall), duration(their_wall), *ratios, f"{agree:.0%}"])
    print_machine("scikit-learn")
    print_table(
        ["table", "metric", "qlof", "scikit-learn", "ratio", "ratio of processor time", "equal scores"], lines
    )
    if wrong:
        sys.exit(f"The scores differ on {', '.join(wrong)}.")


def _tables(embeddings: int) -> Iterator[tuple[str, Any, str, bool]]:
    """Each table's name, its rows, its metric, and whether distances tie in it."""
    small, large = _sparse(1000, 10), _sparse(8000, 30)
    yield "sparse, 1,000 rows of 10 entries", small, "euclidean", False
    yield "the same as a dense array", small.toarray(), "euclidean", False
    yield "the same with all entries 1", small.sign(), "euclidean", True
    yield "sparse, 1,000 rows of 10 entries", small, "cosine", True
    yield "sparse, 8,000 rows of 30 entries", large, "euclidean", False
    yield "sparse, 8,000 rows of 30 entries", large, "cosine", False
    yield f"clusters, {embeddings:,} x 384", clusters(embeddings, 384), "cosine", False


def _sparse(rows: int, entries: int, columns: int = 20_000) -> csr_matrix:
    random = np.random.default_rng(0)
    places = np.repeat(np.arange(rows), entries), random.integers(columns, size=rows * entries)
    return csr_matrix((random.random(rows * entries), places), (rows, columns))


def _race(values: Any, metric: str) -> list[tuple[float, float, np.ndarray]]:
    """For each of the two, its least time, its least processor time, and its scores. They take turns."""
    runs: dict[type, list[tuple[float, float]]] = {QuantumLOF: [], LocalOutlierFactor: []}
    scores = {}
    for _ in range(_MOST_RUNS):
        for kind, times in runs.items():
            if sum(wall for wall, _ in times) < _SECONDS_EACH:
                started = time.perf_counter(), time.process_time()
                scores[kind] = kind(metric=metric).fit(values).negative_outlier_factor_
                times.append((time.perf_counter() - started[0], time.process_time() - started[1]))
    return [(*np.min(times, axis=0), scores[kind]) for kind, times in runs.items()]


if __name__ == "__main__":
    main()
