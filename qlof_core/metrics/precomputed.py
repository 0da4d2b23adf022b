"""Distances that the user brings: row i of the table holds the distances from item i to every item.

An embedded reference row is its row of distances, with the lowest value at its own column. So rows may be
sorted, collapsed or sampled like any others, and each still says which column measures the way to it.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, row_of_entry
from qlof_core.base.errors import InputError
from qlof_core.base.wording import counted
from qlof_core.metrics.metric import Measure, Metric, RowNamer, by_index
from qlof_core.model.sparse import as_sparse, is_sparse

# Libraries compute distances with errors up to this share of the largest, above all in single precision.
_NOISE = 1e-6
# Stands for a distance of 0 where a 0 would mean something else: a row's own column, or no entry at all.
_ZERO = np.finfo(np.float64).smallest_normal


class Precomputed(Metric):
    """In a sparse matrix, a pair without an entry is too far apart to be neighbors."""

    name = "precomputed"
    power = None
    takes_scale = False
    has_columns = False

    def fit(self, values: Any, names: Sequence[str]) -> Self:
        rows, columns = values.shape
        if rows != columns:
            raise InputError(
                advice(
                    "{metric=precomputed} needs a square matrix of distances, with a column for each row, "
                )
                + f"and this one has {counted(rows, 'usable row')} and {counted(columns, 'numeric column')}. "
                + advice("Fill any empty cells, and name a column of row names with {id}.")
            )
        self.is_graph = is_sparse(values)
        return self

    def embed(self, values: Any, name_row: RowNamer = by_index) -> Any:
        if len(negative := (values < -_NOISE * max(values.max(), 0)).nonzero()[0]):
            raise InputError(
                advice("Negative values cannot be distances for {metric=precomputed}, and ")
                + f"{name_row(int(negative[0]))} has one. If they are similarities, turn them into distances."
            )
        if not is_sparse(values):
            return as_sparse(np.maximum(values, _ZERO)) if self.is_graph else np.maximum(values, 0)
        graph = values.copy()
        graph.data = np.maximum(graph.data, _ZERO)
        return graph if self.is_graph else _listed(graph)

    def embed_reference(self, values: Any, name_row: RowNamer = by_index) -> Any:
        distances = self.embed(values, name_row)
        noise, own = _NOISE * distances.max(), distances.diagonal()
        if len(apart := np.flatnonzero(own > max(noise, _ZERO))):
            raise InputError(
                advice("With {metric=precomputed}, each row's distance from itself must be 0, and ")
                + f"{name_row(int(apart[0]))} has {own[apart[0]]:g} on the diagonal. Put the columns in the "
                + "order of the rows, and turn any similarities into distances."
            )
        if not self.is_graph:
            return _with_copies_equal(distances, noise)
        from scipy.sparse import eye_array

        distances.data[distances.indices == row_of_entry(distances.indptr)] = 0
        return distances - eye_array(len(own), format="csr")

    def against(self, reference: Any) -> Measure:
        if not is_sparse(reference):
            own = reference.argmin(axis=1)
            return lambda queries: queries.take(own, axis=1)
        own = reference.indices[reference.data < 0]
        return lambda queries: _listed(queries[:, own])


def _listed(graph: Any) -> Floats:
    listed = graph.toarray()
    return np.where(listed > _ZERO, listed, np.where(listed == 0, np.inf, 0.0))


def _with_copies_equal(distances: Floats, noise: float) -> Floats:
    """Items that are 0 apart, and equally far from all others, get one row. Overwrites its argument."""
    np.fill_diagonal(distances, 0)
    first = distances.argmin(axis=1)
    for row in np.flatnonzero(first < np.arange(len(first))):
        is_copy = np.abs(distances[row] - distances[first[row]]).max() <= noise
        first[row] = first[first[row]] if is_copy else row
    distances[distances == 0] = _ZERO
    distances[first, np.arange(len(first))] = 0
    copies = np.flatnonzero(first != np.arange(len(first)))
    distances[copies] = distances[first[copies]]
    return distances
