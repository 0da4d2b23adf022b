"""The reference rows as the emulator's laws need them. All batches and shards of a stage share one."""

import threading
from functools import cached_property

import numpy as np

from qlof_core.base.arrays import Floats, Indices
from qlof_core.classical.choice import compile_kernels
from qlof_core.classical.search import Search
from qlof_core.model.backend import NeighborLists, SearchProblem
from qlof_core.model.tables import Points
from qlof_core.quantum.grid import Grid


class Sample:
    """Every `stride`-th reference row. Its rows are numbered from 0 among themselves."""

    def __init__(self, values: Floats, stride: int) -> None:
        self.stride, self._is_indexed = stride, False
        rows = np.ascontiguousarray(values[::stride])
        self.points = Points(rows, np.ones(len(rows), np.int64))

    @cached_property
    def columns(self) -> Floats:
        """The rows as columns x rows."""
        return np.array(self.points.values.T, order="C")

    def nearest(self, queries: Floats, twins: Indices, count: int) -> NeighborLists:
        """Each query's `count` nearest rows and their ties, by exact search. `twins` are reference rows."""
        if not self._is_indexed:
            # The first call may be small enough for numpy, and the many later ones would stay with that.
            compile_kernels()
            self._is_indexed = True
        twin = np.where((twins >= 0) & (twins % self.stride == 0), twins // self.stride, -1).astype(np.int32)
        asking = Points(queries, np.ones(len(queries), np.int64))
        problem = SearchProblem(self.points, asking, twin, np.full(len(queries), count), count, "new")
        return Search(problem).neighbors(range(len(queries)), 1, lambda share: None)


class Reference:
    """The rows (rows x columns), their grid, and the samples that searches have asked for."""

    def __init__(self, values: Floats) -> None:
        # Always read-only, as from the store: a kernel is compiled anew for each kind of array.
        self.rows = np.ascontiguousarray(values).view()
        self.rows.flags.writeable = False
        self.extremes = np.array([values.min(axis=0), values.max(axis=0)])
        self._grids: dict[bool, Grid] = {}
        self._samples: dict[int, Sample] = {}
        self._lock = threading.Lock()

    def grid(self, for_other_rows: bool) -> Grid:
        """The rows' grid, which is worked out once."""
        with self._lock:
            if for_other_rows not in self._grids:
                self._grids[for_other_rows] = Grid(self.rows, for_other_rows)
            return self._grids[for_other_rows]

    def sample(self, stride: int) -> Sample:
        """The same object each time, so that the exact search keeps its index."""
        with self._lock:
            if stride not in self._samples:
                self._samples[stride] = Sample(self.rows, stride)
            return self._samples[stride]
