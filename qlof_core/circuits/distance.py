"""Steps 1.1 to 1.4: preparations whose amplitude is a row's distance from the query, over sqrt(n') C.

The state is the column and then the flag. C is `reach`, at least the widest difference in any column.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qlof_core.arrays import Floats, Ints
from qlof_core.circuits.arithmetic import Adder
from qlof_core.circuits.block import Composite, Step, Wires, undo
from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.gates import Hadamards
from qlof_core.circuits.loading import Lookup, Rotation, padded


@dataclass(frozen=True)
class Words:
    """The reference rows and a query as the QRAM holds them: multiples of `unit` above each column's least."""

    reference: Ints
    query: Ints
    bits: int
    unit: float
    # The most by which this rounding moves a distance from the query.
    rounding: float


def to_words(reference: Floats, query: Floats, bits: int) -> Words:
    """Round to at most `bits` bits. The unit is a power of two, so small integers stay exact and short."""
    values = np.vstack([reference, query])
    values -= values.min(axis=0)
    unit = 2.0 ** math.ceil(math.log2((values.max() or 1.0) / (2**bits - 1)))
    words = np.rint(values / unit).astype(np.int64)
    errors = values / unit - words
    rounding = unit * float(np.linalg.norm(errors[:-1] - errors[-1], axis=1).max())
    used = int(np.bitwise_or.reduce(words, axis=None)) or 1
    step = used & -used
    words //= step
    return Words(words[:-1], words[-1], (used // step).bit_length(), unit * step, rounding)


def _registers(rows: int, columns: int) -> dict[str, int]:
    return {"index": bits_for(rows), "state": bits_for(columns) + 1}


class TableDistance(Composite):
    """One rotation for each (row, column), by a difference worked out when the circuit is built."""

    def __init__(self, reference: Floats, query: Floats, reach: float) -> None:
        self.reference, self.query, self.reach = reference, query, reach
        self.registers = _registers(*reference.shape)

    def plan(self, wires: Wires) -> Iterable[Step]:
        *column, flag = wires.state
        rotation = Rotation(
            len(column + wires.index),
            lambda: padded((self.reference - self.query) / self.reach, 2 ** len(column)),
        )
        return Hadamards(len(column)).on(column), rotation.on(column + wires.index, [flag])


class ArithmeticDistance(Composite):
    """As printed: look up both values with O_X, subtract, rotate by the difference, and uncompute."""

    def __init__(self, words: Words, reach: float) -> None:
        self.words, self.reach = words, reach
        self.registers = _registers(*words.reference.shape)

    @property
    def scratch(self) -> dict[str, int]:
        return {"own": self.words.bits, "difference": self.words.bits + 1}

    def plan(self, wires: Wires) -> Iterable[Step]:
        *column, flag = wires.state
        words, columns = self.words, 2 ** len(column)
        # The query's row number is classical, so its look-up needs only that row of the table.
        own = Lookup(columns, words.bits, lambda: padded(words.query[None], columns))
        other = Lookup(len(words.reference) * columns, words.bits, lambda: padded(words.reference, columns))
        subtract = [
            own.on(column, wires.own),
            other.on(column + wires.index, wires.difference[:-1]),
            Adder(words.bits).on(wires.own, wires.difference).inverse(),
        ]
        rotate = Rotation(words.bits + 1, self._amplitudes).on(wires.difference, [flag])
        return Hadamards(len(column)).on(column), *subtract, rotate, *undo(subtract)

    def _amplitudes(self) -> Floats:
        half = 2**self.words.bits
        twos_complement = np.roll(np.arange(-half, half), half)
        return twos_complement * (self.words.unit / self.reach)
