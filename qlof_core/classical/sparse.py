"""The Euclidean search among rows that are mostly zeros, in time that does not grow with the columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints, offsets_of, row_sums
from qlof_core.classical.pairs import in_steps, last_needed, lists_of_matrix, sorted_lists
from qlof_core.classical.task import KEEP_FACTOR, SHORTEST, Lists, Method, Task
from qlof_core.model.sparse import as_sparse, is_sparse

_PAIRS_PER_BATCH = 2**19
_ENTRIES_PER_STEP = 2**19
# Nanoseconds for a pair of rows: here, here for each column that both use, and in an index for each column.
_PAIR_COST, _SHARED_COLUMN_COST, _INDEX_COLUMN_COST = 5.0, 5.0, 0.014
# An index does this much better where full columns let it skip pairs, and this much worse where rows tie, as
# those of a sparse matrix often do.
_INDEX_GAIN = 10
_SAMPLE = 256
# Squares of values that differ in size by more than this would underflow.
_WIDEST_RANGE = 1e100
# A square below this share of the query's squared length has lost digits, and is taken from differences.
_CANCELLED = 1 / 8


def is_mostly_zeros(values: Any) -> bool:
    """Whether the sparse search suits these rows (rows x columns) better than an index."""
    rows, columns = values.shape
    index_cost = columns * _INDEX_COLUMN_COST * (_INDEX_GAIN if is_sparse(values) else 1)
    if index_cost < _PAIR_COST:
        return False
    if is_sparse(values):
        filled = np.unique(values.indices, return_counts=True)[1] / rows
    else:
        filled = (values[:: rows // _SAMPLE + 1] != 0).mean(axis=0)
        index_cost /= _INDEX_GAIN if filled.max() > 0.5 else 1
    if _PAIR_COST + _SHARED_COLUMN_COST * (filled @ filled) > index_cost:
        return False
    sizes = np.abs(values.data if is_sparse(values) else values[values != 0])
    return bool(sizes.min(initial=np.inf) >= sizes.max(initial=0) / _WIDEST_RANGE)


class SparseSearch(Method):
    """A sparse matrix product gives every squared distance as |a|^2 + |b|^2 - 2 a.b."""

    def __init__(self, reference: Any, scale: float) -> None:
        self.values = as_sparse(reference) * scale
        self.norms = _squared_lengths(self.values)
        # No array may be as long as the rows are wide, so the product skips the columns that no row uses.
        self.columns = np.unique(self.values.indices)
        self.factors = (-2 * self._narrowed(self.values)).T.tocsr()
        self.longest = int(np.diff(self.values.indptr).max())

    def batches(self, task: Task, rows: Indices) -> list[Indices]:
        return in_steps(rows, _PAIRS_PER_BATCH // len(self.norms))

    def answer(self, task: Task, rows: Indices) -> Iterator[Lists]:
        queries = as_sparse(task.queries[rows]) * task.scale
        norms = _squared_lengths(queries)
        block = (self._narrowed(queries) @ self.factors).toarray()
        block += self.norms
        # A neighbor b has |b|^2 <= 2|a|^2 + 2|a - b|^2, so its error is small beside |a|^2 and the square.
        error = 8 * (self.longest + np.diff(queries.indptr) + 4) * 2.0**-52 * norms
        limit = (last_needed(task, rows, block) + norms + error) * KEEP_FACTOR + error - norms
        near = block <= limit[:, None]
        if 2 * np.count_nonzero(near) > near.size:
            # Rows that share no column often all tie, and picking them out would cost more than it saves.
            block += norms[:, None]
            cancelled = np.divmod(np.flatnonzero(block < _CANCELLED * norms[:, None]), block.shape[1])
            block[cancelled] = self._from_differences(queries, *cancelled)
            yield lists_of_matrix(task, rows, _roots(block))
            return
        line, neighbors = np.divmod(np.flatnonzero(near), block.shape[1])
        squares = block[line, neighbors] + norms[line]
        lost = np.flatnonzero(squares < _CANCELLED * norms[line])
        squares[lost] = self._from_differences(queries, line[lost], neighbors[lost])
        yield sorted_lists(task, rows, line, neighbors, _roots(squares))

    def _narrowed(self, rows: Any) -> Any:
        """The rows in the columns that the reference uses."""
        place = self.columns.searchsorted(rows.indices)
        used = np.append(self.columns, -1)[place] == rows.indices
        starts = offsets_of(used)[rows.indptr]
        return type(rows)((rows.data[used], place[used], starts), (rows.shape[0], len(self.columns) + 1))

    def _from_differences(self, queries: Any, line: Ints, neighbors: Ints) -> Floats:
        squares = np.empty(len(line))
        step = max(1, _ENTRIES_PER_STEP // (self.longest + 1))
        for start in range(0, len(line), step):
            part = slice(start, start + step)
            squares[part] = _squared_lengths(queries[line[part]] - self.values[neighbors[part]])
        return squares


def _roots(squares: Floats) -> Floats:
    return np.maximum(np.sqrt(squares, out=squares), SHORTEST, out=squares)


def _squared_lengths(rows: Any) -> Floats:
    return row_sums(np.square(rows.data), rows.indptr)
