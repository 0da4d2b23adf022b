"""Stage 3: each row's local outlier factor."""

import numpy as np

from qlof_core.base.arrays import row_sums
from qlof_core.model.backend import Backend, Means, RatioProblem, StageRun
from qlof_core.model.tables import Densities, Factors, Neighborhoods, Points
from qlof_core.stages.intervals import factor_bounds


def factor(
    reference: Points,
    queries: Points,
    neighborhoods: Neighborhoods,
    densities: Densities,
    reference_densities: Densities,
    k: int,
    threshold: float | None,
    backend: Backend,
    run: StageRun,
) -> Factors:
    """The paper's step 3: for each query, the mean of its neighbors' densities over its own.

    `neighborhoods` and `densities` have a line for each query, and `reference_densities` one for each
    reference row. In a scan they are the same. A quantum backend also searches for scores from `threshold`.
    """
    infinite = np.isinf(reference_densities.lrd)
    beside_infinite = np.zeros(len(queries), dtype=bool)
    if infinite.any():
        beside_infinite = row_sums(infinite[neighborhoods.neighbors], neighborhoods.offsets)
    wanted = ~densities.in_pile & ~beside_infinite
    if not wanted.all():
        run.usage.classical("rows in a pile score 1, and rows beside an infinite density score infinity")

    problem = RatioProblem(
        neighborhoods, reference.weights, densities.lrd, reference_densities.lrd, wanted, queries, threshold
    )
    means = backend.mean_ratio(problem, run) if wanted.any() else Means(np.ones(len(queries)))
    lof = np.where(wanted, means.value, np.where(densities.in_pile, 1.0, np.inf))
    bounds = factor_bounds(problem, densities, reference_densities, k, means, lof, run.usage)
    return Factors(lof) if bounds is None else Factors(lof, *bounds)
