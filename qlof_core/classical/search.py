"""The exact neighbor search: one index for a problem, and its queries shared among threads."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Indices, offsets_of
from qlof_core.base.machine import require_memory
from qlof_core.classical.attached import Attached
from qlof_core.classical.choice import choose
from qlof_core.classical.magnitude import check_radius, magnified, scale_for, shortest_radius
from qlof_core.classical.task import Lists, Method, Task, read_only
from qlof_core.classical.threads import for_each
from qlof_core.model.backend import NeighborLists, SearchProblem
from qlof_core.model.tables import PEAK_BYTES_PER_ENTRY, Points

# Below this many queries, starting a thread costs more than it saves.
_QUERIES_PER_THREAD = 1000


class _Kept(NamedTuple):
    method: Method
    scale: float
    queries: int


_baselines: Attached[_Kept] = Attached()


class Search:
    """Answers any range of a problem's queries, from any number of threads at once."""

    def __init__(self, problem: SearchProblem) -> None:
        reference = read_only(problem.reference.values, np.float64)
        alone = problem.is_scan
        queries = reference if alone else read_only(problem.queries.values, np.float64)
        self.task = Task(
            reference=reference,
            weights=read_only(problem.reference.weights, np.int64),
            queries=queries,
            twin=read_only(problem.twin, np.int32),
            need=read_only(problem.need, np.int64),
            scale=scale_for(reference, queries),
        )
        self.method = choose(self.task) if alone else _for_new_rows(self.task, problem.reference)
        self._lock = threading.Lock()
        self._answered = self._entries = 0

    @property
    def is_finished(self) -> bool:
        return self._answered >= len(self.task.queries)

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
                _check_memory(self._entries)
                progress(done / len(rows))

        wanted = np.arange(rows.start, rows.stop, dtype=np.int32)
        _answer(self.task, self.method, wanted[self.task.need[wanted] > 0], threads, keep)
        return _in_order(pieces, rows, threads)


def _for_new_rows(task: Task, reference: Points) -> Method:
    """A baseline may score many small batches, so its index is kept for as long as it lives."""

    def make() -> _Kept:
        return _Kept(choose(task), task.scale, len(task.queries))

    kept = _baselines.get(reference, make)
    # A method that suited a few queries may be a poor one for many.
    if kept.scale != task.scale or len(task.queries) > 16 * kept.queries:
        _baselines.forget(reference)
        kept = make()
        _baselines.get(reference, lambda: kept)
    return kept.method


def _answer(task: Task, method: Method, rows: Indices, threads: int, keep: Callable[[Lists], None]) -> None:
    too_near: list[Indices] = []

    def work(batch: Indices) -> None:
        for piece in method.answer(task, batch):
            if (near := piece.radius < shortest_radius(task)).any():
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
        entries * PEAK_BYTES_PER_ENTRY,
        f"So many rows tie at their k-distance that the first {entries:,} neighbors alone",
        "Add a column that tells such rows apart, or scan fewer rows.",
    )


def _in_order(pieces: list[Lists], rows: range, threads: int) -> NeighborLists:
    if len(pieces) == 1 and np.array_equal(pieces[0].rows, np.arange(rows.start, rows.stop)):
        _, lengths, radius, neighbors, distances = pieces[0]
        return NeighborLists(offsets_of(lengths), neighbors, distances, radius)

    lengths, radius = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    for piece in pieces:
        lines = piece.rows - rows.start
        lengths[lines], radius[lines] = piece.lengths, piece.radius
    offsets = offsets_of(lengths)
    neighbors, distances = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])

    def place(piece: Lists) -> None:
        shifts = offsets[piece.rows - rows.start] - offsets_of(piece.lengths)[:-1]
        places = np.repeat(shifts, piece.lengths) + np.arange(len(piece.neighbors))
        neighbors[places], distances[places] = piece.neighbors, piece.distances

    for_each(place, pieces, threads)
    return NeighborLists(offsets, neighbors, distances, radius)
