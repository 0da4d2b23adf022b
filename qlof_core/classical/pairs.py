"""From candidate pairs of a query and a reference row to neighbor lists, in numpy."""

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.classical.task import TIE_FACTOR, Lists, Task

_LANES_PER_NEIGHBOR = 6


def sorted_lists(task: Task, rows: Indices, line: Ints, candidates: Ints, scaled_distances: Floats) -> Lists:
    """Pair i joins the query `rows[line[i]]` and a candidate other than its twin.

    The pairs are in order of line and then of candidate, and include all neighbors. A query whose candidates
    weigh too little gets an infinite radius.
    """
    counts = np.bincount(line, minlength=len(rows))
    filled = np.arange(max(counts.max(), 1)) < counts[:, None]
    distances, neighbors = np.full(filled.shape, np.inf), np.zeros(filled.shape, np.int32)
    distances[filled], neighbors[filled] = scaled_distances, candidates
    return lists_of_matrix(task, rows, distances, neighbors)


def lists_of_matrix(task: Task, rows: Indices, distances: Floats, neighbors: Indices | None = None) -> Lists:
    """From scaled distances, a line for each query, to these `neighbors` or else to every reference row."""
    order = distances.argsort(axis=1, kind="stable")
    cells = order + distances.shape[1] * np.arange(len(rows))[:, None]
    distances = distances.take(cells)
    neighbors = order.astype(np.int32) if neighbors is None else neighbors.take(cells)
    need = task.need[rows]
    reached = task.weights.take(neighbors[:, : need.max()]).cumsum(axis=1) >= need[:, None]
    radius = np.where(reached[:, -1], distances[np.arange(len(rows)), reached.argmax(axis=1)], np.inf)
    kept = distances <= radius[:, None] * TIE_FACTOR
    with np.errstate(over="ignore"):
        return Lists(
            rows, kept.sum(axis=1), radius / task.scale, neighbors[kept], distances[kept] / task.scale
        )


def in_steps(rows: Indices, step: int) -> list[Indices]:
    step = max(1, step)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def last_needed(task: Task, rows: Indices, block: Floats) -> Floats:
    """For each line of a block of queries x reference rows, a value that enough of its entries reach.

    The entry of each query's twin is set to infinity first.
    """
    twin = task.twin[rows]
    block[np.flatnonzero(twin >= 0), twin[twin >= 0]] = np.inf
    last = min(int(task.need[rows].max()), block.shape[1]) - 1
    lanes = _LANES_PER_NEIGHBOR * (last + 1)
    if (folds := block.shape[1] // lanes) > 1:
        # The smallest entries of many lanes give nearly as low a value, several times faster.
        block = block[:, : folds * lanes].reshape(len(block), folds, lanes).min(axis=1)
    return np.minimum(np.partition(block, last, axis=1)[:, last], np.finfo(float).max / 2)
