"""Stage 2: each row's local reachability density."""

import numpy as np

from qlof_core.base.arrays import Floats, Mask
from qlof_core.model.backend import Backend, Means, ReachProblem, StageRun
from qlof_core.model.tables import Densities, Neighborhoods, Points
from qlof_core.settings import Duplicates
from qlof_core.stages.intervals import reach_bounds

# A new row is taken for a pile's copy when all other rows are this many times farther from the pile.
_ROUNDING_RATIO = 1e10


def density(
    reference: Points,
    queries: Points,
    neighborhoods: Neighborhoods,
    reference_neighborhoods: Neighborhoods,
    k: int,
    duplicates: Duplicates,
    backend: Backend,
    run: StageRun,
) -> Densities:
    """The paper's step 2: for each query, 1 over the mean of its reachability distances.

    `neighborhoods` has a line for each query, and `reference_neighborhoods` one for each reference row. In a
    scan they are the same. A row with k or more copies is in a pile, and follows the `duplicates` rule.
    """
    reference_k_distance = reference_neighborhoods.k_distance
    in_pile, nearest_other = _piles(neighborhoods, reference_neighborhoods)
    problem = ReachProblem(neighborhoods, reference.weights, reference_k_distance, ~in_pile, queries)
    means = Means(np.ones(len(queries))) if in_pile.all() else backend.mean_reach(problem, run)

    capped = duplicates != "infinite" and len(reference) > 1
    if in_pile.any():
        run.usage.classical("a row with k or more copies gets its density from the --duplicates rule")
    reach = np.where(in_pile, nearest_other / 2 if capped else 0.0, means.value)
    bounds = reach_bounds(problem, reference_neighborhoods, k, means, reach, run.usage)
    with np.errstate(divide="ignore", over="ignore"):
        if bounds is None:
            return Densities(1 / reach, in_pile)
        return Densities(1 / reach, in_pile, lrd_low=1 / bounds[1], lrd_high=1 / bounds[0])


def _piles(table: Neighborhoods, reference: Neighborhoods) -> tuple[Mask, Floats]:
    """Which queries are in a pile of reference rows, and each query's distance to the nearest other row."""
    is_pile = reference.k_distance == 0
    if not is_pile.any():
        return np.zeros(len(table), dtype=bool), table.nearest_other
    # A new row with exactly k copies in the baseline is no pile: those copies have only k - 1 each.
    in_pile = (table.k_distance == 0) & is_pile[table.twin]
    strangers = np.flatnonzero((table.twin < 0) & (np.diff(table.offsets) > 0))
    nearest = table.neighbors[table.offsets[strangers]]
    room = reference.nearest_other[nearest]
    rounded = is_pile[nearest] & np.isfinite(room) & (table.k_distance[strangers] <= room / _ROUNDING_RATIO)
    nearest_other = table.nearest_other.copy()
    in_pile[strangers[rounded]], nearest_other[strangers[rounded]] = True, room[rounded]
    return in_pile, nearest_other
