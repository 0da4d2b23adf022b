"""Which columns set a row apart from its neighbors.

A score is high when a row is further from its neighbors than they are from their own. Squared distance is
a sum over columns, so that excess splits into one part per column, and a reason's share is its part.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints, offsets_of
from qlof_core.base.machine import cores
from qlof_core.model.tables import TIE_TOLERANCE, Neighborhoods, Scores

MOST_REASONS = 3
MOST_NEAREST = 3
LEAST_SHARE = 0.05
_MOST_NEIGHBORS = 32
_MOST_PAIRS = 64
_CELLS_PER_BLOCK = 1 << 17


@dataclass(frozen=True)
class Reasons:
    """One line per explained row, strongest or nearest first. -1 marks an unused place."""

    # Indices of features, and for each its share and the neighbors' median in the file's units.
    columns: Ints
    shares: Floats
    typical: Floats
    # The nearest different rows, as indices of the reference's kept rows.
    nearest: Ints


def explain(scores: Scores, rows: Ints, reference: Scores, reference_values: Floats, k: int) -> Reasons:
    """Explain some kept rows. In a scan, the reference is `scores` itself. Its values are unscaled."""
    points, line = np.unique(scores.place[rows], return_inverse=True)
    first_row = _first_rows(reference)
    features = reference_values.shape[1]
    columns = np.empty((len(points), min(MOST_REASONS, features)), dtype=np.int64)
    shares, typical = np.empty(columns.shape), np.empty(columns.shape)

    width = min(k, _MOST_NEIGHBORS)
    step = max(1, _CELLS_PER_BLOCK // (width * features))

    def fill(start: int) -> None:
        block = slice(start, start + step)
        neighbors = _spread_neighbors(scores.neighborhoods, points[block], reference.points.weights, width)
        parts = _column_shares(scores.points.values[points[block]], neighbors, reference)
        columns[block] = np.argsort(-parts, axis=1, kind="stable")[:, :MOST_REASONS]
        shares[block] = np.take_along_axis(parts, columns[block], axis=1)
        around = reference_values[first_row[neighbors][:, None, :], columns[block][:, :, None]]
        around.sort(axis=2)
        typical[block] = around[:, :, (width - 1) // 2] / 2 + around[:, :, width // 2] / 2

    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(fill, range(0, len(points), step)))

    unused = shares < LEAST_SHARE
    unused[:, 0] = shares[:, 0] == 0
    columns[unused] = -1
    nearest = _nearest(scores.neighborhoods, points, first_row)
    return Reasons(columns[line], shares[line], typical[line], nearest[line])


def _first_rows(scores: Scores) -> Ints:
    """For each distinct row, the first kept row that holds it."""
    first = np.full(len(scores.points), len(scores.place))
    np.minimum.at(first, scores.place, np.arange(len(scores.place)))
    return first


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


def _column_shares(values: Floats, neighbors: Indices, reference: Scores) -> Floats:
    known = reference.points.values
    around = known.take(neighbors, axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        apart = around - values[:, None, :]
        # In units of the row's largest difference, its squares neither overflow nor vanish.
        unit = np.abs(apart).max(axis=(1, 2), keepdims=True)
        unit[unit == 0] = 1
        own = np.nan_to_num(_sums_of_squares(apart, unit))
        pairs = _partners(reference.neighborhoods, neighbors)
        theirs = np.mean(
            [_sums_of_squares(known.take(each, axis=0) - around, unit) for each in pairs], axis=0
        )
        excess = np.where(own > theirs * (1 + TIE_TOLERANCE), own - theirs, 0)
    # A row with no excess anywhere is ordinary: its plain distance is split instead.
    parts = np.where(excess.any(axis=1, keepdims=True), excess, own)
    total = parts.sum(axis=1, keepdims=True)
    return parts / np.where(total > 0, total, 1)


def _sums_of_squares(differences: Floats, unit: Floats) -> Floats:
    differences /= unit
    return np.einsum("rnc,rnc->rc", differences, differences)


def _nearest(table: Neighborhoods, points: Ints, first_row: Ints) -> Ints:
    entries = table.offsets[points, None] + np.arange(MOST_NEAREST)
    exists = entries < table.offsets[points + 1, None]
    nearest = np.full(entries.shape, -1)
    nearest[exists] = first_row[table.neighbors[entries[exists]]]
    return nearest
