"""The exact neighbor search: one index for a problem, and its queries shared among threads."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Indices, offsets_of
from qlof_core.base.machine import require_memory
from qlof_core.classical.attached import Attached
from qlof_core.classical.choice import choose
from qlof_core.classical.direct import DirectSearch
from qlof_core.classical.magnitude import check_radius, largest_size, magnified, scale_for, shortest_radius
from qlof_core.classical.other_metrics import search_by
from qlof_core.classical.sparse import SparseSearch, is_mostly_zeros
from qlof_core.classical.task import Lists, Method, Task, read_only
from qlof_core.classical.threads import for_each
from qlof_core.metrics.metric import Metric
from qlof_core.model.backend import NeighborLists, SearchProblem
from qlof_core.model.sparse import as_dense, is_sparse
from qlof_core.model.tables import BYTES_PER_ENTRY, PEAK_BYTES_PER_ENTRY, Points

# Below this many queries, starting a thread costs more than it saves.
_QUERIES_PER_THREAD = 1000
_TIES_WORTH_A_CHECK = 1.1
_FEWER_TIES = advice("Add a column that tells such rows apart, or give {sample} to compare with fewer rows.")


class _Reference:
    """Reference rows in the form that their search takes, and the index that was last built of them."""

    def __init__(self, points: Points, metric: Metric) -> None:
        self.metric = metric
        self.is_dense = metric.is_euclidean and not is_mostly_zeros(points.values)
        self.values, self.weights = self.prepared(points.values), read_only(points.weights, np.int64)
        self.largest = largest_size(self.values)
        self._lock = threading.Lock()
        self._method: Method | None = None
        self._scale, self._queries = 0.0, 0

    def prepared(self, values: Any) -> Any:
        return values if is_sparse(values) and not self.is_dense else read_only(as_dense(values), np.float64)

    def index_for(self, task: Task) -> Method:
        with self._lock:
            # A method that suited a few queries may be a poor one for many.
            outgrown = len(task.need) > 16 * self._queries or isinstance(self._method, DirectSearch)
            if self._method is None or task.scale != self._scale or outgrown:
                self._method, self._scale, self._queries = self._build(task), task.scale, len(task.need)
            return self._method

    def _build(self, task: Task) -> Method:
        if self.is_dense:
            return choose(task)
        if self.metric.is_euclidean:
            return SparseSearch(self.values, task.scale)
        return search_by(self.metric, self.values)


# A baseline may score many small batches, so its index is kept for as long as its rows live.
_baselines: Attached[_Reference] = Attached()


class Search:
    """Answers any range of a problem's queries, from any number of threads at once."""

    def __init__(self, problem: SearchProblem, metric: Metric | None = None) -> None:
        """The problem's rows must be embedded for `metric`, which is the Euclidean by default."""
        metric, points = metric or Metric(), problem.reference
        if problem.is_scan:
            reference = _Reference(points, metric)
            queries, largest = reference.values, reference.largest
        else:
            reference = _baselines.get(points, lambda: _Reference(points, metric))
            queries = reference.prepared(problem.queries.values)
            largest = largest_size(queries)
        self.task = Task(
            reference=reference.values,
            weights=reference.weights,
            queries=queries,
            twin=read_only(problem.twin, np.int32),
            need=read_only(problem.need, np.int64),
            scale=scale_for(reference.largest, largest) if metric.is_euclidean else 1.0,
        )
        self.method = reference.index_for(self.task)
        self._lock = threading.Lock()
        self._k, self._answered, self._entries = problem.k, 0, 0

    @property
    def is_finished(self) -> bool:
        return self._answered >= len(self.task.need)

    def neighbors(self, rows: range, threads: int, progress: Callable[[float], None]) -> NeighborLists:
        threads = min(threads, len(rows) // _QUERIES_PER_THREAD + 1)
        pieces: list[Lists] = []
        done = 0

        def keep(piece: Lists) -> None:
            nonlocal done
            with self._lock:
                pieces.append(piece)
                done += len(piece.rows)
                self._answered += len(piece.rows)
                self._entries += len(piece.neighbors)
                # k entries a row were allowed for before the search.
                if self._entries > _TIES_WORTH_A_CHECK * self._answered * self._k:
                    _check_memory(self._entries)
                progress(done / len(rows))

        wanted = np.arange(rows.start, rows.stop, dtype=np.int32)
        _answer(self.task, self.method, wanted[self.task.need[wanted] > 0], threads, keep)
        return _in_order(pieces, rows, threads)


def _answer(task: Task, method: Method, rows: Indices, threads: int, keep: Callable[[Lists], None]) -> None:
    too_near: list[Indices] = []

    def work(batch: Indices) -> None:
        for piece in method.answer(task, batch):
            if method.can_magnify and (near := piece.radius < shortest_radius(task)).any():
                too_near.append(piece.rows[near])
                piece = piece.only(~near)
            check_radius(piece.radius)
            keep(piece)

    for_each(work, method.batches(task, rows) if len(rows) else [], threads)
    if too_near:
        closer = magnified(task)
        _answer(closer, choose(closer), np.sort(np.concatenate(too_near)), threads, keep)


def _check_memory(entries: int) -> None:
    require_memory(
        entries * (PEAK_BYTES_PER_ENTRY - BYTES_PER_ENTRY),
        f"So many rows tie at their k-distance that joining the first {entries:,} neighbors alone",
        _FEWER_TIES,
    )


def _in_order(pieces: list[Lists], rows: range, threads: int) -> NeighborLists:
    pieces = sorted((piece for piece in pieces if len(piece.rows)), key=lambda piece: piece.rows[0])
    if pieces and np.array_equal(
        np.concatenate([piece.rows for piece in pieces]), np.arange(rows.start, rows.stop)
    ):
        whole = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
        _, lengths, radius, neighbors, distances = whole
        return NeighborLists(offsets_of(lengths), neighbors, distances, radius)

    lengths, radius = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    for piece in pieces:
        lines = piece.rows - rows.start
        lengths[lines], radius[lines] = piece.lengths, piece.radius
    offsets = offsets_of(lengths)
    neighbors, distances = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])

    def place(piece: Lists) -> None:
        starts, width = offsets[piece.rows - rows.start], piece.lengths[0]
        if width and (piece.lengths == width).all():
            # Without ties, each list is copied as one record, to a view with a record at every entry.
            for whole, part in ((neighbors, piece.neighbors), (distances, piece.distances)):
                record = np.dtype(f"V{width * whole.itemsize}")
                lists = np.ndarray(len(whole) - width + 1, record, whole, strides=whole.strides)
                lists[starts] = part.view(record)
            return
        places = np.repeat(starts - offsets_of(piece.lengths)[:-1], piece.lengths) + np.arange(
            len(piece.neighbors)
        )
        neighbors[places], distances[places] = piece.neighbors, piece.distances

    for_each(place, pieces, threads)
    return NeighborLists(offsets, neighbors, distances, radius)
