"""Collapse identical rows, and find a new row's copy among the reference rows."""

import numpy as np

from qlof_core.arrays import Floats, Indices, Ints
from qlof_core.settings import Duplicates
from qlof_core.stages.tables import Points


def collapse(values: Floats, duplicates: Duplicates) -> tuple[Points, Ints]:
    """The distinct rows, and each input row's place among them. Their order ignores the input's."""
    # Adding zero turns -0.0 into 0.0, so that equal rows have equal bytes.
    distinct, place, weights = np.unique(values + 0.0, axis=0, return_inverse=True, return_counts=True)
    if duplicates == "distinct":
        weights = np.ones_like(weights)
    return Points(np.ascontiguousarray(distinct), weights), place.ravel()


def find_twins(reference: Points, queries: Points) -> Indices:
    """For each query, the identical reference row, or -1."""
    if queries is reference:
        return np.arange(len(reference), dtype=np.int32)
    record = np.dtype([("", np.float64)] * reference.values.shape[1])
    place = np.searchsorted(reference.values.view(record).ravel(), queries.values.view(record).ravel())
    place = np.minimum(place, len(reference) - 1)
    return np.where((reference.values[place] == queries.values).all(axis=1), place, -1).astype(np.int32)
