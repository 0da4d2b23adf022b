"""Fill the blocks, and multiply queries with them. docs/exact.md proves the margin."""

import math

import numpy as np

from qlof_core.base.arrays import Floats, Indices
from qlof_core.classical.indexed import Shortlists
from qlof_core.classical.kernels.compiler import compiled, int64
from qlof_core.classical.kernels.lanes import (
    add_product,
    bit_count,
    first_bit,
    lesser,
    load,
    repeat,
    store,
    total,
)
from qlof_core.classical.kernels.shortlist import (
    STOPPED,
    UNBOUNDED,
    begin,
    bound_of,
    finish,
    make_room,
    offer,
    sort_pairs,
    squared_distance,
    start_over,
)
from qlof_core.classical.processor import DOUBLES, SINGLES
from qlof_core.classical.product import PARTS, TILE, Batch, Blocks, Singles
from qlof_core.classical.task import Lists, Task

# Covers float32 underflow, in a block's squared unit.
_UNDERFLOW = 2.0**-100
# A query this many squared units from a block is equally far from all its rows, within the margin.
_FAR = 2.0**100
_SMALLEST_UNIT = 2.0**-500
# Covers float64 rounding in the triangle inequality.
_BALL_FACTOR = 1 + 1e-8


@compiled
def _gather(values: Floats, scale: float, rows: Indices, copies: Floats, means: Floats, slot: int) -> None:
    """Copy rows, scaled, and add their mean to means[slot]."""
    share = 1 / len(rows)
    for line in range(len(rows)):
        for column in range(values.shape[1]):
            copies[line, column] = values[rows[line], column] * scale
        for column in range(0, copies.shape[1], DOUBLES):
            at = slot * means.shape[1] + column
            part = load(copies, line * copies.shape[1] + column, DOUBLES)
            store(means, at, add_product(load(means, at, DOUBLES), part, share))


@compiled
def fill(values: Floats, scale: float, blocks: Blocks, copies: Floats) -> int:
    columns = values.shape[1]
    for block in range(len(blocks.radii)):
        rows = blocks.order[blocks.edges[block] : blocks.edges[block + 1]]
        _gather(values, scale, rows, copies, blocks.centers, block)
        widest = _SMALLEST_UNIT * _SMALLEST_UNIT
        for line in range(len(rows)):
            square = squared_distance(copies, line, blocks.centers, block, 1.0)
            widest = square if square > widest else widest
        blocks.radii[block] = math.sqrt(widest)
        factor, first = -2 / blocks.radii[block], blocks.first_panel[block]
        for line in range((blocks.first_panel[block + 1] - first) * SINGLES):
            panel, lane, norm = first + line // SINGLES, line % SINGLES, math.nan
            if line < len(rows):
                norm = squared_distance(copies, line, blocks.centers, block, 1.0) / widest
                for column in range(columns):
                    step = copies[line, column] - blocks.centers[block, column]
                    blocks.panels[panel, column, lane] = step * factor
            blocks.panels[panel, columns, lane] = (1 - blocks.margin) * norm
    return 0


@compiled
def _limit(bound: float, norm: float, margin: float, area: float) -> float:
    """The largest sum that a row within the bound can have. `area` is the block's squared unit."""
    return (bound - (1 - margin) * norm) / area + _UNDERFLOW


@compiled
def _pack(blocks: Blocks, block: int, gap: float, batch: Batch) -> int:
    """Center the queries that may have a neighbor in a block, and return their number."""
    width, radius, slots = blocks.centers.shape[1], blocks.radii[block], 0
    inverse, area = 1 / radius, radius * radius
    for line in range(len(batch.bounds)):
        if batch.bounds[line] == STOPPED:
            continue
        reach = (math.sqrt(batch.bounds[line]) + radius) * _BALL_FACTOR
        if gap > reach + batch.from_middle[line] * _BALL_FACTOR:
            continue
        partial = repeat(0.0, DOUBLES)
        for column in range(0, width, DOUBLES):
            center = load(blocks.centers, block * width + column, DOUBLES)
            steps = load(batch.queries, line * width + column, DOUBLES) - center
            partial = add_product(partial, steps, steps)
            store(batch.packed, slots * width + column, steps * inverse)
        norm = total(partial)
        if norm > _FAR * area:
            for column in range(0, width, DOUBLES):
                store(batch.packed, slots * width + column, repeat(0.0, DOUBLES))
        batch.lines[slots], batch.norms[slots] = line, norm
        batch.limits[slots] = _limit(batch.bounds[line], norm, blocks.margin, area)
        slots += norm <= reach * reach
    for slot in range(slots, slots + TILE):
        batch.limits[slot] = math.nan
    return slots


@compiled
def _multiply(panels: Singles, panel: int, batch: Batch, first: int) -> int:
    """Six queries times one panel. Returns a bit for each query with a row in reach, and keeps the sums."""
    columns, packed, limits = panels.shape[1] - 1, batch.packed, batch.limits
    start = panel * (columns + 1) * SINGLES
    a = b = c = d = e = f = load(panels, start + columns * SINGLES, SINGLES)
    for column in range(columns):
        rows = load(panels, start + column * SINGLES, SINGLES)
        a = add_product(a, rows, packed[first, column])
        b = add_product(b, rows, packed[first + 1, column])
        c = add_product(c, rows, packed[first + 2, column])
        d = add_product(d, rows, packed[first + 3, column])
        e = add_product(e, rows, packed[first + 4, column])
        f = add_product(f, rows, packed[first + 5, column])
    hits = 0
    for slot, sums in enumerate((a, b, c, d, e, f)):
        store(batch.sums, slot * SINGLES, sums)
        hits |= ((sums <= limits[first + slot]) != 0) << slot
    return hits


@compiled
def _bounds(value: float, norm: float, their_norm: float, margin: float, area: float) -> tuple[float, float]:
    """Bounds on the squared distance, from a sum. `their_norm` is as the panel holds it, or larger."""
    low = (1 - margin) * norm + (value - _UNDERFLOW) * area
    return low, low + 2 * margin * (norm + their_norm * (1 + 2 * margin) * area) + 2 * _UNDERFLOW * area


@compiled
def _first_bounds(blocks: Blocks, block: int, slots: int, batch: Batch, short: Shortlists) -> None:
    """Bound each query before any row is offered, since with no bound most rows of a block would be."""
    area = blocks.radii[block] * blocks.radii[block]
    for first in range(0, slots, TILE):
        for slot in range(TILE):
            store(batch.minima, slot * PARTS, repeat(np.float32(math.inf), PARTS))
        for panel in range(blocks.first_panel[block], blocks.first_panel[block + 1]):
            _multiply(blocks.panels, panel, batch, first)
            for slot in range(TILE):
                at = slot * PARTS + panel * SINGLES % PARTS
                sums = load(batch.sums, slot * SINGLES, SINGLES)
                store(batch.minima, at, lesser(sums, load(batch.minima, at, SINGLES)))
        for slot in range(TILE if first + TILE < slots else slots - first):
            line, minima = batch.lines[first + slot], load(batch.minima, slot * PARTS, PARTS)
            enough = math.inf
            for part in range(PARTS):
                value = batch.minima[slot, part]
                value = value if bit_count(minima <= value) >= batch.wanted[line] else math.inf
                enough = value if value < enough else enough
            if enough < math.inf:
                start_over(
                    short, line, _bounds(enough, batch.norms[first + slot], 1.0, blocks.margin, area)[1]
                )
                batch.bounds[line] = bound_of(short, line, batch.wanted[line])


@compiled
def _visit(blocks: Blocks, block: int, slots: int, batch: Batch, short: Shortlists) -> None:
    margin, area = blocks.margin, blocks.radii[block] * blocks.radii[block]
    norms_at = blocks.panels.shape[1] - 1
    for panel in range(blocks.first_panel[block], blocks.first_panel[block + 1]):
        start = blocks.edges[block] + (panel - blocks.first_panel[block]) * SINGLES
        for first in range(0, slots, TILE):
            hits = _multiply(blocks.panels, panel, batch, first)
            while hits:
                hit = first_bit(hits)
                hits &= hits - 1
                line, norm = batch.lines[first + hit], batch.norms[first + hit]
                if not make_room(short, line, batch.bounds[line], int64(SINGLES)):
                    batch.bounds[line], batch.limits[first + hit] = STOPPED, math.nan
                    continue
                near = load(batch.sums, hit * SINGLES, SINGLES) <= batch.limits[first + hit]
                while near:
                    lane = first_bit(near)
                    near &= near - 1
                    theirs = blocks.panels[panel, norms_at, lane]
                    low, high = _bounds(batch.sums[hit, lane], norm, theirs, margin, area)
                    offer(short, line, batch.wanted[line], start + lane, low, high)
                batch.bounds[line] = bound_of(short, line, batch.wanted[line])
                batch.limits[first + hit] = _limit(batch.bounds[line], norm, margin, area)


@compiled
def search(task: Task, blocks: Blocks, batch: Batch, short: Shortlists, found: Lists) -> int:
    """Returns how many products of a query and a panel it took."""
    rows = found.rows
    middle, count = len(rows), len(blocks.radii)
    _gather(task.queries, task.scale, rows, batch.queries, batch.queries, middle)
    for line in range(len(rows)):
        batch.wanted[line], batch.bounds[line] = begin(task, int64(rows[line]), short, line), UNBOUNDED
        batch.from_middle[line] = math.sqrt(squared_distance(batch.queries, line, batch.queries, middle, 1.0))
    for block in range(count):
        batch.block_gaps[block] = math.sqrt(
            squared_distance(blocks.centers, block, batch.queries, middle, 1.0)
        )
        batch.block_order[block] = block
    sort_pairs(batch.block_gaps, batch.block_order, count)

    products = used = int64(0)
    for step in range(count + 1):
        turn = step - 1 if step else 0
        block = int64(batch.block_order[turn])
        slots = _pack(blocks, block, batch.block_gaps[turn], batch)
        if step:
            _visit(blocks, block, slots, batch, short)
        else:
            _first_bounds(blocks, block, slots, batch, short)
        products += slots * (blocks.first_panel[block + 1] - blocks.first_panel[block])
    for line in range(len(rows)):
        row = int64(rows[line])
        length, found.radius[line] = finish(task, row, short, line, blocks.order, False, found, used)
        found.lengths[line] = length
        used += length if length > 0 else 0
    return products
