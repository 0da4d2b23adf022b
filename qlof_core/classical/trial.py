"""Choose among the compiled searches, where need be by trying them on a few queries."""

from functools import cache

import numpy as np

from qlof_core.base.compiling import explaining_the_wait
from qlof_core.base.progress import log
from qlof_core.classical.flat import FlatSearch
from qlof_core.classical.indexed import IndexedSearch
from qlof_core.classical.product import ProductSearch
from qlof_core.classical.task import Task, read_only
from qlof_core.classical.tree import TreeSearch

# Up to this size, and for this many neighbors, measuring every reference row beats an index.
_MOST_CELLS_MEASURED, _MOST_NEIGHBORS_MEASURED = 24_000, 48
# The tree is tried first up to this many columns, and the product beyond.
_FEW_COLUMNS = 16
# Beyond this, rounding in float32 could exceed the margin.
_MOST_COLUMNS_IN_A_PRODUCT = 10**6
# Queries on which a method is tried.
_SAMPLE = 24
# A trial of the tree or of the product costs more than it can save with fewer rows than these.
_ROWS_WORTH_A_TRIAL = {TreeSearch: 1000, ProductSearch: 16_000}


def fastest_index(task: Task) -> IndexedSearch:
    """The index that takes the fewest steps for this task."""
    load_kernels()
    (size, columns), queries = task.reference.shape, len(task.queries)
    if size * (columns + 2) <= _MOST_CELLS_MEASURED and task.need.max(initial=0) <= _MOST_NEIGHBORS_MEASURED:
        return FlatSearch(task.reference, task.scale)
    if columns > _MOST_COLUMNS_IN_A_PRODUCT:
        return TreeSearch(task.reference, task.scale)

    kinds: list[type[TreeSearch | ProductSearch]] = [TreeSearch, ProductSearch]
    likely, other = kinds if columns <= _FEW_COLUMNS else kinds[::-1]
    first = likely(task.reference, task.scale)
    if min(size, 16 * queries) < _ROWS_WORTH_A_TRIAL[likely]:
        return first
    sample = np.linspace(0, queries - 1, _SAMPLE).astype(np.int32)
    cost = first.cost(task, sample)
    if cost < 2 * other.least_cost(columns):
        return first
    second = other(task.reference, task.scale)
    return second if second.cost(task, sample) < cost else first


@cache
def load_kernels() -> None:
    """Load or compile every kernel, by searching a table of two rows."""
    values, ones = read_only(np.eye(2), np.float64), read_only(np.ones(2), np.int64)
    rows = np.arange(2, dtype=np.int32)
    task = Task(values, ones, values, read_only(rows, np.int32), ones, 1.0)
    with explaining_the_wait(log.info, "the exact search"):
        for kind in (FlatSearch, TreeSearch, ProductSearch):
            kind(values, task.scale).cost(task, rows)
