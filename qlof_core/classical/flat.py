"""The search of a small reference: measure every row, which takes less time than deciding which to skip."""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices
from qlof_core.base.compiling import inlined, kernel
from qlof_core.classical.indexed import IndexedSearch, aligned_zeros, make_shortlists
from qlof_core.classical.lanes import bit_count, first_bit, int64, lesser, load, repeat, store
from qlof_core.classical.pairs import in_steps
from qlof_core.classical.shortlist import (
    OVERFLOWED,
    UNBOUNDED,
    Shortlists,
    begin,
    bound_of,
    finish,
    start_over,
)
from qlof_core.classical.task import PARTIAL_SUMS, Lists, Task

# Rows that are measured together. The nearest row in each of these lanes gives a bound on the k-distance.
LANES = 64
# Queries that measure a panel in turn, while it is in the processor's fastest cache.
_TILE = 8
_BATCH = 4096


class Panels(NamedTuple):
    # Scaled values: panel x column x lane, and infinite for no row.
    values: Floats
    order: Indices


class FlatSearch(IndexedSearch):
    def __init__(self, reference: Floats, scale: float) -> None:
        size, columns = reference.shape
        padded = np.full((-(-size // LANES), LANES, columns), np.inf)
        padded.reshape(-1, columns)[:size] = reference * scale
        self.panels = Panels(aligned_zeros((len(padded), columns, LANES)), np.arange(size, dtype=np.int32))
        self.panels.values[:] = padded.transpose(0, 2, 1)

    def batches(self, task: Task, rows: Indices) -> list[Indices]:
        return in_steps(rows, min(_BATCH, len(rows) // 4 + 512))

    def search(self, task: Task, capacity: int, found: Lists) -> float:
        panels, columns, _ = self.panels.values.shape
        queries, squares = np.empty((_TILE, columns)), aligned_zeros((_TILE, panels + 1, LANES))
        _search(task, self.panels, queries, squares, make_shortlists(task, found.rows, 1, capacity), found)
        return len(found.rows) * (400 + 0.05 * self.panels.values.size)


@inlined
def _measure(panels: Floats, queries: Floats, lines: int, squares: Floats) -> None:
    """Fill `squares` (query x panel x lane). After a query's last panel comes each lane's smallest square."""
    count, columns = panels.shape[:2]
    for line in range(lines):
        store(squares, (line * (count + 1) + count) * LANES, repeat(math.inf, LANES))
    for panel in range(count):
        for line in range(lines):
            sums, start = repeat(0.0, LANES), line * (count + 1) * LANES
            for column in range(columns):
                steps = load(panels, (panel * columns + column) * LANES, LANES) - queries[line, column]
                sums = sums + steps * steps
            store(squares, start + panel * LANES, sums)
            store(squares, start + count * LANES, lesser(sums, load(squares, start + count * LANES, LANES)))


@inlined
def _select(squares: Floats, wanted: int) -> float:
    """The `wanted`-th smallest of the lanes' smallest squares, or UNBOUNDED if there are too few."""
    last = len(squares) - 1
    values, undecided, best = load(squares, last * LANES, LANES), int64(-1), UNBOUNDED
    while undecided:
        pivot = squares[last, first_bit(undecided)]
        reached = values <= pivot
        enough = bit_count(reached) >= wanted
        best = min(best, pivot if enough else math.inf)
        undecided &= (values < pivot) if enough else ~reached
    return best


@inlined
def _log_within(squares: Floats, bound: float, short: Shortlists) -> int:
    logged = 0
    for panel in range(len(squares) - 1):
        near = load(squares, panel * LANES, LANES) <= bound
        if logged + bit_count(near) > short.lows.shape[1]:
            return OVERFLOWED
        while near:
            lane = first_bit(near)
            near &= near - 1
            short.lows[0, logged], short.places[0, logged] = squares[panel, lane], panel * LANES + lane
            logged += 1
    return logged


@kernel
def _search(
    task: Task, panels: Panels, queries: Floats, squares: Floats, short: Shortlists, found: Lists
) -> None:
    # With fewer columns than two rounds of partial sums, adding them in order rounds the same way.
    exact, only, used = queries.shape[1] < 2 * PARTIAL_SUMS, int64(0), int64(0)
    for first in range(0, len(found.rows), _TILE):
        rows = found.rows[first : first + _TILE]
        for line in range(len(rows)):
            for column in range(queries.shape[1]):
                queries[line, column] = task.queries[rows[line], column] * task.scale
        _measure(panels.values, queries, len(rows), squares)
        for line in range(len(rows)):
            wanted = begin(task, int64(rows[line]), short, only)
            start_over(short, only, _select(squares[line], wanted))
            short.counts[only] = _log_within(squares[line], bound_of(short, only, wanted), short)
            length, radius = finish(task, int64(rows[line]), short, only, panels.order, exact, found, used)
            found.lengths[first + line], found.radius[first + line] = length, radius
            used += length if length > 0 else 0
