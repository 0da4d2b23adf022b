"""Which vector runs where: a round's vectors, laid out over a device's lines of qubits.

A *circuit* here is what the device runs at once, with one vector on each line. A vector's shots are shared
among several copies on different lines. References run on every line, among the other circuits.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.devices.base import Counts, Lines

REFERENCES = 24
_SURVEY_POWERS = 3
# Fewer shots than this leave a line's references too rough to correct it.
_FEWEST_SHOTS = 64
# With two copies, a vector survives the loss of a line.
_FEWEST_COPIES = 2
# More copies make shorter circuits, and so cheaper references. They are added until the vectors take this
# many times the references' shots.
_CIRCUITS_PER_REFERENCE = 8


@dataclass(frozen=True)
class Design:
    """The choices that follow from a device's calibration, for one width of circuit."""

    powers: list[int]
    # Empty when circuits run one at a time.
    lines: Lines
    references: bool


@dataclass(frozen=True)
class Purpose:
    """A round of measurements as the quote knows it, before the data are seen."""

    # The most vectors that it may hold.
    vectors: int
    # Its shots on a packed device, as a multiple of the usual ones.
    effort: float = 1.0
    # A survey leaves out the high powers.
    survey: bool = False


@dataclass(frozen=True)
class Layout:
    """The circuits of one Grover power."""

    power: int
    vectors: int
    lines: int
    copies: int
    # Of each circuit.
    shots: int
    references: int

    @property
    def circuits(self) -> int:
        return -(-self.vectors * self.copies // self.lines) + self.references

    @cached_property
    def seats(self) -> Ints:
        """Circuits x lines: the number of the vector in each seat. References count on from `vectors`.

        Each power moves a vector to other lines. Seats that are left over get further copies.
        """
        seats = np.empty((self.circuits, self.lines), dtype=np.int64)
        known = self._reference_circuits()
        taken = np.arange((self.circuits - self.references) * self.lines) // self.copies % self.vectors
        seats[~known] = np.roll(taken.reshape(-1, self.lines), self.power * self.copies, axis=1)
        # Neighboring lines hold different references, as they hold different vectors.
        seats[known] = (
            self.vectors + np.add.outer(np.arange(self.references), np.arange(self.lines)) % REFERENCES
        )
        return seats

    def tally(self, counts: list[Counts]) -> tuple[Floats, Floats]:
        """The shots that read 1, and all shots, as (vectors + references) x lines."""
        places = np.arange(self.lines)
        ones, shots = np.zeros((2, self.vectors + self.references, self.lines))
        for taken, seen in zip(self.seats, counts, strict=True):
            outcomes, times = np.fromiter(seen, np.int64), np.fromiter(seen.values(), np.int64)
            ones[taken, places] += times @ (outcomes[:, None] >> places & 1)
            shots[taken, places] += times.sum()
        return ones, shots

    def _reference_circuits(self) -> Mask:
        """References stand evenly among the others, so that they share each job and the device's drift."""
        known = np.zeros(self.circuits, dtype=bool)
        known[np.arange(self.references) * (self.circuits - 1) // (REFERENCES - 1)] = True
        return known


def lay_out(design: Design, purpose: Purpose, vectors: int, shots: int, device_minimum: int) -> list[Layout]:
    """A layout for each Grover power of a round. Unpacked, each vector gets exactly `shots` at each."""
    powers = design.powers[:_SURVEY_POWERS] if purpose.survey else design.powers
    references, lines = REFERENCES * design.references, len(design.lines)
    if not lines:
        return [Layout(power, vectors, 1, 1, shots, references) for power in powers]
    # The copies follow the quoted number of vectors, so that fewer vectors never cost more.
    wanted = max(-(-_CIRCUITS_PER_REFERENCE * REFERENCES * lines // purpose.vectors), _FEWEST_COPIES)
    # Extra effort takes at most half of what packing saves, so that packing never raises a quote.
    effort = min(purpose.effort, max(lines / 2, 1))
    shared = max(round(shots * effort), min(shots, _FEWEST_SHOTS))
    copies = max(min(wanted, lines, shared // max(_FEWEST_SHOTS, device_minimum)), math.ceil(effort))
    each = max(-(-shared // copies), device_minimum)
    # Power 0 only has to tell the peaks of the higher powers apart, so half of its copies go to the highest.
    spread = [copies] * len(powers)
    spread[0] -= copies // 2
    spread[-1] += copies // 2
    return [
        Layout(power, vectors, lines, own, each, references)
        for power, own in zip(powers, spread, strict=True)
    ]
