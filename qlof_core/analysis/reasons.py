"""Which columns set a row apart from its neighbors.

A score is high when a row is further from its neighbors than they are from their own. Squared distance is
a sum over columns, so that excess splits into one part per column, and a reason's share is its part.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qlof_core.analysis.rating import View
from qlof_core.analysis.rows import EncodedRows
from qlof_core.base.arrays import Floats, Indices, Ints, Mask, offsets_of
from qlof_core.base.machine import cores
from qlof_core.features.describe import describe
from qlof_core.metrics.embedded import Haversine
from qlof_core.model.tables import TIE_TOLERANCE, Neighborhoods

MOST_REASONS = 3
MOST_NEAREST = 3
LEAST_SHARE = 0.05
_MOST_NEIGHBORS = 32
_MOST_PAIRS = 64
_CELLS_PER_BLOCK = 1 << 17


@dataclass(frozen=True)
class Reasons:
    """One line per explained row, strongest or nearest first. -1 marks an unused place."""

    # Indices of the table's features, and each one's share.
    columns: Ints
    shares: Floats
    # The row's cell and the neighbors' median, in the file's units. For a cell that is no number, such as a
    # category or a date, these are NaN and the texts say it instead.
    value: Floats
    typical: Floats
    value_text: NDArray[np.object_]
    typical_text: NDArray[np.object_]
    # The nearest different rows, as indices of the reference's kept rows.
    nearest: Ints

    @classmethod
    def unknown(cls, rows: int, features: int) -> Self:
        """Room for `explain` to fill."""
        shape = (rows, min(MOST_REASONS, features))
        shares, value, typical = np.full((3, *shape), np.nan)
        value_text, typical_text = np.full((2, *shape), None)
        nearest = np.full((rows, MOST_NEAREST), -1)
        return cls(np.full(shape, -1), shares, value, typical, value_text, typical_text, nearest)


def explain(
    own: EncodedRows, rows: Ints, reference: EncodedRows, view: View, into: Reasons, lines: Ints
) -> None:
    """Explain some kept `rows` by their neighbors in `view`, and write that `into` these `lines`."""
    points = own.place[np.searchsorted(own.rows, rows)]
    first_rows = reference.first_rows if view.lines is None else reference.first_rows[view.lines]
    into.nearest[lines] = _nearest(view.neighborhoods, points, first_rows)
    if not own.metric.has_columns:
        return
    width = min(view.k, _MOST_NEIGHBORS)
    longitude = own.metric.order[1] if isinstance(own.metric, Haversine) else None
    step = max(1, _CELLS_PER_BLOCK // (width * own.points.values.shape[1]))

    def fill(start: int) -> None:
        block, to = slice(start, start + step), lines[start : start + step]
        neighbors = _spread_neighbors(view.neighborhoods, points[block], view.reference.weights, width)
        parts = _column_shares(own, points[block], neighbors, view, own.table.filled(rows[block]))
        columns = np.argsort(-parts, axis=1, kind="stable")[:, :MOST_REASONS]
        into.shares[to] = shares = np.take_along_axis(parts, columns, axis=1)
        unused = shares < LEAST_SHARE
        unused[:, 0] = shares[:, 0] == 0
        into.columns[to] = columns = np.where(unused, -1, columns)
        cells = describe(own.table, rows[block], columns, reference.table, first_rows[neighbors], longitude)
        for name in ("value", "typical", "value_text", "typical_text"):
            getattr(into, name)[to] = getattr(cells, name)

    if len(rows) <= step:
        fill(0)
        return
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(fill, range(0, len(rows), step)))


def _spread_neighbors(table: Neighborhoods, points: Ints, weights: Ints, width: int) -> Indices:
    """`width` neighbors of each point, evenly spaced from near to far with every copy counted.

    Without ties and with k = width, that is each neighbor once.
    """
    lengths = table.offsets[points + 1] - table.offsets[points]
    offsets = offsets_of(lengths)
    listed = table.neighbors[
        np.repeat(table.offsets[points] - offsets[:-1], lengths) + np.arange(offsets[-1])
    ]
    weight_before = offsets_of(weights[listed])
    position = (table.count[points, None] * _positions(width)).astype(np.int64) - table.copies[points, None]
    is_listed = position >= 0
    position += weight_before[offsets[:-1], None]
    chosen = position[is_listed]
    if weight_before[-1] > len(listed):
        chosen = np.searchsorted(weight_before, chosen, side="right") - 1
    neighbors = np.repeat(table.twin[points][:, None], width, axis=1)
    neighbors[is_listed] = listed[chosen]
    return neighbors


def _partners(table: Neighborhoods, neighbors: Indices) -> Iterator[Indices]:
    """Rounds that pair each neighbor with one of its own neighbors, near and far ones alike.

    With few neighbors, every pair comes up. With many, the rounds are an even sample.
    """
    width = neighbors.shape[1]
    rounds = min(width, _MOST_PAIRS // width)
    copies, starts = table.copies[neighbors], table.offsets[neighbors]
    count, lengths = table.count[neighbors], table.offsets[neighbors + 1] - starts
    positions, listed_weight = _positions(width), np.maximum(count - copies, 1)
    for turn in range(rounds):
        position = (count * np.roll(positions, -(turn * width // rounds))).astype(np.int64) - copies
        is_listed = position >= 0
        partners = neighbors.copy()
        partners[is_listed] = table.neighbors[(starts + position * lengths // listed_weight)[is_listed]]
        yield partners


def _positions(width: int) -> Floats:
    """The middles of `width` equal parts of a neighborhood, from 0 to 1."""
    return (np.arange(width) + 0.5) / width


def _column_shares(rows: EncodedRows, points: Ints, neighbors: Indices, view: View, filled: Mask) -> Floats:
    """Of shape (points, features). A cell that qlof `filled` in gets no share."""
    known, values = view.reference.values, rows.points.values[points][:, None, :]
    around = known.take(neighbors, axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        # In units of the row's largest difference, its squares neither overflow nor vanish.
        unit = np.abs(around - values).max(axis=(1, 2), keepdims=True)
        unit[unit == 0] = 1

        def by_column(these: Floats, those: Floats) -> Floats:
            return rows.encoder.by_column(rows.metric.split(these, those, unit))

        own = np.where(filled, 0, np.nan_to_num(by_column(values, around)))
        pairs = _partners(view.reference_neighborhoods, neighbors)
        theirs = np.mean([by_column(around, known.take(each, axis=0)) for each in pairs], axis=0)
        excess = np.where(own > theirs * (1 + TIE_TOLERANCE), own - theirs, 0)
    # A row with no excess anywhere is ordinary: its plain distance is split instead.
    parts = np.where(excess.any(axis=1, keepdims=True), excess, own)
    total = parts.sum(axis=1, keepdims=True)
    return parts / np.where(total > 0, total, 1)


def _nearest(table: Neighborhoods, points: Ints, first_row: Ints) -> Ints:
    entries = table.offsets[points, None] + np.arange(MOST_NEAREST)
    exists = entries < table.offsets[points + 1, None]
    nearest = np.full(entries.shape, -1)
    nearest[exists] = first_row[table.neighbors[entries[exists]]]
    return nearest
