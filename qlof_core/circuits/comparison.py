"""Comparing, ordering and folding. Each block's `apply` is its action on its registers' values."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from qlof_core.circuits.arithmetic import Complement, CopyIf
from qlof_core.circuits.block import Block, Composite, Step, Wires
from qlof_core.circuits.cost import Cost, controlled_not_cost
from qlof_core.circuits.gates import flip

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Greater(Block):
    """|a>|b>|out> -> |a>|b>|out XOR (a > b)>: the carry of a + NOT b, at 2 Toffolis a bit."""

    def __init__(self, bits: int) -> None:
        self.registers = {"a": bits, "b": bits, "out": 1}

    def apply(self, a: int, b: int, out: int) -> tuple[int, ...]:
        return a, b, out ^ (a > b)

    @property
    def work(self) -> int:
        return 1

    @property
    def cost(self) -> Cost:
        return Cost(toffolis=2 * self.registers["a"])

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        ripple = circuit.copy_empty_like()
        ripple.x(wires.b)
        for carry, a, b in zip(wires.work + wires.a[:-1], wires.a, wires.b, strict=True):
            ripple.cx(a, b)
            ripple.cx(a, carry)
            ripple.ccx(carry, b, a)
        circuit.compose(ripple, inplace=True)
        circuit.cx(wires.a[-1], wires.out[0])
        circuit.compose(ripple.inverse(), inplace=True)


class Below(Block):
    """|value>|out> -> |value>|out XOR (value < bound)>, with no work qubit.

    One multi-controlled NOT per set bit of the bound. Qiskit's comparators need a work qubit per bit or a
    gate per value.
    """

    def __init__(self, bits: int, bound: int) -> None:
        self.bits, self.bound = bits, min(max(bound, 0), 2**bits)
        self.registers = {"value": bits, "out": 1}

    def apply(self, value: int, out: int) -> tuple[int, ...]:
        return value, out ^ (value < self.bound)

    @property
    def cost(self) -> Cost:
        set_bits = [bit for bit in range(self.bits) if self.bound >> bit & 1]
        return sum((controlled_not_cost(self.bits - bit) for bit in set_bits), Cost())

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        if self.bound == 2**self.bits:
            circuit.x(wires.out)
            return
        # From the top: the value is smaller if it agrees with the bound so far and lacks this set bit.
        flipped = []
        for bit in reversed(wires.value):
            if self.bound % 2 ** (bit + 1) == 0:
                break
            circuit.x(bit)
            if self.bound >> bit & 1:
                circuit.mcx(wires.value[bit:], wires.out[0])
                circuit.x(bit)
            else:
                flipped.append(bit)
        flip(circuit, flipped)


class Overflows(Block):
    """|top>|out> -> |top>|out XOR (the bits of top differ)>: whether a signed word needs its top bits."""

    def __init__(self, bits: int) -> None:
        self.registers = {"top": bits, "out": 1}

    def apply(self, top: int, out: int) -> tuple[int, ...]:
        return top, out ^ (0 < top < 2 ** self.registers["top"] - 1)

    @property
    def work(self) -> int:
        return self.registers["top"] - 2

    @property
    def cost(self) -> Cost:
        return Cost(toffolis=2 * self.work)

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        *others, sign = wires.top
        agree = circuit.copy_empty_like()
        agree.cx(sign, others)
        agree.x(others)
        so_far = others[:1] + wires.work
        for earlier, bit, later in zip(so_far, others[1:], wires.work, strict=False):
            agree.ccx(earlier, bit, later)
        circuit.compose(agree, inplace=True)
        circuit.cx(so_far[-1], wires.out[0])
        circuit.x(wires.out)
        circuit.compose(agree.inverse(), inplace=True)


class Maximum(Composite):
    """The paper's U_f: |a>|b>|out> -> |a>|b>|out XOR max(a, b)>, at 6 Toffolis a bit."""

    def __init__(self, bits: int) -> None:
        self.registers = {"a": bits, "b": bits, "out": bits}

    def apply(self, a: int, b: int, out: int) -> tuple[int, ...]:
        return a, b, out ^ max(a, b)

    @property
    def scratch(self) -> dict[str, int]:
        return {"choice": 1}

    def plan(self, wires: Wires) -> Iterable[Step]:
        choose = Greater(len(wires.a)).on(wires.a, wires.b, wires.choice)
        copy, other = CopyIf(len(wires.a)), Complement(1).on(wires.choice)
        take_a, take_b = (copy.on(wires.choice, source, wires.out) for source in (wires.a, wires.b))
        return choose, take_a, other, take_b, other, choose


class Fold(Block):
    """Order phase outcomes by their distance from 0: y = 0, -1, 1, -2, 2, ... become 0, 1, 2, 3, 4, ...

    The result z keeps the sign in its lowest bit, so the fold is reversible and needs no work qubit and no
    Toffoli. min(y, M - y) is (z + 1) // 2, which is at most b exactly when z <= 2b.
    """

    def __init__(self, bits: int) -> None:
        self.registers = {"value": bits}

    def apply(self, value: int) -> tuple[int, ...]:
        size = 2**self.width
        return (2 * value if 2 * value < size else 2 * (size - value) - 1,)

    @property
    def cost(self) -> Cost:
        return Cost()

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        for qubit in wires.value[:-1]:
            circuit.cx(wires.value[-1], qubit)
        for qubit in reversed(wires.value[:-1]):
            circuit.swap(qubit, qubit + 1)


class SwapIf(Block):
    """|control>|a>|b> -> |control>|b>|a> when the control is set."""

    def __init__(self, bits: int) -> None:
        self.registers = {"control": 1, "a": bits, "b": bits}

    def apply(self, control: int, a: int, b: int) -> tuple[int, ...]:
        return (control, b, a) if control else (control, a, b)

    @property
    def cost(self) -> Cost:
        return Cost(toffolis=self.registers["a"])

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        for a, b in zip(wires.a, wires.b, strict=True):
            circuit.cswap(wires.control[0], a, b)


class Median(Composite):
    """Move the median of an odd number of words to the middle, noting each exchange in a zeroed `record`.

    Passes of a bubble sort, as many as settle the upper half. An exchange costs 3 Toffolis a bit.
    """

    def __init__(self, bits: int, count: int) -> None:
        self.bits, self.count = bits, count
        self.exchanges = [place for done in range(count // 2 + 1) for place in range(count - 1 - done)]
        self.registers = {"words": bits * count, "record": len(self.exchanges)}

    def apply(self, words: int, record: int) -> tuple[int, ...]:
        values = [words >> self.bits * place & 2**self.bits - 1 for place in range(self.count)]
        for number, place in enumerate(self.exchanges):
            record |= (values[place] > values[place + 1]) << number
            values[place : place + 2] = sorted(values[place : place + 2])
        return sum(value << self.bits * place for place, value in enumerate(values)), record

    # The exchanges are all alike, so the width and the cost need no list of steps.
    @property
    def work(self) -> int:
        return Greater(self.bits).work if self.exchanges else 0

    @property
    def cost(self) -> Cost:
        return (Greater(self.bits).cost + SwapIf(self.bits).cost) * len(self.exchanges)

    def word(self, words: list[int], place: int) -> list[int]:
        return words[place * self.bits : (place + 1) * self.bits]

    def plan(self, wires: Wires) -> Iterable[Step]:
        greater, swap = Greater(self.bits), SwapIf(self.bits)
        for note, place in zip(wires.record, self.exchanges, strict=True):
            pair = self.word(wires.words, place), self.word(wires.words, place + 1)
            yield from (greater.on(*pair, [note]), swap.on([note], *pair))
