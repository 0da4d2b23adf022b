"""Fill the blocks, and multiply queries with them. docs/exact.md proves the margin."""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints
from qlof_core.base.compiling import inlined, kernel
from qlof_core.classical.lanes import (
    DOUBLES,
    SINGLES,
    Singles,
    add_product,
    bit_count,
    first_bit,
    int64,
    lesser,
    load,
    repeat,
    store,
    total,
)
from qlof_core.classical.shortlist import (
    STOPPED,
    UNBOUNDED,
    Shortlists,
    begin,
    bound_of,
    finish,
    make_room,
    offer,
    sort_pairs,
    squared_distance,
    start_over,
)
from qlof_core.classical.task import Lists, Task

# Queries whose sums stay in registers together.
TILE = 6
# A first bound comes from the nearest rows of this many parts of the nearest block.
PARTS = 64
# Covers float32 underflow, in a block's squared unit.
_UNDERFLOW = 2.0**-100
# A query this many squared units from a block is equally far from all its rows, within the margin.
_FAR = 2.0**100
_SMALLEST_UNIT = 2.0**-500
# Covers float64 rounding in the triangle inequality.
_BALL_FACTOR = 1 + 1e-8


class Blocks(NamedTuple):
    order: Indices
    edges: Ints
    first_panel: Ints
    # Scaled, and padded with zeros to whole lanes.
    centers: Floats
    # A block's radius, which is also its unit.
    radii: Floats
    # For rows b in their block's unit: -2b column by column, then (1 - margin)|b|^2, or NaN for no row.
    panels: Singles
    margin: float


class Scratch(NamedTuple):
    """Working memory. The queries that visit the current block are packed into the first slots."""

    queries: Floats
    wanted: Ints
    bounds: Floats
    from_middle: Floats
    block_gaps: Floats
    block_order: Floats
    packed: Singles
    lines: Ints
    norms: Floats
    limits: Singles
    sums: Singles
    minima: Singles


@inlined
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


@kernel
def fill_blocks(values: Floats, scale: float, blocks: Blocks, copies: Floats) -> None:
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


@inlined
def _limit(bound: float, norm: float, margin: float, area: float) -> float:
    """The largest sum that a row within the bound can have. `area` is the block's squared unit."""
    return (bound - (1 - margin) * norm) / area + _UNDERFLOW


@inlined
def _pack(blocks: Blocks, block: int, gap: float, scratch: Scratch) -> int:
    """Center the queries that may have a neighbor in a block, and return their number."""
    width, radius, slots = blocks.centers.shape[1], blocks.radii[block], 0
    inverse, area = 1 / radius, radius * radius
    for line in range(len(scratch.bounds)):
        if scratch.bounds[line] == STOPPED:
            continue
        reach = (math.sqrt(scratch.bounds[line]) + radius) * _BALL_FACTOR
        if gap > reach + scratch.from_middle[line] * _BALL_FACTOR:
            continue
        partial = repeat(0.0, DOUBLES)
        for column in range(0, width, DOUBLES):
            center = load(blocks.centers, block * width + column, DOUBLES)
            steps = load(scratch.queries, line * width + column, DOUBLES) - center
            partial = add_product(partial, steps, steps)
            store(scratch.packed, slots * width + column, steps * inverse)
        norm = total(partial)
        if norm > _FAR * area:
            for column in range(0, width, DOUBLES):
                store(scratch.packed, slots * width + column, repeat(0.0, DOUBLES))
        scratch.lines[slots], scratch.norms[slots] = line, norm
        scratch.limits[slots] = _limit(scratch.bounds[line], norm, blocks.margin, area)
        slots += norm <= reach * reach
    for slot in range(slots, slots + TILE):
        scratch.limits[slot] = math.nan
    return slots


@inlined
def _multiply(panels: Singles, panel: int, scratch: Scratch, first: int) -> int:
    """Six queries times one panel. Returns a bit for each query with a row in reach, and keeps the sums."""
    columns, packed, limits = panels.shape[1] - 1, scratch.packed, scratch.limits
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
        store(scratch.sums, slot * SINGLES, sums)
        hits |= ((sums <= limits[first + slot]) != 0) << slot
    return hits


@inlined
def _bounds(value: float, norm: float, their_norm: float, margin: float, area: float) -> tuple[float, float]:
    """Bounds on the squared distance, from a sum. `their_norm` is as the panel holds it, or larger."""
    low = (1 - margin) * norm + (value - _UNDERFLOW) * area
    return low, low + 2 * margin * (norm + their_norm * (1 + 2 * margin) * area) + 2 * _UNDERFLOW * area


@inlined
def _first_bounds(blocks: Blocks, block: int, slots: int, scratch: Scratch, short: Shortlists) -> None:
    """Bound each query before any row is offered, since with no bound most rows of a block would be."""
    area = blocks.radii[block] * blocks.radii[block]
    for first in range(0, slots, TILE):
        for slot in range(TILE):
            store(scratch.minima, slot * PARTS, repeat(np.float32(math.inf), PARTS))
        for panel in range(blocks.first_panel[block], blocks.first_panel[block + 1]):
            _multiply(blocks.panels, panel, scratch, first)
            for slot in range(TILE):
                at = slot * PARTS + panel * SINGLES % PARTS
                sums = load(scratch.sums, slot * SINGLES, SINGLES)
                store(scratch.minima, at, lesser(sums, load(scratch.minima, at, SINGLES)))
        for slot in range(TILE if first + TILE < slots else slots - first):
            line, minima = scratch.lines[first + slot], load(scratch.minima, slot * PARTS, PARTS)
            enough = math.inf
            for part in range(PARTS):
                value = scratch.minima[slot, part]
                value = value if bit_count(minima <= value) >= scratch.wanted[line] else math.inf
                enough = value if value < enough else enough
            if enough < math.inf:
                start_over(
                    short, line, _bounds(enough, scratch.norms[first + slot], 1.0, blocks.margin, area)[1]
                )
                scratch.bounds[line] = bound_of(short, line, scratch.wanted[line])


@inlined
def _visit(blocks: Blocks, block: int, slots: int, scratch: Scratch, short: Shortlists) -> None:
    margin, area = blocks.margin, blocks.radii[block] * blocks.radii[block]
    norms_at = blocks.panels.shape[1] - 1
    for panel in range(blocks.first_panel[block], blocks.first_panel[block + 1]):
        start = blocks.edges[block] + (panel - blocks.first_panel[block]) * SINGLES
        for first in range(0, slots, TILE):
            hits = _multiply(blocks.panels, panel, scratch, first)
            while hits:
                hit = first_bit(hits)
                hits &= hits - 1
                line, norm = scratch.lines[first + hit], scratch.norms[first + hit]
                if not make_room(short, line, scratch.bounds[line], int64(SINGLES)):
                    scratch.bounds[line], scratch.limits[first + hit] = STOPPED, math.nan
                    continue
                near = load(scratch.sums, hit * SINGLES, SINGLES) <= scratch.limits[first + hit]
                while near:
                    lane = first_bit(near)
                    near &= near - 1
                    theirs = blocks.panels[panel, norms_at, lane]
                    low, high = _bounds(scratch.sums[hit, lane], norm, theirs, margin, area)
                    offer(short, line, scratch.wanted[line], start + lane, low, high)
                scratch.bounds[line] = bound_of(short, line, scratch.wanted[line])
                scratch.limits[first + hit] = _limit(scratch.bounds[line], norm, margin, area)


@kernel
def search_blocks(task: Task, blocks: Blocks, scratch: Scratch, short: Shortlists, found: Lists) -> int:
    """Returns how many products of a query and a panel it took."""
    rows = found.rows
    middle, count = len(rows), len(blocks.radii)
    _gather(task.queries, task.scale, rows, scratch.queries, scratch.queries, middle)
    for line in range(len(rows)):
        scratch.wanted[line], scratch.bounds[line] = begin(task, int64(rows[line]), short, line), UNBOUNDED
        scratch.from_middle[line] = math.sqrt(
            squared_distance(scratch.queries, line, scratch.queries, middle, 1.0)
        )
    for block in range(count):
        scratch.block_gaps[block] = math.sqrt(
            squared_distance(blocks.centers, block, scratch.queries, middle, 1.0)
        )
        scratch.block_order[block] = block
    sort_pairs(scratch.block_gaps, scratch.block_order, count)

    products = used = int64(0)
    for step in range(count + 1):
        turn = step - 1 if step else 0
        block = int64(scratch.block_order[turn])
        slots = _pack(blocks, block, scratch.block_gaps[turn], scratch)
        if step:
            _visit(blocks, block, slots, scratch, short)
        else:
            _first_bounds(blocks, block, slots, scratch, short)
        products += slots * (blocks.first_panel[block + 1] - blocks.first_panel[block])
    for line in range(len(rows)):
        row = int64(rows[line])
        length, found.radius[line] = finish(task, row, short, line, blocks.order, False, found, used)
        found.lengths[line] = length
        used += length if length > 0 else 0
    return products
