"""The stages' tables. They have one schema on every backend and one row per distinct data row.

A scan scores the *reference* rows themselves. Scoring new rows gives tables with one row per new row,
whose neighbors are still reference rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlof_core.base.arrays import Floats, Indices, Ints, Keys, Mask, offsets_of

TIE_TOLERANCE = 1e-9
# A candidate that stands for any number of reference rows which the search did not list.
UNLISTED = -1
# An entry is an index and a distance. It exists in a shard, in the joined table and in a file's buffer.
BYTES_PER_ENTRY, PEAK_BYTES_PER_ENTRY = 12, 36


@dataclass(frozen=True)
class Points:
    """Distinct rows (rows x columns, scaled and embedded) in lexicographic order, and how often each occurs.

    For the exact backend, `values` may also be a sparse matrix, whose rows have an order of their own.
    """

    values: Floats
    weights: Ints

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def keys(self) -> Keys:
        """A hash of each row's content: with the seed, the only source of that row's randomness."""
        keys = np.full(len(self), 0x9E3779B97F4A7C15, dtype=np.uint64)
        for column in self.values.view(np.uint64).T:
            keys = keys ^ column
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
                keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
            keys ^= keys >> np.uint64(31)
        return keys


@dataclass(frozen=True)
class Candidates:
    """Per row, every other reference row that the measurements allow to be a neighbor.

    That is the neighbors and the fringe just beyond them, each with bounds on its true distance.
    """

    offsets: Ints
    neighbors: Indices
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Entries:
    """Neighborhoods with the row's own copies listed first, and each entry's multiplicity."""

    offsets: Ints
    neighbors: Indices
    distances: Floats
    multiplicity: Ints


@dataclass(frozen=True)
class Neighborhoods:
    """The paper's QRAM contents. Row i's entries are `offsets[i]:offsets[i + 1]`, nearest first.

    Entries are the *different* rows within the k-distance, and each counts with its reference weight.
    Rows identical to row i are not listed: `copies[i]` of them stand at reference row `twin[i]` (or -1).
    """

    offsets: Ints
    neighbors: Indices
    distances: Floats
    k_distance: Floats
    count: Ints
    twin: Indices
    copies: Ints
    # Distance to the nearest different row; infinite when there is none.
    nearest_other: Floats
    # None when the distances are exact.
    candidates: Candidates | None = None

    def __len__(self) -> int:
        return len(self.k_distance)

    def entries(self, weights: Ints) -> Entries:
        """The lists with each row's own copies put in. `weights` has one number for each reference row."""
        has_copies = self.copies > 0
        starts = self.offsets[:-1][has_copies]
        return Entries(
            offsets=offsets_of(np.diff(self.offsets) + has_copies),
            neighbors=np.insert(self.neighbors, starts, self.twin[has_copies]),
            distances=np.insert(self.distances, starts, 0.0),
            multiplicity=np.insert(weights[self.neighbors], starts, self.copies[has_copies]),
        )


@dataclass(frozen=True)
class Densities:
    """Local reachability densities, with bounds when a measurement went into them."""

    lrd: Floats
    # Rows whose density is infinite by the definition. They score 1.
    in_pile: Mask
    lrd_low: Floats | None = None
    lrd_high: Floats | None = None


@dataclass(frozen=True)
class Factors:
    """Local outlier factors, with bounds when a measurement went into them."""

    lof: Floats
    lof_low: Floats | None = None
    lof_high: Floats | None = None


@dataclass(frozen=True)
class Scores:
    """The stages' tables for some rows. `place[i]` is input row i's line in each of them."""

    points: Points
    place: Ints
    neighborhoods: Neighborhoods
    densities: Densities
    factors: Factors
