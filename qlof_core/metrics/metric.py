"""What a distance must offer, and the distances that add up differences column by column.

Rows are first *embedded*. Most metrics choose the embedding so that the nearest rows are the nearest by
Euclidean distance there, which every backend can search for. The distances found are then mapped back.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.model.sparse import as_scikit_learn_takes, as_sparse, is_sparse

# From a row's index to its name in a message, such as "row 7".
RowNamer = Callable[[int], str]
# From embedded queries to their distances from each reference row: queries x reference rows.
Measure = Callable[[Any], Floats]


def by_index(index: int) -> str:
    return f"the row at index {index}"


class Metric:
    """Euclidean distance. Other metrics override what differs."""

    name = "euclidean"
    # The power of the Minkowski distance that ranks embedded rows, or None if only `against` can.
    power: float | None = 2.0
    # Whether the search takes place in another space, whose distances `from_search` maps back.
    is_embedded = False
    # Whether scaling the columns first makes sense, and whether `split` can tell the columns' parts.
    takes_scale = True
    has_columns = True
    # Whether rows may be a sparse matrix.
    takes_sparse = True

    @property
    def is_euclidean(self) -> bool:
        """Whether every backend can search for the neighbors, and not only the exact one."""
        return self.power == 2

    def fit(self, values: Floats, names: Sequence[str]) -> Self:
        """Learn from the reference rows (rows x columns) and their columns' names, or refuse them."""
        return self

    def embed(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        """Rows (rows x columns) as the stages take them. Each row's result depends on that row alone."""
        return values

    def embed_reference(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        """`embed` for the rows that were fitted, where copies must come out exactly equal."""
        return self.embed(values, name_row)

    def from_search(self, distances: Floats) -> Floats:
        """Distances between embedded rows, or bounds on them, in the metric's units."""
        return distances

    def against(self, reference: Any) -> Measure:
        """How to measure from embedded queries to all embedded reference rows, unless `is_euclidean`."""
        if is_sparse(reference):
            from sklearn.metrics import DistanceMetric

            measure = DistanceMetric.get_metric("minkowski", p=self.power)
            known = as_scikit_learn_takes(reference)
            return lambda queries: measure.pairwise(as_scikit_learn_takes(as_sparse(queries)), known)
        from scipy.spatial.distance import cdist

        return lambda queries: cdist(queries, reference, "minkowski", p=self.power)

    def split(self, rows: Floats, others: Floats, unit: Floats) -> Floats:
        """Each column's part in the distances from `rows` to `others`, added up over the pairs.

        Both are embedded, and broadcast to (rows, pairs, embedded columns). `unit` (rows, 1, 1) divides the
        differences, to keep their squares in range. The result is rows x the columns that were fitted.
        """
        differences = others - rows
        differences /= unit
        return np.einsum("rnc,rnc->rc", differences, differences)


class Manhattan(Metric):
    """The sum of the columns' differences."""

    name = "manhattan"
    power = 1.0

    def split(self, rows: Floats, others: Floats, unit: Floats) -> Floats:
        return np.abs((others - rows) / unit).sum(axis=1)


class Chebyshev(Metric):
    """The largest of the columns' differences."""

    name = "chebyshev"
    power = np.inf

    def split(self, rows: Floats, others: Floats, unit: Floats) -> Floats:
        sizes = np.abs((others - rows) / unit)
        deciding = sizes == sizes.max(axis=2, keepdims=True)
        return (sizes * deciding / deciding.sum(axis=2, keepdims=True)).sum(axis=1)
