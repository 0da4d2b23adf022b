"""Steps 2.1 to 2.5: every row's mean reachability distance, by arithmetic over the QRAM contents."""

from collections.abc import Iterable
from dataclasses import dataclass

from qlof_core.base.arrays import Ints
from qlof_core.circuits.arithmetic import Divider, MultiplyAdder
from qlof_core.circuits.block import Composite, Step, Wires, undo
from qlof_core.circuits.comparison import Maximum
from qlof_core.circuits.cost import Cost, bits_for
from qlof_core.circuits.gates import Hadamards
from qlof_core.circuits.loading import Lookup


@dataclass(frozen=True)
class Qram:
    """The neighborhoods as integers. Tables are rows x slots, and an unused slot weighs nothing."""

    neighbors: Ints
    weights: Ints
    distances: Ints
    # One per reference row.
    k_distances: Ints
    # The widths of a distance, of a weight, and of a row's total weight n_i.
    bits: int
    weight_bits: int
    count_bits: int


class AddReach(Composite):
    """|i>|total> -> |i>|total + weight * max(k-distance(t), d(i, t))>, for the neighbor t in one slot."""

    def __init__(self, qram: Qram, slot: int) -> None:
        self.qram, self.slot = qram, slot
        self.registers = {"index": bits_for(qram.neighbors.shape[0]), "total": qram.count_bits + qram.bits}

    @property
    def scratch(self) -> dict[str, int]:
        neighbor = {"neighbor": bits_for(self.qram.k_distances.shape[0]), "weight": self.qram.weight_bits}
        return neighbor | dict.fromkeys(("k_distance", "distance", "reach"), self.qram.bits)

    def plan(self, wires: Wires) -> Iterable[Step]:
        qram, slot, rows = self.qram, self.slot, self.qram.neighbors.shape[0]
        word = wires.neighbor + wires.weight
        w = Lookup(
            rows, len(word), lambda: qram.neighbors[:, slot] | qram.weights[:, slot] << len(wires.neighbor)
        )
        u = Lookup(qram.k_distances.shape[0], qram.bits, lambda: qram.k_distances)
        v = Lookup(rows, qram.bits, lambda: qram.distances[:, slot])
        reach = [
            w.on(wires.index, word),
            u.on(wires.neighbor, wires.k_distance),
            v.on(wires.index, wires.distance),
            Maximum(qram.bits).on(wires.k_distance, wires.distance, wires.reach),
        ]
        add = MultiplyAdder(qram.weight_bits, qram.bits, len(wires.total))
        return *reach, add.on(wires.weight, wires.reach, wires.total), *undo(reach)


class MeanReach(Composite):
    """|i>|0>|0> -> |i>|remainder>|the mean reachability distance, rounded down>. That mean is 1 / lrd.

    The slots take turns in one set of registers, where the paper gives each a set of its own.
    """

    def __init__(self, qram: Qram) -> None:
        self.qram = qram
        rows, self.slots = qram.neighbors.shape
        self.registers = {"index": bits_for(rows), "remainder": qram.count_bits, "mean": qram.bits}

    def plan(self, wires: Wires) -> Iterable[Step]:
        total = wires.remainder + wires.mean
        for slot in range(self.slots):
            yield AddReach(self.qram, slot).on(wires.index, total)
        yield _DivideByCount(self.qram).on(wires.index, total)

    # The slots are all alike, so the width and the cost need no list of them.
    @property
    def work(self) -> int:
        return max(AddReach(self.qram, 0).work, _DivideByCount(self.qram).work)

    @property
    def cost(self) -> Cost:
        return AddReach(self.qram, 0).cost * self.slots + _DivideByCount(self.qram).cost


class _DivideByCount(Composite):
    def __init__(self, qram: Qram) -> None:
        self.qram = qram
        self.registers = AddReach(qram, 0).registers

    @property
    def scratch(self) -> dict[str, int]:
        return {"count": self.qram.count_bits}

    def plan(self, wires: Wires) -> Iterable[Step]:
        qram = self.qram
        u = Lookup(qram.weights.shape[0], qram.count_bits, lambda: qram.weights.sum(axis=1))
        count = u.on(wires.index, wires.count)
        return count, Divider(qram.count_bits, qram.bits).on(wires.count, wires.total), count


class AllMeanReaches(Composite):
    """`MeanReach` on the superposition of all rows."""

    def __init__(self, qram: Qram) -> None:
        self.mean = MeanReach(qram)
        self.registers = self.mean.registers

    def plan(self, wires: Wires) -> Iterable[Step]:
        yield Hadamards(len(wires.index)).on(wires.index)
        yield self.mean.on(wires.index, wires.remainder, wires.mean)

    def queries(self) -> dict[str, int]:
        """Look-ups in one shot, uncomputing included."""
        slots = self.mean.slots
        return {"U": 2 * slots + 2, "V": 2 * slots, "W": 2 * slots}
