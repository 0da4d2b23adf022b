"""Between an estimator's X and the stages' distinct rows, in both directions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints, offsets_of
from qlof_core.base.errors import InputError
from qlof_core.classical.sparse import is_mostly_zeros
from qlof_core.estimator.state import Fit
from qlof_core.features.scaling import Scaling, fit_scaling
from qlof_core.metrics.metric import Metric
from qlof_core.model.rounding import merge_copies, merge_rounding, restore_decimals
from qlof_core.model.sparse import as_dense, as_sparse, is_sparse
from qlof_core.model.tables import Neighborhoods, Scores
from qlof_core.settings import STAGES, Settings

_STAY_SPARSE = advice("Give it fewer columns, or {backend=exact} without a {store} or a {scale}.")


def usual_scale(values: Any, metric: Metric, score: str) -> str:
    """LOF takes the columns as they are, as in scikit-learn. The blend scales them, as `--auto` does."""
    suits = metric.name in ("euclidean", "manhattan", "chebyshev") and not is_sparse(values)
    return "span" if score == "blend" and suits else "none"


def training_rows(values: Any, metric: Metric, settings: Settings) -> tuple[Any, Scaling | None]:
    """Fit the scaling and the metric, and give the rows as the stages take them."""
    # Quantum backends and stores hold every cell, and scaling fills them.
    keeps_zeros = settings.scale == "none" and settings.store is None
    keeps_zeros &= all(settings.backend_of(stage) == "exact" for stage in STAGES)
    if metric.has_columns:
        sparse = (
            keeps_zeros and metric.takes_sparse and (is_sparse(values) or _gains_as_sparse(values, metric))
        )
        merge = merge_copies if settings.scale == "none" else merge_rounding
        values = _without_rounding(_in_form(values, sparse), merge)
    elif is_sparse(values):
        if not keeps_zeros:
            raise InputError(advice("A sparse graph of distances needs {backend=exact}, and no {store}."))
        values = as_sparse(values)
    scaling = None if settings.scale == "none" else fit_scaling(values, settings.scale)
    values = scaling.apply(values) if scaling else values
    # Only haversine reads the names, and a wide sparse matrix has too many to list.
    names = [f"x{column}" for column in range(min(values.shape[1], 8))]
    return metric.fit(values, names).embed_reference(values), scaling


def new_rows(values: Any, fit: Fit) -> Any:
    """Rows to compare with the training rows, as the stages take them."""
    if fit.metric.has_columns:
        values = _without_rounding(_in_form(values, is_sparse(fit.scanned.scores.points.values)), None)
    elif is_sparse(values):
        values = as_sparse(values)
    return fit.metric.embed(fit.scaling.apply(values) if fit.scaling else values)


def nearest_rows(table: Neighborhoods, place: Ints, fitted: Scores, k: int, own: bool) -> tuple[Floats, Ints]:
    """Exactly k training rows for each input row, and their distances: both are input rows x k.

    `place` is each input row's line in the table. If they are the training rows (`own`), none is its own
    neighbor. Of several copies, the first rows are taken.
    """
    counts, wanted = np.bincount(fitted.place), k + own
    entries = replace(table, copies=np.where(table.twin >= 0, counts[table.twin], 0)).entries(counts)
    rows_before = offsets_of(entries.multiplicity)
    positions = rows_before[entries.offsets[place], None] + np.arange(wanted)
    entry = rows_before.searchsorted(positions, side="right") - 1
    by_point = np.argsort(fitted.place, kind="stable")
    rows = by_point[offsets_of(counts)[entries.neighbors[entry]] + positions - rows_before[entry]]
    if not own:
        return entries.distances[entry], rows
    others = rows != np.arange(len(place))[:, None]
    others[others.all(axis=1), -1] = False
    return entries.distances[entry[others]].reshape(-1, k), rows[others].reshape(-1, k)


def _gains_as_sparse(values: Floats, metric: Metric) -> bool:
    # A metric without a power is the user's own function, which expects the rows as they came.
    return metric.power is not None and is_mostly_zeros(values)


def _in_form(values: Any, sparse: bool) -> Any:
    if not sparse:
        return as_dense(values, _STAY_SPARSE)
    rows = as_sparse(values)
    rows.eliminate_zeros()
    return rows


def _without_rounding(values: Any, merge: Callable[[Floats], Floats] | None) -> Any:
    if is_sparse(values):
        if values.nnz:
            values.data = _without_rounding(values.data[:, None], merge).ravel()
        return values
    # Values may have passed through float32 on their way into a float64 array, so the values decide.
    is_float32 = _fit_float32(values[:16])
    if is_float32.any():
        values = restore_decimals(values, _fit_float32(values))
    return merge(values) if merge else values


def _fit_float32(values: Floats) -> Any:
    with np.errstate(over="ignore"):
        return ((values.astype(np.float32) == values) | np.isnan(values)).all(axis=0)
