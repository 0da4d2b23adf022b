"""Step 1 without amplitude estimation: a squared distance summed column by column, and a search over it.

No backend runs these blocks. `qlof estimate` prices them beside the paper's way.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from qlof_core.circuits.arithmetic import Adder, Complement, MultiplyAdder
from qlof_core.circuits.block import Block, Composite, Step, Wires, undo
from qlof_core.circuits.comparison import Greater, SwapIf
from qlof_core.circuits.cost import Cost, bits_for
from qlof_core.circuits.distance import Words
from qlof_core.circuits.gates import Hadamards, SignFlip
from qlof_core.circuits.loading import Lookup

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Copy(Block):
    """|a>|out> -> |a>|out XOR a>."""

    def __init__(self, bits: int) -> None:
        self.registers = {"a": bits, "out": bits}

    def apply(self, a: int, out: int) -> tuple[int, ...]:
        return a, out ^ a

    @property
    def cost(self) -> Cost:
        return Cost()

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        circuit.cx(wires.a, wires.out)


class AddSquare(Composite):
    """|t>|total> -> |t>|total + (row t's cell - the query's cell)^2>, for one column, wrapping around."""

    def __init__(self, words: Words, column: int) -> None:
        self.words, self.column = words, column
        rows, columns = words.reference.shape
        self.registers = {"index": bits_for(rows), "total": 2 * words.bits + bits_for(columns)}

    @property
    def scratch(self) -> dict[str, int]:
        return dict.fromkeys(("lesser", "gap", "copy"), self.words.bits) | {"swapped": 1}

    def plan(self, wires: Wires) -> Iterable[Step]:
        words, column, bits = self.words, self.column, self.words.bits
        # The cells are put in order first, so that their difference has no sign.
        gap = [
            Lookup(1, bits, lambda: words.query[column : column + 1]).on([], wires.lesser),
            Lookup(words.reference.shape[0], bits, lambda: words.reference[:, column]).on(
                wires.index, wires.gap
            ),
            Greater(bits).on(wires.lesser, wires.gap, wires.swapped),
            SwapIf(bits).on(wires.swapped, wires.lesser, wires.gap),
            Adder(bits, carry=False).on(wires.lesser, wires.gap).inverse(),
            Copy(bits).on(wires.gap, wires.copy),
        ]
        square = MultiplyAdder(bits, bits, len(wires.total)).on(wires.gap, wires.copy, wires.total)
        return *gap, square, *undo(gap)


class SquaredDistance(Composite):
    """|t>|total> -> |t>|total + the squared distance from the query to row t>, in squared units.

    With n columns of b bits that is 2n look-ups and about 5 n b^2 Toffolis. The result is exact.
    """

    def __init__(self, words: Words) -> None:
        self.words, self._first = words, AddSquare(words, 0)
        self.registers = self._first.registers

    def apply(self, index: int, total: int) -> tuple[int, ...]:
        gaps = (self.words.reference[index] - self.words.query).tolist()
        return index, (total + sum(gap**2 for gap in gaps)) % 2 ** self.registers["total"]

    def plan(self, wires: Wires) -> Iterable[Step]:
        for column in range(self.words.reference.shape[1]):
            yield AddSquare(self.words, column).on(wires.index, wires.total)

    # The columns are all alike, so the width and the cost need no list of them.
    @property
    def work(self) -> int:
        return self._first.work

    @property
    def cost(self) -> Cost:
        return self._first.cost * self.words.reference.shape[1]


class Nearer(Composite):
    """|t>|out> -> |t>|out XOR (row t's squared distance < bound)>."""

    def __init__(self, words: Words, bound: int) -> None:
        self.distance, self.bound = SquaredDistance(words), bound
        self.registers = {"index": self.distance.registers["index"], "out": 1}

    def apply(self, index: int, out: int) -> tuple[int, ...]:
        return index, out ^ (self.distance.apply(index, 0)[1] < self.bound)

    @property
    def scratch(self) -> dict[str, int]:
        return dict.fromkeys(("total", "bound"), self.distance.registers["total"])

    def plan(self, wires: Wires) -> Iterable[Step]:
        bits = len(wires.total)
        load = [self.distance.on(wires.index, wires.total), Complement(bits, self.bound).on(wires.bound)]
        return *load, Greater(bits).on(wires.bound, wires.total, wires.out), *undo(load)


class NearerRound(Composite):
    """One Grover round over the rows, up to its sign. It marks those that `Nearer` accepts."""

    def __init__(self, words: Words, bound: int) -> None:
        self.nearer = Nearer(words, bound)
        self.registers = {"index": self.nearer.registers["index"]}

    @property
    def scratch(self) -> dict[str, int]:
        return {"minus": 1}

    def plan(self, wires: Wires) -> Iterable[Step]:
        # A NOT on the state |0> - |1> is a sign flip.
        minus = [Complement(1).on(wires.minus), Hadamards(1).on(wires.minus)]
        spread = Hadamards(len(wires.index)).on(wires.index)
        yield from (*minus, self.nearer.on(wires.index, wires.minus), *undo(minus))
        yield from (spread, SignFlip(len(wires.index), 0).on(wires.index), spread)
