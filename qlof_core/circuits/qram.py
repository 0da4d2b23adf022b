"""The stages' tables as the QRAM holds them: rectangular, and in fixed point."""

import math

import numpy as np
from numpy.typing import NDArray

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.circuits.distance import MAX_WORD_BITS
from qlof_core.circuits.ratio import StoredDensities
from qlof_core.circuits.reach import Qram
from qlof_core.model.tables import Entries

# The bits that the smallest value of interest keeps.
SIGNIFICANT_BITS = 12


def in_slots(values: NDArray, offsets: Ints) -> NDArray:
    """Ragged rows as rows x slots, filled up with zeros."""
    lengths = np.diff(offsets)
    used = np.arange(max(int(lengths.max()), 1)) < lengths[:, None]
    table = np.zeros(used.shape, np.result_type(values, np.int64))
    table[used] = values
    return table


def fixed_point(magnitudes: Floats, significant_bits: int) -> tuple[float, int]:
    """The unit, a power of two, and the width of words that hold these values."""
    top = math.frexp(magnitudes.max())[1]
    bits = min(top - math.frexp(magnitudes[magnitudes > 0].min())[1] + significant_bits, MAX_WORD_BITS - 1)
    # One more bit, for a value that rounds up to the next power of two.
    return math.ldexp(1.0, top - bits), bits + 1


def _words(values: Floats, unit: float) -> Ints:
    return np.rint(values / unit).astype(np.int64)


def _only_read(values: Floats, neighbors: Ints, weights: Ints) -> Floats:
    """A value that no row reads must not widen the words."""
    return np.where(np.isin(np.arange(len(values)), neighbors[weights > 0]), values, 0.0)


class ReachTables:
    """What the oracles U, V and W hold."""

    def __init__(self, entries: Entries, reference_k_distance: Floats) -> None:
        self._neighbors, self._weights, self._distances = (
            in_slots(column, entries.offsets)
            for column in (entries.neighbors, entries.multiplicity, entries.distances)
        )
        self._k_distances = reference_k_distance
        theirs = np.where(self._weights > 0, reference_k_distance[self._neighbors], 0.0)
        # The largest stored distance that each row reads.
        self.magnitudes: Floats = np.maximum(self._distances, theirs).max(axis=1)

    def qram(self, rows: Ints) -> tuple[Qram, float]:
        """The words for some rows, not all of magnitude 0, and the distance that one unit stands for."""
        slots = np.count_nonzero(self._weights[rows], axis=1).max()
        neighbors, weights = self._neighbors[rows, :slots], self._weights[rows, :slots]
        unit, bits = fixed_point(self.magnitudes[rows], SIGNIFICANT_BITS)
        qram = Qram(
            neighbors,
            weights,
            _words(self._distances[rows, :slots], unit),
            _words(_only_read(self._k_distances, neighbors, weights), unit),
            bits,
            weight_bits=int(weights.max()).bit_length(),
            count_bits=int(weights.sum(axis=1).max()).bit_length(),
        )
        return qram, unit


def stored_densities(entries: Entries, lrd: Floats, wanted: Mask) -> StoredDensities:
    """What step 3's arithmetic looks up. E * lrd is the largest density among a row's neighbors."""
    neighbors, weights = (
        in_slots(column, entries.offsets) for column in (entries.neighbors, entries.multiplicity)
    )
    read = _only_read(lrd, neighbors[wanted], weights[wanted])
    ceilings = np.where(weights > 0, read[neighbors], 0.0).max(axis=1)
    unit, bits = fixed_point(ceilings[wanted], SIGNIFICANT_BITS)
    return StoredDensities(
        neighbors, weights, _words(read, unit), np.maximum(_words(ceilings, unit), 1), bits
    )
