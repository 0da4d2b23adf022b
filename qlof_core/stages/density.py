"""Stage 2: each row's local reachability density."""

import numpy as np

from qlof_core.model.backend import Backend, Means, ReachProblem, StageRun
from qlof_core.model.tables import Densities, Neighborhoods, Points
from qlof_core.settings import Duplicates
from qlof_core.stages.intervals import reach_bounds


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
    """In a scan, the queries and their neighborhoods are the reference's own."""
    reference_k_distance = reference_neighborhoods.k_distance
    # A new row with exactly k copies in the baseline is no pile: those copies have only k - 1 each.
    in_pile = (neighborhoods.k_distance == 0) & (reference_k_distance[neighborhoods.twin] == 0)
    problem = ReachProblem(neighborhoods, reference.weights, reference_k_distance, ~in_pile, queries)
    means = Means(np.ones(len(queries))) if in_pile.all() else backend.mean_reach(problem, run)

    capped = duplicates != "infinite" and len(reference) > 1
    if in_pile.any():
        run.usage.classical("a row with k or more copies gets its density from the --duplicates rule")
    reach = np.where(in_pile, neighborhoods.nearest_other / 2 if capped else 0.0, means.value)
    bounds = reach_bounds(problem, reference_neighborhoods, k, means, reach, run.usage)
    with np.errstate(divide="ignore", over="ignore"):
        if bounds is None:
            return Densities(1 / reach, in_pile)
        return Densities(1 / reach, in_pile, lrd_low=1 / bounds[1], lrd_high=1 / bounds[0])
