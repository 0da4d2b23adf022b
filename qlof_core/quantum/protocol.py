"""What the routines ask of a quantum computer. The emulator and the coherent circuits both serve it.

A machine answers with measurement outcomes only. It holds several independent *searches*, numbered from 0,
and each call advances the listed ones together: the arrays of a call have one element per listed search.

A *code* is a folded outcome of amplitude estimation. With `bits` phase bits it runs from 0 to
2^(bits - 1), and stands for the angle pi * code / 2^bits.
"""

from dataclasses import dataclass
from typing import Protocol

from qlof_core.base.arrays import Floats, Ints
from qlof_core.quantum.codes import Gauge

NOTHING = -1


@dataclass(frozen=True)
class Narrowing:
    """How step 1 chooses each row's C and phase bits from its measurements."""

    # A search keeps its threshold at least this many steps long.
    search_code: int
    # The most phase bits over all rows at once, and for one row alone.
    search_bits: int
    reading_bits: int
    # Whether C is narrowed. Clipping draws far rows nearer, which only a median keeps out of a search.
    clips: bool = True


@dataclass(frozen=True)
class Plan:
    """How finely and how surely a machine measures."""

    # Phase bits. In step 3, a score that they do not resolve gets more, up to `max_bits`.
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
    # None for the paper's step 1, in which every estimation has `bits` and the widest C.
    narrowing: Narrowing | None = None

    @property
    def search_bits(self) -> int:
        """The most phase bits inside Grover's operator."""
        return self.narrowing.search_bits if self.narrowing else self.bits


class Searchable(Protocol):
    """Grover's operator over (row, estimate) pairs. Codes mark the pairs whose row is not left out."""

    @property
    def size(self) -> int:
        """Values of the index register: the rows, and any padding, which is never marked."""

    def leave_out(self, searches: Ints, rows: Ints) -> None:
        """Stop marking these rows. Searches may repeat, but no row is left out twice."""

    def trial(self, searches: Ints, rounds: Ints) -> Ints:
        """Prepare, apply `rounds` Grover rounds and measure: the row of a marked pair, or else NOTHING."""


class Readable(Protocol):
    """The distances from search i's query to single reference rows.

    Under a gauge, each column's difference is clipped at C = scale / root before it is summed.
    """

    @property
    def scales(self) -> Floats:
        """For each search, the scale at which nothing is clipped: C is the widest column range."""

    @property
    def root(self) -> float:
        """The square root of the padded number of columns."""

    def rounding(self, gauge: Gauge) -> Floats:
        """The most by which storing the data in finite words moves a distance, in the data's units."""

    def estimate(self, searches: Ints, rows: Ints, gauge: Gauge) -> Ints:
        """Steps 1.1 to 1.5 for one row: the median of `plan.readings` codes. Searches may repeat."""


class DistanceMachine(Searchable, Readable, Protocol):
    """Step 1. Search i looks for the reference rows near one query."""

    def restrict(self, stride: int) -> None:
        """From now on, span only the rows whose number is a multiple of this power of two. Mark anew."""

    def mark(self, searches: Ints, thresholds: Ints, gauge: Gauge) -> None:
        """From now on mark the pairs whose median code is at most the threshold (0 to the top code)."""

    def count(self, searches: Ints) -> Ints:
        """Step 1.8: one code, of `plan.counting_bits` bits, for asin(sqrt(the marked probability))."""


class RatioMachine(Searchable, Protocol):
    """Step 3. There is one search, number 0, over the queries. sin(angle)^2 is row i's score / bounds[i]."""

    @property
    def bounds(self) -> Floats:
        """E for each row: at least its largest density ratio."""

    def estimate(self, rows: Ints, bits: Ints) -> Ints:
        """Steps 3.1 to 3.3 for each listed row: the median of `plan.readings` codes."""

    def mark(self, thresholds: Ints, bits: int) -> None:
        """Mark the pairs whose median code is at least their row's threshold. One past the top marks none."""
