"""From codes to amplitudes and back, and how many phase bits a code asks for."""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.base.errors import InputError
from qlof_core.model.tables import TIE_TOLERANCE

# With more than 62 phase bits, a larger code reads as this one. No threshold comes near it.
LARGEST_CODE = 2**61
# A quantity is resolved when its code is at least this: one step is then 0.05% of it.
RESOLVED_CODE = 2048
# Below this code one step exceeds 3%, which changes neighborhoods and ranks.
COARSE_CODE = 32
_FLOAT_ERROR = 1e-12


class Gauge(NamedTuple):
    """How some distances are estimated: sin(angle) is distance / scale, read with so many phase bits."""

    # sqrt(padded columns) * C, in the data's units.
    scales: Floats
    bits: Ints

    @property
    def step(self) -> Floats:
        """The longest distance that one unit of a code stands for."""
        return np.ldexp(self.scales, -self.bits) * np.pi

    def only(self, which: Mask | Ints) -> "Gauge":
        """The gauges of the chosen distances."""
        return Gauge(self.scales[which], self.bits[which])

    def distance(self, codes: Ints | Floats) -> Floats:
        """What the codes stand for."""
        return self.scales * amplitude(codes, self.bits)

    def code_below(self, distances: Floats) -> Ints:
        """The largest code that stands for at most the distance."""
        return code_below(distances / self.scales, self.bits)

    def bounds(self, codes: Ints | Floats, rounding: Floats, steps: int = 1) -> tuple[Floats, Floats]:
        """The least and the greatest true distance, if the codes are at most so many steps off."""
        low = self.distance(codes - steps) * (1 - _FLOAT_ERROR) - rounding
        return np.maximum(low, 0), self.distance(codes + steps) * (1 + _FLOAT_ERROR) + rounding

    def fringe(self, radius: Floats, rounding: Floats) -> Ints:
        """The largest code that a row within the radius, or tied with it, is likely to get."""
        return np.minimum(self.code_below(radius * (1 + TIE_TOLERANCE) + rounding) + 1, top_code(self.bits))


def root_of_padded(columns: int) -> float:
    """sqrt(n'), where n' is the number of columns padded to a power of two, as Hadamard gates need."""
    return math.sqrt(1 << (columns - 1).bit_length())


def distance_scales(extremes: Floats, queries: Floats) -> Floats:
    """sqrt(padded columns) * C for each query. C is the widest column range, with that one query included.

    `extremes` holds the reference rows, or only each column's least and greatest value.
    """
    with np.errstate(over="ignore"):
        ranges = np.maximum(queries, extremes.max(axis=0)) - np.minimum(queries, extremes.min(axis=0))
        scales = root_of_padded(queries.shape[1]) * ranges.max(axis=1)
    # Only a query equal to the one reference row has no range, and it searches nothing.
    scales[scales == 0] = 1
    if not ((scales > 1e-300) & (scales < np.inf)).all():
        raise InputError(
            "The widest column's range is too large or too small to compute with. "
            + advice("Give {scale=minmax}.")
        )
    return scales


def top_code(bits: Ints) -> Ints:
    """The largest code of so many phase bits, which stands for the amplitude 1."""
    return np.minimum(np.ldexp(0.5, bits), LARGEST_CODE).astype(np.int64)


def amplitude(codes: Ints | Floats, bits: Ints) -> Floats:
    """The sine gate. Codes outside the range count as its ends."""
    return np.sin(np.pi * np.minimum(np.maximum(np.ldexp(codes, -bits), 0), 0.5))


def positive_amplitude(codes: Ints | Floats, bits: Ints) -> Floats:
    """The amplitude of something known not to be zero, where code 0 counts as half a step."""
    return amplitude(np.maximum(codes, 0.5), bits)


def code_below(amplitudes: Floats, bits: Ints) -> Ints:
    """The largest code whose amplitude is at most the given one."""
    steps = np.ldexp(np.arcsin(np.minimum(amplitudes, 1)) / np.pi, bits)
    return np.minimum(steps, LARGEST_CODE).astype(np.int64)


def bits_to_resolve(codes: Ints) -> Ints:
    """Further bits that lift unresolved codes to between two and four times RESOLVED_CODE."""
    return np.log2(4 * RESOLVED_CODE / (codes + 1)).astype(np.int64)
