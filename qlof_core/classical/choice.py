"""Choose the search method from the data. Every method gives the same answer, so only time is at stake."""

import itertools
import logging

import numpy as np

from qlof_core.classical.direct import DirectSearch
from qlof_core.classical.indexed import IndexedSearch
from qlof_core.classical.native import is_compiled
from qlof_core.classical.product import ProductSearch
from qlof_core.classical.task import Method, Task
from qlof_core.classical.tree import TreeSearch

# numpy handles this many pairs in about a tenth of a second.
_DIRECT_PAIRS = 4_000_000
# A scan needs one search and scoring new rows two. A process that asks for more repays the compilation.
_DIRECT_SEARCHES = 2
_direct_searches = itertools.count()

# The tree is tried first up to this many columns, and the product beyond.
_FEW_COLUMNS = 16
# Beyond this, rounding in float32 could exceed the margin.
_MOST_COLUMNS_IN_A_PRODUCT = 10**6
# Queries on which a method is tried.
_SAMPLE = 24
# A trial of the tree or of the product costs more than it can save with fewer rows than these.
_ROWS_WORTH_A_TRIAL = {TreeSearch: 1000, ProductSearch: 16_000}
_KERNELS = ("partition.grow", "tree.fill", "tree.search", "product.fill", "product.search")


def choose(task: Task) -> Method:
    (size, columns), queries = task.reference.shape, len(task.queries)
    if not all(map(is_compiled, _KERNELS)):
        small = size * queries * (1 + columns / 100) <= _DIRECT_PAIRS
        if small and next(_direct_searches) < _DIRECT_SEARCHES:
            return DirectSearch(task.reference, task.scale)
        logging.getLogger("qlof").info("Compiling the exact search, which happens once on a machine.")
        compile_kernels()

    if columns > _MOST_COLUMNS_IN_A_PRODUCT:
        return TreeSearch(task.reference, task.scale)

    kinds: list[type[IndexedSearch]] = [TreeSearch, ProductSearch]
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


def compile_kernels() -> None:
    """Compile and save every kernel that is not saved yet, by searching a table of two rows."""
    values, ones, rows = np.eye(2), np.ones(2, np.int64), np.arange(2, dtype=np.int32)
    task = Task(values, ones, values, rows, ones, 1.0)
    for kind in (TreeSearch, ProductSearch):
        kind(values, task.scale).cost(task, rows)
