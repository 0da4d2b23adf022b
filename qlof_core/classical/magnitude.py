"""Keep squared distances within double precision, whatever the size of the values."""

import math
from typing import Any

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.base.errors import InputError
from qlof_core.classical.task import SHORTEST_RADIUS, Task, read_only
from qlof_core.model.sparse import is_sparse

# The scale brings the largest value near 2 ** 480, which leaves the most room for squares on both sides.
_LARGEST_EXPONENT = 480
# New rows may be this much larger than the reference rows before those are indexed at another scale.
_HEADROOM = 2.0**8
# In the data's own units, distances and their reciprocals must both be finite.
_LIMIT = 1e307


def scale_for(in_reference: float, in_queries: float) -> float:
    """The scale for rows whose values are at most this large."""
    largest = in_queries if in_queries > in_reference * _HEADROOM else in_reference
    return 2.0 ** min(_LARGEST_EXPONENT - math.frexp(largest)[1], 1000)


def shortest_radius(task: Task) -> float:
    """A query whose radius is below this must be searched again in the `magnified` task."""
    # At the largest scales this underflows to zero, and then no two doubles are too near.
    return SHORTEST_RADIUS / task.scale


def magnified(task: Task) -> Task:
    """The task with its large values shrunk, and all distances under `shortest_radius` unchanged.

    Two rows that near are equal wherever either has a large value, since the next double is farther away.
    So large values may be replaced by any others that keep equal ones equal and different ones far apart.
    """
    large = shortest_radius(task) * 2.0**60
    alone = task.queries is task.reference
    values = task.reference.copy() if alone else np.vstack([task.reference, task.queries])
    is_large = np.abs(values) > large
    values[is_large] = large * (2 + np.unique(values[is_large], return_inverse=True)[1])
    values = read_only(values, np.float64)
    reference = values[: len(task.reference)]
    queries = reference if alone else values[len(task.reference) :]
    scale = scale_for(largest_size(reference), largest_size(queries))
    return task._replace(reference=reference, queries=queries, scale=scale)


def check_radius(radius: Floats) -> None:
    if radius.max(initial=0) > _LIMIT:
        raise InputError(
            f"Some rows are more than {_LIMIT:.0e} from their neighbors, which is too large for double "
            "precision. Remove any values that stand for 'missing', or divide the columns by a constant."
        )
    if radius.min(initial=np.inf) < 1 / _LIMIT:
        raise InputError(
            f"Some rows are less than {1 / _LIMIT:.0e} from their neighbors, so their density is too large "
            "for double precision. Round the smallest values, or multiply the columns by a constant."
        )


def largest_size(values: Any) -> float:
    values = values.data if is_sparse(values) else values
    return float(max(values.max(initial=0), -values.min(initial=0)))
