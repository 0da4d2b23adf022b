"""The standard error of each score from shallow circuits: how far it would scatter if measured again.

The bounds of a shallow measurement lie three standard errors from its value. So every distance, density and
score is drawn anew with that error, many times, and the scores are worked out from each draw. Unlike the
worst case of `intervals`, this lets errors cancel, and weighs a change of neighbors by its chance.
"""

from dataclasses import dataclass

import numpy as np

from qlof_core.backends.shallow.fit import STANDARD_ERRORS
from qlof_core.base.arrays import Floats, offsets_of, row_of_entry
from qlof_core.model.backend import Means, RatioProblem, ReachProblem
from qlof_core.model.tables import (
    TIE_TOLERANCE,
    UNLISTED,
    Candidates,
    Densities,
    Factors,
    Neighborhoods,
    Points,
)
from qlof_core.model.usage import Usage
from qlof_core.stages.intervals import factor_bounds, reach_bounds

_DRAWS = 128
_NOISE_BITS = 16

Measured = tuple[Neighborhoods, Densities]


def standard_error(own: Measured, factors: Factors, known: Measured, reference: Points, k: int) -> Floats:
    """One standard error for each line of `factors`. It is 0 for a score that a rule has set.

    `own` are the same rows' earlier tables, and `known` those of the `reference` rows. In a scan both are
    the same. Nothing more has to be stored, so this also serves tables from earlier releases.
    """
    (table, densities), (their_table, their_densities) = own, known
    ours, theirs = (_Rows.of(*tables, their_table, reference, k) for tables in (own, known))
    measured = ~densities.in_pile & np.isfinite(factors.lof)
    problem = RatioProblem(
        table, reference.weights, densities.lrd, their_densities.lrd, measured, reference, None
    )
    carried = factor_bounds(problem, densities, their_densities, k, Means(factors.lof), factors.lof, Usage())
    last_step = _own_error(factors.lof, (factors.lof_low, factors.lof_high), carried)

    rng, total, squares = np.random.default_rng(0), 0.0, 0.0
    with np.errstate(all="ignore"):
        for _ in range(_DRAWS):
            noise = rng.standard_normal(2**_NOISE_BITS)
            their_draw = theirs.neighbors_in(noise, k)
            our_draw = their_draw if table is their_table else ours.neighbors_in(noise, k)
            their_lrd, lrd = (
                rows.densities_in(noise, *draw[:2], their_draw[2])
                for rows, draw in ((theirs, their_draw), (ours, our_draw))
            )
            shares = our_draw[1]
            lof = np.sum(shares * their_lrd[ours.neighbors], axis=1, where=shares > 0) / lrd
            change = lof / factors.lof - 1
            total, squares = total + change, squares + change**2
        earlier_steps = np.maximum(squares / _DRAWS - (total / _DRAWS) ** 2, 0)
        error = factors.lof * np.sqrt(earlier_steps + last_step**2)
    return np.where(measured, np.nan_to_num(error, nan=np.inf, posinf=np.inf), 0.0)


@dataclass(frozen=True)
class _Rows:
    """Each row's possible neighbors, as rows x places. Its copies come first, and spare places weigh 0."""

    neighbors: np.ndarray
    weights: Floats
    distances: Floats
    errors: Floats
    densities: Densities
    # The relative error that the density stage added by its own measurement.
    density_errors: Floats

    @classmethod
    def of(
        cls, table: Neighborhoods, densities: Densities, known: Neighborhoods, reference: Points, k: int
    ) -> "_Rows":
        found = table.candidates or Candidates(
            table.offsets, table.neighbors, table.distances, table.distances
        )
        listed = (found.neighbors != UNLISTED) & np.isfinite(found.high)
        row = row_of_entry(found.offsets)[listed]
        lengths = np.bincount(row, minlength=len(table))
        at = row, 1 + np.arange(len(row)) - offsets_of(lengths)[row]
        weights, low, high = np.zeros((3, len(table), 1 + lengths.max()))
        neighbors = np.zeros(weights.shape, dtype=np.int64)
        neighbors[:, 0], weights[:, 0] = table.twin, table.copies
        neighbors[at], weights[at] = found.neighbors[listed], reference.weights[found.neighbors[listed]]
        low[at], high[at] = found.low[listed], found.high[listed]

        with np.errstate(divide="ignore"):
            reach = 1 / densities.lrd
            stored = [None if side is None else 1 / side for side in (densities.lrd_high, densities.lrd_low)]
        problem = ReachProblem(table, reference.weights, known.k_distance, ~densities.in_pile, reference)
        carried = reach_bounds(problem, known, k, Means(reach), reach, Usage())
        errors = (high - low) / (2 * STANDARD_ERRORS)
        return cls(
            neighbors, weights, (low + high) / 2, errors, densities, _own_error(reach, tuple(stored), carried)
        )

    def neighbors_in(self, noise: Floats, k: int) -> tuple[Floats, Floats, Floats]:
        """One draw's distances, each place's share of its neighborhood, and each row's k-distance."""
        distances = np.abs(self.distances + self.errors * _noise_of(self.distances, noise))
        order = distances.argsort(axis=1)
        reached = np.take_along_axis(self.weights, order, axis=1).cumsum(axis=1)
        last = np.argmax(reached >= np.minimum(k, reached[:, -1:]), axis=1)
        rows = np.arange(len(order))
        k_distance = distances[rows, order[rows, last]]
        inside = self.weights * (distances <= k_distance[:, None] * (1 + TIE_TOLERANCE))
        return distances, inside / inside.sum(axis=1, keepdims=True), k_distance

    def densities_in(self, noise: Floats, distances: Floats, shares: Floats, k_distance: Floats) -> Floats:
        """One draw's densities, given the reference rows' k-distances in that draw."""
        reach = np.sum(shares * np.maximum(distances, k_distance[self.neighbors]), axis=1)
        lrd = np.exp(self.density_errors * _noise_of(self.densities.lrd, noise)) / reach
        return np.where(self.densities.in_pile, self.densities.lrd, lrd)


def _noise_of(values: Floats, noise: Floats) -> Floats:
    """Each value picks its noise by its own bits.

    So one measurement that serves several pairs moves as one, and a row's error owes nothing to its company.
    """
    mixed = np.ascontiguousarray(values).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return noise[mixed >> np.uint64(64 - _NOISE_BITS)]


def _own_error(
    value: Floats, stored: tuple[Floats | None, ...], carried: tuple[Floats, Floats] | None
) -> Floats:
    """The relative standard error of a stage's own measurement.

    The `stored` bounds are that measurement's, stretched by the bounds `carried` over from earlier stages.
    """
    if stored[0] is None:
        return np.zeros(len(value))
    with np.errstate(all="ignore"):
        sides = np.abs(np.array(stored) / np.array(carried or (value, value)) - 1)
    # A carried bound of 0 or infinity hides its side, and the other side then has to do.
    seen = np.isfinite(sides)
    return np.where(seen, sides, 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1) / STANDARD_ERRORS
