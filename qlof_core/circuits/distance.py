"""Steps 1.1 to 1.4: preparations whose amplitude is a row's distance from the query, over sqrt(n') C.

The state is the column and then the flag. C is `reach`. A difference beyond C counts as C, so a distance
up to C is kept, and a longer one reads as C or more.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.errors import InputError
from qlof_core.circuits.arithmetic import Adder
from qlof_core.circuits.block import Composite, Step, Wires, undo
from qlof_core.circuits.comparison import Overflows
from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.gates import Hadamards
from qlof_core.circuits.loading import Lookup, Rotation, padded

# Whole numbers up to this width are exact in a float.
MAX_WORD_BITS = 52


@dataclass(frozen=True)
class Words:
    """The reference rows and a query in the QRAM: multiples of `unit` above each column's least."""

    reference: Ints
    query: Ints
    bits: int
    unit: float
    # The most by which this rounding moves a distance from the query.
    rounding: float


def to_words(reference: Floats, query: Floats, reach: float, reach_bits: int) -> Words:
    """Round so that `reach` takes `reach_bits` bits at most. Small whole numbers stay exact and short."""
    unit = 2.0 ** math.ceil(math.log2(reach / (2**reach_bits - 1)))
    with np.errstate(all="ignore"):
        units = np.vstack([reference, query]) / unit
        rounded = np.rint(units)
        errors, rounded = units - rounded, rounded - rounded.min(axis=0)
    if not rounded.max() < 2**MAX_WORD_BITS:
        raise InputError(
            f"Arithmetic oracles hold {MAX_WORD_BITS}-bit words, too few for both the widest column's range "
            "and the distances between neighbors. " + advice("Give {oracles=table}.")
        )
    words = rounded.astype(np.int64)
    rounding = unit * float(np.linalg.norm(errors[:-1] - errors[-1], axis=1).max())
    used = int(np.bitwise_or.reduce(words, axis=None)) or 1
    step = used & -used
    words //= step
    return Words(words[:-1], words[-1], (used // step).bit_length(), unit * step, rounding)


def _registers(rows: int, columns: int) -> dict[str, int]:
    return {"index": bits_for(rows), "state": bits_for(columns) + 1}


class TableDistance(Composite):
    """One rotation for each (row, column), by a difference worked out when the circuit is built."""

    rounding = 0.0

    def __init__(self, reference: Floats, query: Floats, reach: float) -> None:
        self.reference, self.query, self.reach = reference, query, reach
        self.registers = _registers(*reference.shape)

    def plan(self, wires: Wires) -> Iterable[Step]:
        *column, flag = wires.state
        rotation = Rotation(len(column + wires.index), lambda: padded(self._shares(), 2 ** len(column)))
        return Hadamards(len(column)).on(column), rotation.on(column + wires.index, [flag])

    def _shares(self) -> Floats:
        return np.clip(self.reference - self.query, -self.reach, self.reach) / self.reach


class ArithmeticDistance(Composite):
    """As printed: look up both values with O_X, subtract, rotate by the difference, and uncompute."""

    def __init__(self, words: Words, reach: float) -> None:
        self.words, self.reach, self.rounding = words, reach, words.rounding
        self.registers = _registers(*words.reference.shape)
        # The rotation reads the sign and this many low bits. Of any others it learns only if they matter.
        self._low_bits = min(math.ceil(reach / words.unit).bit_length(), words.bits)

    @property
    def scratch(self) -> dict[str, int]:
        bits = self.words.bits
        return {"own": bits, "difference": bits + 1, "beyond": int(self._low_bits < bits)}

    def plan(self, wires: Wires) -> Iterable[Step]:
        *column, flag = wires.state
        words, columns = self.words, 2 ** len(column)
        # The query's row number is classical, so its look-up needs only that row of the table.
        own = Lookup(columns, words.bits, lambda: padded(words.query[None], columns))
        other = Lookup(
            words.reference.shape[0] * columns, words.bits, lambda: padded(words.reference, columns)
        )
        subtract = [
            own.on(column, wires.own),
            other.on(column + wires.index, wires.difference[:-1]),
            Adder(words.bits).on(wires.own, wires.difference).inverse(),
        ]
        if wires.beyond:
            top = wires.difference[self._low_bits :]
            subtract.append(Overflows(len(top)).on(top, wires.beyond))
        address = wires.difference[: self._low_bits + 1] + wires.beyond
        rotate = Rotation(len(address), self._amplitudes).on(address, [flag])
        return Hadamards(len(column)).on(column), *subtract, rotate, *undo(subtract)

    def _amplitudes(self) -> Floats:
        half = 2**self._low_bits
        twos_complement = np.roll(np.arange(-half, half), half)
        beyond = np.ones(2 * half * self.scratch["beyond"])
        return np.concatenate([twos_complement * (self.words.unit / self.reach), beyond])


def word_bits_for(phase_bits: int) -> int:
    """The bits of C at which rounding the data costs about one step of the estimate."""
    return max(phase_bits - 2, 2)


def distance_preparation(
    oracles: str, reference: Floats, query: Floats, reach: float, phase_bits: int
) -> TableDistance | ArithmeticDistance:
    """Steps 1.1 to 1.4 for reference rows (rows x columns) and one query, with either kind of oracle."""
    if oracles == "table":
        return TableDistance(reference, query, reach)
    return ArithmeticDistance(to_words(reference, query, reach, word_bits_for(phase_bits)), reach)
