"""The search in plain numpy, which spares a small table the wait for numba."""

from collections.abc import Iterator

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.classical.pairs import in_steps, sorted_lists
from qlof_core.classical.task import KEEP_FACTOR, SHORTEST, Lists, Method, Task, summed_squares

# Temporary arrays of this many elements stay in the processor's cache.
_PAIRS_PER_BATCH = 2**17
_CELLS_PER_STEP = 2**15


class DirectSearch(Method):
    """One float64 matrix product filters all pairs, with the margin that docs/exact.md proves."""

    can_magnify = True

    def __init__(self, reference: Floats, scale: float) -> None:
        self.values = reference * scale
        # Unlike the mean, a median is not dragged away from all rows by one far outlier.
        sample = self.values[:: len(reference) // 16 + 1]
        self.center = np.sort(sample, axis=0)[len(sample) // 2]
        self.margin = (2 * reference.shape[1] + 16) * 2.0**-52
        rows, self.norms = self._centered(self.values)
        self.factors = np.vstack([-2 * rows.T, (1 - self.margin) * self.norms])

    def batches(self, task: Task, rows: Indices) -> list[Indices]:
        return in_steps(rows, _PAIRS_PER_BATCH // len(self.values))

    def answer(self, task: Task, rows: Indices) -> Iterator[Lists]:
        queries = task.queries[rows] * task.scale
        line, neighbors = self._candidates(queries, int(task.need[rows].max()))
        other = neighbors != task.twin[rows][line]
        line, neighbors = line[other], neighbors[other]
        squares = np.empty(len(line))
        step = max(1, _CELLS_PER_STEP // queries.shape[1])
        for start in range(0, len(line), step):
            part = slice(start, start + step)
            differences = queries.take(line[part], axis=0)
            differences -= self.values.take(neighbors[part], axis=0)
            squares[part] = summed_squares(differences)
        yield sorted_lists(task, rows, line, neighbors, np.maximum(np.sqrt(squares), SHORTEST))

    def _centered(self, values: Floats) -> tuple[Floats, Floats]:
        rows = values - self.center
        return rows, np.einsum("ij,ij->i", rows, rows)

    def _candidates(self, queries: Floats, need: int) -> tuple[Ints, Ints]:
        """Pairs of a query and a reference row, in order, that include all neighbors."""
        size = len(self.norms)
        queries, norms = self._centered(queries)
        # With (1 - margin) * norms added, these are lower bounds on the squared distances.
        low = np.column_stack([queries, np.ones(len(queries))]) @ self.factors
        high = low + 2 * self.margin * self.norms
        last = min(need, size - 1)
        high.partition(last, axis=1)
        bound = (high[:, last] + (1 + self.margin) * norms) * KEEP_FACTOR + 2 * SHORTEST**2
        return np.divmod(np.flatnonzero(low <= (bound - (1 - self.margin) * norms)[:, None]), size)
