"""Each distinct row's score, with what is needed to explain it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qlof_core.base.arrays import Ints, Mask
from qlof_core.model.tables import Densities, Factors, Neighborhoods, Points

Columns = dict[str, NDArray]
# In `Rating.columns["view"]`, the view of a row that the blend's survey explains. Others have a k there.
SURVEY = 0


@dataclass(frozen=True)
class View:
    """One comparison, as reasons need it: the rows' neighbors, and those neighbors' own."""

    neighborhoods: Neighborhoods
    reference: Points
    reference_neighborhoods: Neighborhoods
    k: int
    # When the reference is a sample: each of its points' lines among those that it was drawn from.
    lines: Ints | None = None


@dataclass(frozen=True)
class Rating:
    """`columns` have one entry per distinct row, under the names that scores.parquet gives them.

    Bounds are there only if a quantum backend computed. The column `view` says which comparison gave the
    row its score, and `view_of` builds that one.
    """

    columns: Columns
    view_of: Callable[[int], View]
    # The distinct rows with k or more copies.
    in_pile: Mask
    k: int


def lof_columns(neighborhoods: Neighborhoods, densities: Densities, factors: Factors, k: int) -> Columns:
    """What one comparison's tables say of each row. Where nothing was measured, the bounds are the score."""
    return {
        "lof": factors.lof,
        "lrd": densities.lrd,
        "k_distance": neighborhoods.k_distance,
        "n_neighbors": neighborhoods.count,
        "lof_low": factors.lof if factors.lof_low is None else factors.lof_low,
        "lof_high": factors.lof if factors.lof_high is None else factors.lof_high,
        "view": np.broadcast_to(np.int32(k), len(neighborhoods)),
    }


def higher(first: Mapping[str, NDArray], second: Mapping[str, NDArray]) -> Columns:
    """For each row, the columns of whichever comparison gives it the higher LOF; of the first on a tie."""
    better = second["lof"] > first["lof"] * (1 + 1e-12)
    chosen = {name: np.where(better, second[name], first[name]) for name in first}
    # The true maximum may lie at another k than the measured one.
    return chosen | {name: np.maximum(first[name], second[name]) for name in ("lof_low", "lof_high")}
