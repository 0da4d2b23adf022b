"""Cosine, haversine and Mahalanobis distance: each is a Euclidean search in another space."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats
from qlof_core.base.errors import InputError
from qlof_core.base.wording import counted, listed, quoted
from qlof_core.metrics.hints import is_latitude, is_longitude
from qlof_core.metrics.metric import Metric, RowNamer, by_index
from qlof_core.model.points import collapse
from qlof_core.model.rounding import merge_copies, merge_rounding
from qlof_core.model.sparse import is_sparse

# Directions in which standardized rows vary less than this are taken to vary by this much. A new row that
# breaks an exact relation between columns is then very far away, and rounding errors stay negligible.
_LEAST_VARIANCE = 1e-12
# Squaring must not turn the distance between two different rows into 0.
_LEAST_DISTANCE = 1e-300


class Cosine(Metric):
    """1 less the cosine of the angle between two rows: half the squared distance between their directions."""

    name = "cosine"
    is_embedded = True

    def embed(self, values: Any, name_row: RowNamer = by_index) -> Any:
        if not is_sparse(values):
            largest = np.maximum(values.max(axis=1, initial=0), -values.min(axis=1, initial=0))
        else:
            largest = abs(values).max(axis=1).toarray().ravel()
        if len(zero := np.flatnonzero(largest == 0)):
            more = f", like {counted(len(zero) - 1, 'other row')}" if len(zero) > 1 else ""
            raise InputError(
                advice("{metric=cosine} compares directions, and ")
                + f"{name_row(int(zero[0]))} has none: all its features are 0{more}. "
                + advice(
                    "Remove such rows, or give another {metric}. Scaling can also turn a row into zeros."
                )
            )
        # Dividing by the largest value first keeps the squares in range.
        if not is_sparse(values):
            directions = np.divide(values, largest[:, None], order="C")
            directions /= np.sqrt(np.einsum("ij,ij->i", directions, directions))[:, None]
            return directions
        directions, lengths = values.copy(), np.diff(values.indptr)
        directions.data /= np.repeat(largest, lengths)
        directions.data /= np.repeat(
            np.sqrt(np.add.reduceat(directions.data**2, values.indptr[:-1])), lengths
        )
        return directions

    def embed_reference(self, values: Any, name_row: RowNamer = by_index) -> Any:
        # (1, 2, 3) and (0.1, 0.2, 0.3) have one direction, but for rounding.
        directions = self.embed(values, name_row)
        if not is_sparse(directions):
            return merge_copies(directions)
        directions.data = merge_rounding(directions.data[:, None]).ravel()
        return directions

    def from_search(self, distances: Floats) -> Floats:
        return squared(distances) / 2


def squared(distances: Floats) -> Floats:
    with np.errstate(over="ignore"):
        squares = np.square(distances)
    if squares.min(initial=1) < _LEAST_DISTANCE:
        squares = np.maximum(squares, np.minimum(distances, _LEAST_DISTANCE))
    return squares


class Haversine(Metric):
    """The angle in radians between two places, which rises with the straight line through the globe."""

    name = "haversine"
    is_embedded = True
    takes_scale = takes_sparse = False
    # In the unit of the input: half a turn, and the largest latitude and longitude.
    half_turn, limits, unit = 180.0, (90.0, 360.0), "degrees"

    def fit(self, values: Floats, names: Sequence[str]) -> Self:
        if values.shape[1] != 2:
            raise InputError(
                advice("{metric=haversine} needs two columns, a latitude and a longitude, ")
                + f"and the features are {listed(map(quoted, names), values.shape[1])}. "
                + advice("Choose the two with {columns}.")
            )
        # The latitude comes first, unless the names say otherwise.
        self.order = [1, 0] if is_longitude(names[0]) or is_latitude(names[1]) else [0, 1]
        self.names = [names[column] for column in self.order]
        return self

    def embed(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        angles = values.T[self.order]
        for kind, name, column, limit in zip(
            ("latitude", "longitude"), self.names, angles, self.limits, strict=True
        ):
            if len(beyond := np.flatnonzero(np.abs(column) > limit)):
                raise InputError(
                    f"Column {quoted(name)} is read as a {kind} in {self.unit}, "
                    f"from {-limit:g} to {limit:g}, and {name_row(int(beyond[0]))} has "
                    f"{column[beyond[0]]:g}. Correct that value, or check that the columns are the latitude "
                    f"and then the longitude, in {self.unit}."
                )
        latitude, longitude = angles
        # One place must have one spelling: 180 east is 180 west, and a pole has every longitude.
        longitude -= 2 * self.half_turn * np.floor(longitude / (2 * self.half_turn) + 0.5)
        longitude[np.abs(latitude) == self.half_turn / 2] = 0
        angles *= np.pi / self.half_turn
        across = np.cos(latitude)
        return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])

    def from_search(self, distances: Floats) -> Floats:
        return 2 * np.arcsin(np.minimum(distances / 2, 1))

    def split(self, rows: Floats, others: Floats, unit: Floats) -> Floats:
        # The part of the latitude is the distance that would remain if both lay on one meridian.
        on_meridian = (np.stack([np.hypot(at[..., 0], at[..., 1]), at[..., 2]], -1) for at in (rows, others))
        north = super().split(next(on_meridian), next(on_meridian), unit).sum(axis=1)
        east = np.maximum(super().split(rows, others, unit).sum(axis=1) - north, 0)
        return np.column_stack([north, east])[:, self.order]


class Mahalanobis(Metric):
    """Euclidean distance once the reference rows' spreads and correlations are taken out.

    Of all ways to take them out, the symmetric one keeps each new column closest to its old one, so
    `split` can still name columns.
    """

    name = "mahalanobis"
    is_embedded = True
    takes_sparse = False

    def fit(self, values: Floats, names: Sequence[str]) -> Self:
        # Sums over sorted rows round in the same way whatever the order of the input.
        points, _ = collapse(values, "cap")
        columns = values.shape[1]
        if len(points) < columns + 2:
            raise InputError(
                advice("With {metric=mahalanobis}, ")
                + f"{counted(len(points), 'distinct row')} of {counted(columns, 'column')} cannot be told "
                + f"apart: it takes at least {columns + 2:,}. "
                + advice("Give more rows, fewer {columns} or another {metric}.")
            )
        self.center = points.values[len(points) // 2]
        steps = points.values - self.center
        largest = np.abs(steps).max(axis=0)
        largest[largest == 0] = 1
        covariance = np.atleast_2d(np.cov((steps / largest).T, fweights=points.weights))
        spread = np.sqrt(covariance.diagonal())
        spread[spread == 0] = 1
        variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
        whitening = axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE)) @ axes.T
        self.whitening = whitening / (largest * spread)[:, None]
        return self

    def embed(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        # A matrix product would round a row differently in different places, and so separate copies.
        return np.einsum("ij,jk->ik", np.subtract(values, self.center, order="C"), self.whitening)
