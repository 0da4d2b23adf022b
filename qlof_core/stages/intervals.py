"""Carry measurement bounds through the stages, allowing for rows that enter or leave a neighborhood.

The bounds are worst-case: if every measured quantity lies within its own bounds, so does the score.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints, Mask, offsets_of, row_of_entry, row_sums
from qlof_core.model.backend import Means, RatioProblem, ReachProblem
from qlof_core.model.tables import TIE_TOLERANCE, Candidates, Densities, Neighborhoods
from qlof_core.model.usage import Usage

_STEP = "interval arithmetic carries the measurements' bounds into this stage's bounds"
Bounds = tuple[Floats, Floats]


@dataclass(frozen=True)
class _Members:
    """Each row's possible neighbors, own copies included, and which of them are certain."""

    offsets: Ints
    neighbors: Indices
    weights: Ints
    low: Floats
    high: Floats
    certain: Mask
    # The least weight that the uncertain ones must add for the neighborhood to reach k.
    shortfall: Ints
    k_distance: Bounds


class _Ordered:
    """Each row's weighted values in rising order."""

    def __init__(self, offsets: Ints, values: Floats, weights: Ints) -> None:
        # Most backends list their candidates in order.
        if not np.isin(np.flatnonzero(values[1:] < values[:-1]) + 1, offsets).all():
            order = np.lexsort((values, row_of_entry(offsets)))
            values, weights = values[order], weights[order]
        self._offsets, self._values, self._running = offsets, np.append(values, np.inf), offsets_of(weights)

    def at_weight(self, rows: Ints, weight: Ints | int) -> Floats:
        """The value at which a row's weights reach the given sum; infinite if they never do."""
        place = np.searchsorted(self._running, self._running[self._offsets[rows]] + weight) - 1
        return np.where(place < self._offsets[rows + 1], self._values[place], np.inf)

    def kth(self, k: int) -> Floats:
        return self.at_weight(np.arange(len(self._offsets) - 1), k)


def reach_bounds(
    problem: ReachProblem, reference: Neighborhoods, k: int, means: Means, reach: Floats, usage: Usage
) -> Bounds | None:
    """Bounds on the mean reachability distances of the paper's step 2, or None when nothing was measured.

    `reach` and both bounds have the shape (queries,). `reference` has a line for each reference row.
    """
    table = problem.neighborhoods
    if table.candidates is None and reference.candidates is None:
        return _measured_only(means, reach, problem.wanted)
    usage.classical(_STEP)
    members = _members(table, problem.weights, k)
    k_low, k_high = members.k_distance if reference is table else _k_distance(reference, problem.weights, k)
    lowest = _least_mean(members, np.maximum(members.low, _of_members(k_low, members, np.min)))
    highest = -_least_mean(members, -np.maximum(members.high, _of_members(k_high, members, np.max)))
    entries = table.entries(problem.weights)
    stored = np.maximum(entries.distances, reference.k_distance[entries.neighbors])
    central = row_sums(stored * entries.multiplicity, entries.offsets) / table.count
    low, high = _widen(means, lowest, central, highest)

    # A capped pile's reach is half of one measured distance.
    capped = ~problem.wanted & (reach > 0)
    low, high = np.where(problem.wanted, low, 0.0), np.where(problem.wanted, high, 0.0)
    if capped.any():
        found = _candidates(table)
        for bound, side in ((low, found.low), (high, found.high)):
            nearest = np.minimum.reduceat(np.append(side, np.inf), found.offsets[:-1])
            listed = capped & (np.diff(found.offsets) > 0)
            bound[capped] = np.where(listed, nearest / 2, reach)[capped]
    return np.minimum(low, reach), np.maximum(high, reach)


def factor_bounds(
    problem: RatioProblem,
    own: Densities,
    reference: Densities,
    k: int,
    means: Means,
    lof: Floats,
    usage: Usage,
) -> Bounds | None:
    """Bounds on the scores of the paper's step 3, or None when nothing was measured.

    `lof`, `own` and both bounds have a line for each query, and `reference` one for each reference row.
    """
    table = problem.neighborhoods
    if table.candidates is None and own.lrd_low is None and reference.lrd_low is None:
        return _measured_only(means, lof, problem.wanted)
    usage.classical(_STEP)
    members = _members(table, problem.weights, k)
    (own_low, own_high), (their_low, their_high) = _density_bounds(own), _density_bounds(reference)
    entries = table.entries(problem.weights)
    with np.errstate(all="ignore"):
        lowest = _least_mean(members, _of_members(their_low, members, np.min)) / own_high
        highest = -_least_mean(members, -_of_members(their_high, members, np.max)) / own_low
        total = row_sums(reference.lrd[entries.neighbors] * entries.multiplicity, entries.offsets)
        low, high = _widen(means, lowest, total / table.count / own.lrd, highest)
    low = np.where(own.in_pile, 1.0, np.where(problem.wanted, low, lowest))
    high = np.where(problem.wanted, high, lof)
    low, high = np.where(np.isnan(low), 0.0, low), np.where(np.isnan(high), np.inf, high)
    return np.minimum(low, lof), np.maximum(high, lof)


def _measured_only(means: Means, value: Floats, wanted: Mask) -> Bounds | None:
    if means.low is None or means.high is None:
        return None
    return (
        np.where(wanted, np.minimum(means.low, value), value),
        np.where(wanted, np.maximum(means.high, value), value),
    )


def _widen(means: Means, lowest: Floats, central: Floats, highest: Floats) -> Bounds:
    """Stretch this stage's own bounds by as much as its inputs' bounds let their mean move."""
    low = means.value if means.low is None else means.low
    high = means.value if means.high is None else means.high
    with np.errstate(all="ignore"):
        return low * (lowest / central), high * (highest / central)


def _density_bounds(densities: Densities) -> Bounds:
    if densities.lrd_low is None or densities.lrd_high is None:
        return densities.lrd, densities.lrd
    return densities.lrd_low, densities.lrd_high


def _candidates(table: Neighborhoods) -> Candidates:
    return table.candidates or Candidates(table.offsets, table.neighbors, table.distances, table.distances)


def _of_members(values: Floats, members: _Members, extreme: Callable[[Floats], float]) -> Floats:
    """Each member's value, and the most extreme of all for an unlisted one."""
    return np.append(values, extreme(values))[members.neighbors]


def _with_copies(table: Neighborhoods, reference_weights: Ints) -> tuple[Candidates, Ints]:
    """The candidates after each row's own copies, and their weights."""
    found, has_copies = _candidates(table), table.copies > 0
    weights = np.append(reference_weights, reference_weights.sum())[found.neighbors]
    if not has_copies.any():
        return found, weights
    starts = found.offsets[:-1][has_copies]
    extended = Candidates(
        offsets_of(np.diff(found.offsets) + has_copies),
        np.insert(found.neighbors, starts, table.twin[has_copies]),
        np.insert(found.low, starts, 0.0),
        np.insert(found.high, starts, 0.0),
    )
    return extended, np.insert(weights, starts, table.copies[has_copies])


def _k_distance(table: Neighborhoods, reference_weights: Ints, k: int) -> Bounds:
    found, weights = _with_copies(table, reference_weights)
    low, high = (_Ordered(found.offsets, side, weights).kth(k) for side in (found.low, found.high))
    return low, high


def _members(table: Neighborhoods, reference_weights: Ints, k: int) -> _Members:
    found, weights = _with_copies(table, reference_weights)
    offsets, neighbors, low, high = found.offsets, found.neighbors, found.low, found.high
    row = row_of_entry(offsets)
    lows = _Ordered(offsets, low, weights)
    k_low, k_high = lows.kth(k), _Ordered(offsets, high, weights).kth(k)
    # An entry is certain unless k of the *others* can be nearer. Leaving out an entry that is itself
    # among the k lowest moves the k-th lowest outwards by its weight.
    certain = high <= lows.at_weight(row, k + weights * (low <= k_low[row])) * (1 + TIE_TOLERANCE)
    possible = low <= k_high[row] * (1 + TIE_TOLERANCE)
    certain &= possible
    return _Members(
        offsets=offsets_of(row_sums(possible.astype(np.int64), offsets)),
        neighbors=neighbors[possible],
        weights=weights[possible],
        low=low[possible],
        high=np.minimum(high, k_high[row] * (1 + TIE_TOLERANCE))[possible],
        certain=certain[possible],
        shortfall=k - row_sums(weights * certain, offsets),
        k_distance=(k_low, k_high),
    )


def _least_mean(members: _Members, values: Floats) -> Floats:
    """The least weighted mean over the certain members and any choice of the others that reaches k.

    It is met by taking the others in rising order, so only those prefixes are tried.
    """
    weights, offsets = members.weights, members.offsets
    with np.errstate(all="ignore"):
        total = row_sums(np.where(members.certain, values * weights, 0.0), offsets)
        weight = row_sums(weights * members.certain, offsets).astype(np.float64)
        least = np.where(members.shortfall <= 0, total / weight, np.inf)

        uncertain = np.flatnonzero(~members.certain)
        row = row_of_entry(offsets)[uncertain]
        order = np.lexsort((values[uncertain], row))
        uncertain, row = uncertain[order], row[order]
        place = np.arange(len(row)) - np.searchsorted(row, row)
        by_place = np.argsort(place, kind="stable")
        lacking = members.shortfall.astype(np.float64)
        for step in np.split(by_place, np.cumsum(np.bincount(place))[:-1]):
            at, value, added = row[step], values[uncertain[step]], weights[uncertain[step]]
            # Part of a heavy entry may fill the last places: a lighter, later entry could do no better.
            part = np.clip(lacking[at], 0, added)
            just_filled = (lacking[at] > 0) & (lacking[at] <= added)
            partial = np.where(just_filled, (total[at] + value * part) / (weight[at] + part), np.inf)
            total[at] += value * added
            weight[at] += added
            lacking[at] -= added
            whole = np.where(lacking[at] <= 0, total[at] / weight[at], np.inf)
            least[at] = np.fmin(least[at], np.fmin(partial, whole))
        return np.where(lacking > 0, total / weight, least)
