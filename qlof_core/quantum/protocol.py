"""What the routines ask of a quantum computer. The emulator and the coherent circuits both serve it.

A machine answers with measurement outcomes only. It holds several independent *searches*, numbered from 0,
and each call advances the listed ones together: the arrays of a call have one element per listed search.

A *code* is a folded outcome of amplitude estimation. With `bits` phase bits it runs from 0 to
2^(bits - 1), and stands for the angle pi * code / 2^bits.
"""

from dataclasses import dataclass
from typing import Protocol

from qlof_core.base.arrays import Floats, Ints

NOTHING = -1
# With more than 62 phase bits, a larger code reads as this one. No threshold comes near it.
LARGEST_CODE = 2**61


@dataclass(frozen=True)
class Plan:
    """How finely and how surely a machine measures."""

    # Phase bits at the start. A row that they do not resolve gets more, up to `max_bits`.
    bits: int
    max_bits: int
    # Odd number of estimates in the median that marks a row inside Grover's operator.
    repeats: int
    # Odd number of estimates in the median that `estimate` returns. These may be separate shots.
    readings: int
    # The greatest chance that a search stops although a row is marked.
    failure: float
    # Phase bits of quantum counting; 0 leaves the counting out.
    counting_bits: int


class Searchable(Protocol):
    """Grover's operator over (row, estimate) pairs. Codes mark the pairs whose row is not left out."""

    @property
    def size(self) -> int:
        """Values of the index register: the rows, and any padding, which is never marked."""

    def leave_out(self, searches: Ints, rows: Ints) -> None:
        """Stop marking these rows. Searches may repeat, but no row is left out twice."""

    def trial(self, searches: Ints, rounds: Ints) -> Ints:
        """Prepare, apply `rounds` Grover rounds and measure: the row of a marked pair, or else NOTHING."""


class DistanceMachine(Searchable, Protocol):
    """Step 1. Search i looks for the reference rows near one query. sin(angle) is distance / scales[i].

    Every search starts at `plan.bits`, with no row left out.
    """

    @property
    def scales(self) -> Floats:
        """sqrt(padded columns) * C for each search, in the data's units."""

    @property
    def rounding(self) -> float:
        """The most by which storing the data in finite words moves a distance, in the data's units."""

    def mark(self, searches: Ints, thresholds: Ints) -> None:
        """From now on mark the pairs whose median code is at most the threshold (0 to the top code)."""

    def estimate(self, searches: Ints, rows: Ints) -> Ints:
        """Steps 1.1 to 1.5 for one row: the median of `plan.readings` codes. Searches may repeat."""

    def count(self, searches: Ints) -> Ints:
        """Step 1.8: one code, of `plan.counting_bits` bits, for asin(sqrt(the marked probability))."""

    def refine(self, searches: Ints, bits: Ints) -> None:
        """Go on with more phase bits. Never called if `plan.max_bits == plan.bits`."""


class RatioMachine(Searchable, Protocol):
    """Step 3. There is one search, number 0, over the queries. sin(angle)^2 is row i's score / bounds[i]."""

    @property
    def bounds(self) -> Floats:
        """E for each row: at least its largest density ratio."""

    def estimate(self, rows: Ints, bits: Ints) -> Ints:
        """Steps 3.1 to 3.3 for each listed row: the median of `plan.readings` codes."""

    def mark(self, thresholds: Ints, bits: int) -> None:
        """Mark the pairs whose median code is at least their row's threshold. One past the top marks none."""
