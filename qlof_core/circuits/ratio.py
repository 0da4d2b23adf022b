"""Steps 2.6 to 3.2: preparations whose squared amplitude is a row's mean density ratio, over its bound E.

The state is the slot and then the flag. Tables are rows x slots, and an unused slot weighs nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qlof_core.base.arrays import Floats, Ints
from qlof_core.circuits.arithmetic import Divider
from qlof_core.circuits.block import Composite, Step, Wires, undo
from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.loading import Lookup, Rotation, Spread, padded


def _registers(rows: int, slots: int) -> dict[str, int]:
    return {"index": bits_for(rows), "state": bits_for(slots) + 1}


class TableRatio(Composite):
    """G, then one rotation for each (row, slot). `shares` holds each density ratio over its row's E."""

    def __init__(self, weights: Ints, shares: Floats) -> None:
        self.weights, self.shares = weights, shares
        self.registers = _registers(*weights.shape)

    def plan(self, wires: Wires) -> Iterable[Step]:
        *slot, flag = wires.state
        rotation = Rotation(len(slot + wires.index), lambda: np.sqrt(padded(self.shares, 2 ** len(slot))))
        return Spread(self.weights).on(wires.index, slot), rotation.on(slot + wires.index, [flag])


@dataclass(frozen=True)
class StoredDensities:
    """The densities as integers of `bits` bits: lrd for each reference row, and E * lrd for each row."""

    neighbors: Ints
    weights: Ints
    lrd: Ints
    ceilings: Ints
    bits: int


class ArithmeticRatio(Composite):
    """As printed: G, W, both densities, a division to `fraction_bits` bits, the rotation, and uncompute."""

    def __init__(self, stored: StoredDensities, fraction_bits: int) -> None:
        self.stored, self.fraction_bits = stored, fraction_bits
        self.registers = _registers(*stored.weights.shape)

    @property
    def scratch(self) -> dict[str, int]:
        stored = self.stored
        value = stored.bits + self.fraction_bits + 1
        return {"neighbor": bits_for(stored.lrd.shape[0]), "ceiling": stored.bits, "value": value}

    def plan(self, wires: Wires) -> Iterable[Step]:
        *slot, flag = wires.state
        stored, fraction = self.stored, self.fraction_bits
        rows, slots = stored.weights.shape[0], 2 ** len(slot)
        w = Lookup(rows * slots, len(wires.neighbor), lambda: padded(stored.neighbors, slots))
        theirs = Lookup(stored.lrd.shape[0], stored.bits, lambda: stored.lrd)
        own = Lookup(rows, stored.bits, lambda: stored.ceilings)
        divide = [
            w.on(slot + wires.index, wires.neighbor),
            theirs.on(wires.neighbor, wires.value[fraction:-1]),
            own.on(wires.index, wires.ceiling),
            Divider(stored.bits, fraction + 1).on(wires.ceiling, wires.value),
        ]
        rotation = Rotation(fraction + 1, lambda: np.sqrt(np.arange(2**fraction + 1) / 2**fraction))
        rotate = rotation.on(wires.value[stored.bits :], [flag])
        return Spread(stored.weights).on(wires.index, slot), *divide, rotate, *undo(divide)
